"""The warning that recent live days have lost against day-ahead only."""

from datetime import timedelta

import pytest

from flex_dagster.runs.losses import loss_warning
from flex_dagster.store.earnings import newest_earnings
from tests.homes import DAY, add_to_site, eve, flexbid
from tests.reports.settled_days import PLAN, save, settle_with_savings
from tests.service.pages.reader import Pages
from tests.service.served import served

TODAY, NEWEST = DAY - timedelta(1), DAY - timedelta(3)


def warning(home):
    return ". ".join(loss_warning(home.database, home.site(), TODAY))


@pytest.mark.parametrize(
    ("savings_eur", "lost"),
    [
        ([], None),
        ([-500, -500], None),
        ([-500, 100, 100], "3 settled days, 2024-06-07 to 2024-06-09, lost 300 EUR"),
        ([-500, -500, 1000], None),
        ([-10] * 3, None),
        ([-11] * 3, "lost 33 EUR"),
        ([9000] + [-20] * 14, "14 settled days, 2024-05-27 to 2024-06-09, lost 280 EUR"),
        ([-9000] + [20] * 14, None),
    ],
)
def test_the_newest_fourteen_days_must_be_three_and_lose_more_than_a_trifle(empty_home, savings_eur, lost):
    settle_with_savings(empty_home, savings_eur)
    assert lost in warning(empty_home) if lost else warning(empty_home) == ""


def test_replays_and_days_over_four_weeks_ago_do_not_count(empty_home):
    settle_with_savings(empty_home, [-500] * 3, mode="replay")
    settle_with_savings(empty_home, [-500] * 5, last=TODAY - timedelta(27))
    assert warning(empty_home) == ""
    settle_with_savings(empty_home, [-500], last=TODAY - timedelta(10))
    assert "3 settled days, 2024-05-14 to 2024-06-01, lost 1,500 EUR" in warning(empty_home)


def test_a_day_settled_for_an_outdated_plan_gives_its_place_to_an_older_one(empty_home):
    settle_with_savings(empty_home, [1, 2, 3, 4])
    save(empty_home, NEWEST, PLAN)
    recent = newest_earnings(empty_home.database, 2, TODAY - timedelta(28), TODAY)
    assert [day.saving_eur for day in recent.days] == [2, 3]


def test_only_days_with_a_live_tender_had_an_expectation(empty_home):
    settle_with_savings(empty_home, [-100] * 3, last=NEWEST - timedelta(2), tendered=False)
    assert "expected" not in warning(empty_home)
    settle_with_savings(empty_home, [-100] * 2)
    assert "lost 500 EUR against day-ahead only; the tenders of 2 of them had expected to save 200 EUR" in warning(
        empty_home
    )


def test_doctor_and_the_front_page_warn_alike_until_the_site_trades_day_ahead_only(home, set_clock):
    settle_with_savings(home, [-400] * 10)  # across the turn of the month
    lost = (
        "The last 10 settled days, 2024-05-31 to 2024-06-09, lost 4,000 EUR against day-ahead only; "
        "their tenders had expected to save 1,000 EUR."
    )
    with served(home) as url:
        pages = Pages(url, set_clock)
        troubles = pages.front(eve(6)).troubles
        report = flexbid("doctor", home=home).out
        assert f"warning  Earnings: {lost}" in report and "should work" in report
        assert f"Recent days have LOST money {lost}" in troubles
        for remedy in ("flexbid earnings --from 2024-05-31", "flexbid backtest", 'strategy = "day-ahead-only"'):
            assert remedy in troubles and remedy in report

        add_to_site(home, 'strategy = "day-ahead-only"')
        assert "LOST" not in pages.front(eve(6)).troubles and "Earnings" not in flexbid("doctor", home=home).out
