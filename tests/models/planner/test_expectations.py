"""What a tender expects once it is played through, and the guard against bids that are no better than plain ones."""

from itertools import pairwise

import pytest

from flex_models.bidding import verify
from flex_models.bidding.bids import NO_AWARDS, CapacityBid, Expectation
from flex_models.evaluation.trials import trials_of
from flex_models.ladder import strategy
from flex_models.ladder.flexibility import ByPlanner
from flex_models.ladder.strategy import GUARD, LadderStrategy, implausible
from flex_models.warning_marks import IMPLAUSIBLE
from tests.homes import BATTERY, TANK, day_inputs, site
from tests.store_sites import MARKET, NO_DEMAND, Gates

_PLAYED_TOLERANCE = 0.01  # of the cost: the policies are not optimal, and twenty days are few


def battery_strategy(gate, **bidding):
    return LadderStrategy(day_inputs(NO_DEMAND, gate, of_site=site(text=BATTERY).with_bidding(**bidding)))


def assert_none_costs_more_than_the_last(sites, table):
    costs_eur = [LadderStrategy(day_inputs(table, of_site=each)).tender().expected.cost_eur for each in sites]
    assert all(more <= less + _PLAYED_TOLERANCE * abs(less) for less, more in pairwise(costs_eur)), costs_eur
    assert costs_eur[-1] < costs_eur[0]


def test_a_further_market_does_not_raise_the_expected_cost():
    markets = (), ("intraday",), ("intraday", "balancing")
    assert_none_costs_more_than_the_last([site(text=BATTERY).with_bidding(markets=m) for m in markets], NO_DEMAND)


def test_a_further_store_does_not_raise_the_expected_cost():
    assert_none_costs_more_than_the_last([site(stores) for stores in ("", TANK, TANK + BATTERY)], MARKET)


def test_capacity_bids_that_lose_when_played_through_are_not_sent(monkeypatch):
    sound = Gates(site(text=BATTERY), NO_DEMAND).tender()
    for_nothing = [
        CapacityBid(product=f"{side}_{block}", mw=1, capacity_price=0, energy_price=90, acceptance_probability=1)
        for side in ("POS", "NEG")
        for block in ("04_08", "08_12", "12_16", "16_20")
    ]
    monkeypatch.setattr(ByPlanner, "tender", lambda *_: sound.model_copy(update={"bids": tuple(for_nothing)}))
    tender = battery_strategy("balancing").tender()
    assert tender.bids == ()
    assert tender.inputs[GUARD].startswith("no capacity bids")


def test_orders_that_lose_when_played_through_give_way_to_the_plain_ones(monkeypatch):
    real = ByPlanner.orders

    def buying_at_any_price(self, day, awards):
        orders = real(self, day, awards)
        periods = [o.model_copy(update={"curve": ((-500, -2), (4000, -2))}) for o in orders.periods]
        return orders if day.is_plain else orders.model_copy(update={"periods": tuple(periods)})

    monkeypatch.setattr(ByPlanner, "orders", buying_at_any_price)
    of_site = site("[terms]\nintraday_spread_eur_per_mwh = 20", BATTERY)
    orders = LadderStrategy(day_inputs(NO_DEMAND, "day-ahead", of_site=of_site)).orders(NO_AWARDS)
    assert orders.inputs[GUARD].startswith("the plain schedule")
    assert max(order.curve[-1][1] for order in orders.periods) > 0


def test_a_plan_that_loses_when_played_through_gives_way_to_the_plain_one(monkeypatch):
    real, orders = ByPlanner.plan, Gates(site(text=BATTERY), NO_DEMAND).orders()

    def never_trading(self, day, awards, sent):
        plan = real(self, day, awards, sent)
        policies = (
            p.policy.model_copy(update={"terms": p.policy.terms._replace(trade_eur_per_mwh=900.0)})
            for p in plan.periods
        )
        periods = tuple(
            p.model_copy(update={"policy": policy}) for p, policy in zip(plan.periods, policies, strict=True)
        )
        return plan if day.is_plain else plan.model_copy(update={"periods": periods})

    ladder = battery_strategy("intraday", markets=("intraday",))
    assert GUARD not in ladder.plan(NO_AWARDS, orders).inputs
    monkeypatch.setattr(ByPlanner, "plan", never_trading)
    assert ladder.plan(NO_AWARDS, orders).inputs[GUARD].startswith("the plain schedule")


@pytest.mark.parametrize(("saving_eur", "warnings"), [(9500, 0), (9700, 1), (-9700, 1)])
def test_a_saving_beyond_the_sites_range_is_implausible(saving_eur, warnings):
    """The battery can move by 4 MW for 24 hours."""
    expected = Expectation(day_ahead_only_eur=0, intraday_saving_eur=saving_eur, balancing_saving_eur=0)
    assert len(implausible(expected, battery_strategy("balancing").inputs)) == warnings


def test_an_implausible_expectation_is_the_tenders_first_warning(monkeypatch):
    monkeypatch.setattr(strategy, "_MOST_SAVING_EUR_PER_MW_H", 0.01)
    assert IMPLAUSIBLE in battery_strategy("balancing").tender().warnings[0]


def with_a_missed_request(trials):
    up, down = trials
    return (*up[:40], up[40].model_copy(update={"export_mw": None}), *up[41:]), down


def test_a_tender_that_misses_a_request_in_its_trials_is_not_sent(monkeypatch):
    sound = Gates(site(text=BATTERY), NO_DEMAND).tender()
    assert sound.bids
    risky = sound.model_copy(update={"trials": with_a_missed_request(sound.trials)})
    monkeypatch.setattr(ByPlanner, "tender", lambda *_: risky)
    tender = battery_strategy("balancing").tender()
    assert tender.bids == ()
    assert "no room" in tender.inputs[GUARD]


def test_a_plan_that_misses_a_request_in_its_trials_says_so_and_passes_its_check(monkeypatch):
    orders = Gates(site(text=BATTERY), NO_DEMAND).orders()
    for module in (strategy, verify):
        monkeypatch.setattr(module, "trials_of", lambda *given: with_a_missed_request(trials_of(*given)))
    ladder = battery_strategy("intraday")
    plan = ladder.plan(NO_AWARDS, orders)
    assert "10:00: aFRR requests MAY NOT BE MET" in plan.shortfalls[0]
    assert verify.check_plan(plan, ladder.inputs).faults == ()
    assert verify.check_plan(plan.model_copy(update={"shortfalls": ()}), ladder.inputs).faults == plan.shortfalls
