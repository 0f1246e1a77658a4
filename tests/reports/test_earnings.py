"""The earnings of a few days whose figures can be summed by hand, and of the released homes against their ledger."""

import re
import shutil
from datetime import date, time, timedelta

import pandas as pd
import pytest

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.reports.earnings_page import earnings_page
from flex_dagster.reports.earnings_summary import headline
from flex_dagster.reports.earnings_workbook import earnings_workbook
from flex_dagster.store import products, results
from flex_dagster.store.earnings import AWARDS_CAME_LATER, read_earnings
from flex_dagster.store.paper_comparison import CapacitySales
from flex_dagster.store.products import Product
from flex_dagster.store.schema import MIGRATIONS
from flex_models.bidding.bids import Costs
from flex_models.evaluation.ledger import Settlement
from flex_models.market.calendar import berlin_time
from flex_models.market.series import CAPACITY
from tests.homes import attempt, fill, flexbid, make_home, rows
from tests.released.archives import unpack
from tests.reports.days import sheets
from tests.reports.settled_days import NO_AWARDS, PLAN, save, settle, settlement, tender

LONG_DAY = date(2024, 10, 27)  # its first block has five hours
OCTOBER, NOVEMBER = date(2024, 10, 31), date(2024, 11, 1)
FIRST, LAST = LONG_DAY, date(2024, 11, 3)


def bid(home, day, sent, paper, papers_market_data=1):
    """Both tenders, on a day whose marginal prices are 10 EUR/MW/h, and 4 from 04:00 on."""
    save(home, day, sent)
    made = [("tender", 1, "{}"), ("paper_tender", papers_market_data, paper.model_dump_json())]
    with home.database.writing() as connection:
        kept = [Product(day, name, 1, "live", "", clock.now(), {"market_data": v}, text) for name, v, text in made]
        products.add(connection, kept)
    starts = [berlin_time(day, time(hour)) for hour in range(0, 24, 4)]
    minutes = [(starts[1] - starts[0]) // timedelta(minutes=1), *[240] * 5]
    prices = pd.DataFrame({"start": starts, "minutes": minutes, "value": [10.0, *[4.0] * 5], "origin": ""})
    fill(home, pd.concat([prices.assign(series=name) for name in CAPACITY.values()]))


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    home = make_home(tmp_path_factory.mktemp("earnings"))
    sent = tender(("POS_00_04", 2, 8), ("POS_00_04", 1, 10), ("NEG_04_08", 3, 5))
    paper = tender(("POS_00_04", 1, 2), ("NEG_04_08", 3, 3))
    bid(home, LONG_DAY, sent, paper)
    settle(home, LONG_DAY, 1000, warnings=("The demand is an <EXAMPLE>",))
    settle(home, date(2024, 10, 28), 5000, mode="replay")
    bid(home, date(2024, 10, 29), sent, paper)
    save(home, date(2024, 10, 30), PLAN)
    bid(home, OCTOBER, sent, paper, papers_market_data=2)
    settle(home, OCTOBER, 800)
    settle(home, OCTOBER, 5000, mode="replay")
    settle(home, NOVEMBER, 700)
    settle(home, date(2024, 11, 2), 5000)
    save(home, date(2024, 11, 2), PLAN)
    return home


@pytest.fixture(scope="module")
def earned(by_hand):
    return read_earnings(by_hand.database, FIRST, LAST)


def test_the_sums_by_hand(earned):
    assert [(day.day, day.saving_eur) for day in earned.days] == [(LONG_DAY, 250), (OCTOBER, 50), (NOVEMBER, -50)]
    assert (earned.saving_eur, earned.saving_share, earned.expected.total) == (250, 0.1, 2400)
    assert earned.realised == Costs(fuel=2700, day_ahead=-150, intraday=60, afrr_capacity=-150, afrr_energy=-210)
    assert [(m.first, m.last, m.saving_eur) for m in earned.months] == [(FIRST, OCTOBER, 300), (NOVEMBER, LAST, -50)]
    assert (earned.starts, earned.running_hours, earned.peak_day.peak_import_mw) == (6, {"A+B": 3, "C": 3.75}, 3)
    assert "cost 50 EUR (7.1%) MORE than" in headline(earned.months[1])


def test_an_expectation_is_held_only_against_the_days_that_had_one(earned):
    assert (earned.expected_saving_eur, earned.tendered.saving_eur) == (200, 300)


def test_the_tenders_are_compared_on_settled_days_where_both_knew_the_same(earned):
    assert earned.compared_days == 1
    assert earned.tenders.sent == CapacitySales(offered_mw_h=3 * 5 + 3 * 4, won_mw_h=2 * 5, revenue_eur=2 * 5 * 8)
    assert earned.tenders.paper == CapacitySales(offered_mw_h=17, won_mw_h=17, revenue_eur=1 * 5 * 2 + 3 * 4 * 3)


def test_each_missing_day_has_its_reason(by_hand, earned):
    assert [(day.day, reason) for day, reason in earned.missing_days] == [
        (28, "no live bids"),
        (29, "no live plan"),
        (30, "not settled yet"),
        (2, "settled for an outdated plan"),
        (3, "no live bids"),
    ]
    assert results.unsettled_live_days(by_hand.database, FIRST, LAST) == [date(2024, 10, 30), date(2024, 11, 2)]
    with clock.simulated(berlin_time(date(2024, 10, 28))):
        assert len(read_earnings(by_hand.database, FIRST, LAST).missing_days) == 1


def test_awards_after_the_settlement_are_flagged_and_the_day_is_due_again(by_hand, tmp_path):
    home = Home(shutil.copytree(by_hand.path, tmp_path / "home"))
    save(home, NOVEMBER, NO_AWARDS, at=berlin_time(LAST))
    assert read_earnings(home.database, FIRST, LAST).warnings[AWARDS_CAME_LATER] == [NOVEMBER]
    assert results.unsettled_live_days(home.database, NOVEMBER, NOVEMBER) == [NOVEMBER]
    save(home, NOVEMBER, settlement(NOVEMBER, 700), follows=1, at=berlin_time(LAST, time(7)))
    assert results.unsettled_live_days(home.database, NOVEMBER, NOVEMBER) == []


def test_the_page_stands_alone_and_escapes(earned):
    page = earnings_page(earned, "A <b> site")
    for part in ("saved 250 EUR", "not on invoices", "&lt;b&gt;", "&lt;EXAMPLE&gt; (2024-10-27)", "plan: 2024-11-02"):
        assert part in page
    assert not re.search("https?:|<script", page)


def test_the_workbook_opens_on_the_answer_with_real_dates_and_numbers(earned):
    book = sheets(earnings_workbook(earned, "Works"))
    first = next(iter(book.values()))
    assert "saved 250 EUR" in first[1][0]
    assert first[-1][:8] == ["Total", FIRST, LAST, 3, 250, 10, 2250, 2500]
    assert [row[:2] for row in book["Days"][2:]] == [[LONG_DAY, 250], [OCTOBER, 50], [NOVEMBER, -50]]
    assert book["By market"][-2][:8] == ["Total", "Realised", 150, 210, -60, 150, -2700, -2250]
    assert len(book["Missing days"][2:]) == 5


def test_the_command(by_hand):
    with clock.simulated(berlin_time(LAST)):
        told = flexbid("earnings", "--month", "last", "--json", home=by_hand).json
        out = flexbid("earnings", home=by_hand).out
    assert (told["from"], told["to"], told["total"]["saving_eur"]) == ("2024-10-01", "2024-10-31", 300)
    assert told["total"]["capacity_sales"]["paper"]["revenue_eur"] == 46
    assert told["missing_days"][-1] == {"day": "2024-10-30", "reason": "not settled yet"}
    assert {told["page"], told["workbook"]} <= set(map(str, by_hand.reports.iterdir()))
    assert out.startswith("2024-10-27 to 2024-11-03: 3 settled days saved 250 EUR (10.0%)") and "5 days are" in out
    assert "no live day is settled" in flexbid("earnings", "--month", "2024-02", home=by_hand).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--month 2024-13", "not a month"),
        ("--month 0001-01", "out of range"),
        ("--month 2024-10 --to today", "either"),
        ("--month 2099-01", "still to come"),
        ("--from today --to yesterday", "is after"),
    ],
)
def test_mistakes_in_the_period(by_hand, arguments, message):
    assert message in attempt("earnings", *arguments.split(), home=by_hand).error


@pytest.mark.parametrize("version", [1, len(MIGRATIONS)])
def test_the_sums_are_those_of_a_released_homes_ledger(tmp_path, version):
    home = Home(tmp_path)
    unpack(version, home.path)
    with home.database.writing() as connection:
        connection.execute("UPDATE results SET mode = 'live'")
    days = [day for (day,) in rows(home, "SELECT day FROM settlements ORDER BY day")]
    ledgers = [results.current(home.database, Settlement, day).document for day in days]
    earned = read_earnings(home.database, days[0], days[-1])
    assert earned.saving_eur == pytest.approx(sum(each.day_ahead_only_eur - each.realised.total for each in ledgers))
    assert dict(earned.expected) == pytest.approx(dict(Costs.sum_of(each.expected for each in ledgers)))
