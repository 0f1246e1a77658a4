from datetime import date, time

import pytest

from flex_models.errors import FlexbidError
from flex_models.market.rules import market_rules
from tests.homes import DAY, site


@pytest.mark.parametrize(
    ("rule", "since", "before", "after"),
    [
        ("energy_bidding", date(2020, 11, 3), "with_tender", "own_market"),
        ("capacity_price_unit", date(2021, 12, 7), "per_block", "per_hour"),
        ("energy_payment", date(2022, 6, 22), "as_bid", "as_cleared"),
        ("period_minutes", date(2025, 10, 1), 60, 15),
        ("day_ahead_min_price", date(2026, 5, 29), -500, -600),
    ],
)
def test_rules_change_on_their_day(rule, since, before, after):
    assert [getattr(market_rules(day), rule) for day in (since - date.resolution, since)] == [before, after]


def test_a_site_overrides_a_rule_and_sets_earlier_deadlines():
    rules = site("[rules]\nmin_bid_mw = 2\n[deadlines]\nbalancing = 08:30:00\nday_ahead = 11:00:00").rules_on(DAY)
    assert rules.min_bid_mw == 2
    assert (rules.balancing_start, rules.balancing_gate) == (time(7, 45), time(8, 30))
    assert (rules.day_ahead_start, rules.day_ahead_gate) == (time(10, 30), time(11))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[rules]\nmin_bid = 2", "rules: min_bid: unknown key"),
        ("[deadlines]\nbalancing = 09:30:00", "after the market's gate"),
        ("[rules]\nbalancing_gate = 07:00:00", "balancing_start must be before the gate"),
        ('[[outages]]\nunit = "X"\nstart = 2026-01-01\nend = 2026-01-02', "there is no unit X"),
        ('[[outages]]\nunit = "CHP"\nstart = 2026-10-25T02:30:00\nend = 2026-11-01', "add the offset"),
    ],
)
def test_mistakes_in_rules_deadlines_and_outages(text, cause):
    with pytest.raises(FlexbidError, match=cause):
        site(text)
