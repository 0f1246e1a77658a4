"""The day-ahead prices stay away: provisional energy bids, and the prices and the position entered by hand."""

import csv
import shutil
from datetime import time, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from flex_dagster.runs import failures
from flex_dagster.store import observations, provisional_bids, results
from flex_models.bidding.bids import Awards, CapacityBid, Orders, Plan
from flex_models.bidding.costs import request_cost_eur_per_mwh
from flex_models.bidding.plan import around_flows, cleared_positions, with_dispatch
from flex_models.bidding.verify import check_plan
from flex_models.evaluation.ledger import Settlement
from flex_models.market.calendar import berlin_time, period_starts
from flex_models.market.series import DAY_AHEAD, POSITION
from flex_models.obliged_bids import NO_ORDERS, NOT_STEERED, obliged_bids
from flex_models.strategies import strategy_for
from tests.homes import (
    BATTERY,
    DAY,
    ENGINE_SITE,
    SMALL_SITE,
    TANK,
    attempt,
    day_inputs,
    eve,
    fill,
    flexbid,
    make_home,
    market,
    materialize,
    on,
    site,
)

MARKET = market()
IS_LATE = (MARKET["series"] == DAY_AHEAD) & (MARKET["start"] >= berlin_time(DAY))
HOURS = period_starts(DAY, 60)
PAPER = 'strategy = "paper"\n'
SITES = {
    "plain": SMALL_SITE,
    "scheduled": ENGINE_SITE,
    "paper": SMALL_SITE + PAPER,
    "scheduled paper": ENGINE_SITE + PAPER,
    "fixed flows": SMALL_SITE + PAPER + TANK,
    "no intraday": SMALL_SITE + PAPER + 'markets = ["balancing"]\n',
    "steered": SMALL_SITE + BATTERY,
}
NO_AWARDS = Awards(source="recorded", won=())
AWARDS_FILE = "product,mw,capacity_price,energy_price\nNEG_00_04,1,5,-7\nPOS_08_12,1,5,333\n"


def won(**mw):
    bids = (CapacityBid(product=name, mw=each, capacity_price=5, energy_price=333) for name, each in mw.items())
    return Awards(source="recorded", won=tuple(bids))


AWARDS = won(NEG_00_04=1, POS_08_12=1)


def at_intraday(kind, table=MARKET, extra=""):
    return day_inputs(table, "intraday", of_site=site(extra, SITES[kind]))


@cache
def orders_of(kind, awards=AWARDS.model_dump_json()):  # noqa: B008
    inputs = day_inputs(MARKET, "day-ahead", of_site=site(text=SITES[kind]))
    return strategy_for(inputs).orders(Awards.model_validate_json(awards))


def with_position(mw_by_hour):
    rows = {"start": [HOURS[hour] for hour in mw_by_hour], "value": list(mw_by_hour.values())}
    entered = pd.DataFrame(rows).assign(series=POSITION, minutes=60, origin="")
    return pd.concat([MARKET, entered.astype({"start": MARKET["start"].dtype})], ignore_index=True)


def volumes(bids):
    return [(bid.product, bid.mw, bid.awarded_mw) for bid in bids]


OBLIGED = [(f"NEG_{q:03}", 1, 1) for q in range(1, 17)] + [(f"POS_{q:03}", 1, 1) for q in range(33, 49)]


@pytest.mark.parametrize("kind", ["plain", "scheduled", "paper", "scheduled paper", "fixed flows"])
def test_the_bids_can_be_delivered_at_no_loss_wherever_the_curves_clear(kind):
    orders = orders_of(kind)
    made = obliged_bids(at_intraday(kind, MARKET[~IS_LATE]), AWARDS, orders)
    assert (volumes(made.energy_bids), made.warnings) == (OBLIGED, ())
    inputs = around_flows(at_intraday(kind), orders.periods)
    curves = inputs.curves.along([order.running for order in orders.periods])
    for bid in made.energy_bids:
        t, requested_mw = inputs.period_of(bid.start), bid.mw if bid.direction == "positive" else -bid.mw
        positions_mw = {orders.periods[t].cleared_mw(price, 0.1) for price in range(-500, 4000, 5)}
        costs = [request_cost_eur_per_mwh(curves, t, mw, requested_mw) for mw in positions_mw]
        assert max(costs) <= bid.energy_price + 1e-6 < 333


def test_steered_stores_and_a_day_with_no_orders_keep_the_awarded_price_and_say_why():
    for kind, orders, doubt in (("steered", orders_of("steered"), NOT_STEERED), ("plain", None, NO_ORDERS)):
        made = obliged_bids(at_intraday(kind, MARKET[~IS_LATE]), AWARDS, orders)
        assert volumes(made.energy_bids) == OBLIGED
        assert {bid.energy_price for bid in made.energy_bids} == {333}
        assert made.warnings == (doubt,)


def test_an_award_that_the_orders_left_no_room_for_or_that_the_plant_cannot_hold_is_named():
    inputs, unaware = at_intraday("plain", MARKET[~IS_LATE]), orders_of("plain", NO_AWARDS.model_dump_json())
    (no_room,) = obliged_bids(inputs, won(POS_08_12=1), unaware).shortfalls
    assert "MAY LEAVE NO ROOM for the awards from 08:00 until" in no_room
    too_large = obliged_bids(inputs, won(POS_08_12=30), unaware)
    assert "the award of 30 MW CANNOT BE MET" in too_large.shortfalls[0]
    assert 0 < max(bid.mw for bid in too_large.energy_bids) < 6


@pytest.mark.parametrize("kind", ["plain", "scheduled", "paper", "fixed flows", "no intraday", "steered"])
def test_an_entered_position_goes_before_the_curves_where_it_is_given_and_only_if_asked_for(kind):
    orders = orders_of(kind)
    expected_mw = cleared_positions(at_intraday(kind), orders)
    entered_mw = {9: 40.0, 14: round(expected_mw[14] + 0.03, 2)}
    unasked = at_intraday(kind, with_position(entered_mw))
    if kind == "plain":  # as in a backtest
        assert strategy_for(unasked).plan(AWARDS, orders) == strategy_for(at_intraday(kind)).plan(AWARDS, orders)

    inputs = unasked.with_entered_position()
    plan = with_dispatch(strategy_for(inputs).plan(AWARDS, orders), inputs)
    assert {(inputs.period_of(period.start), period.position_mw) for period in plan.periods} == set(
        (dict(enumerate(expected_mw)) | entered_mw).items()
    )
    (stuck,) = plan.shortfalls
    assert "CANNOT BE DELIVERED" in stuck
    assert "09:00" in stuck
    assert stuck in plan.warnings
    assert check_plan(plan, inputs).faults == ()


@pytest.fixture(scope="module")
def ordered_home(tmp_path_factory):
    home = make_home(tmp_path_factory.mktemp("ordered"))
    fill(home, MARKET[~IS_LATE])
    (home.path / "awards.csv").write_text(AWARDS_FILE)
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr("flex_dagster.clock.now", lambda: eve(11, 15))
        flexbid("awards", DAY, home.path / "awards.csv", home=home)
        flexbid("run", DAY, "--gate", "day-ahead", home=home)
    return home


@pytest.fixture
def waiting(ordered_home, tmp_path):
    """A home with two awards and live orders, and no day-ahead prices for DAY."""
    shutil.copytree(ordered_home.path, tmp_path / "home")
    return type(ordered_home)(tmp_path / "home")


def bids_on_file(home):
    with (home.day_folder(DAY, live=True) / "energy-bids.csv").open(encoding="utf-8-sig") as file:
        return [(row["product"], int(row["mw"]), int(row["awarded_mw"])) for row in csv.DictReader(file)]


def test_a_scheduled_run_writes_the_bids_at_its_first_failure_and_alerts_once(waiting, set_clock, webhook, monkeypatch):
    set_clock(eve(13, 30))
    monkeypatch.setattr(failures, "RETRY_WAIT_S", 0)
    monkeypatch.setattr(failures, "_MOST_RETRIES", 2)
    folder = waiting.day_folder(DAY, live=True)
    before = set(folder.iterdir())
    result = materialize(waiting, job="intraday", tags={"dagster/schedule_name": "intraday_schedule"})
    assert not result.success
    assert sum(event.is_step_up_for_retry for event in result.all_events) == 2

    assert {file.name for file in set(folder.iterdir()) - before} == {
        "energy-bids.csv",
        "regelleistung-energy-price-changes.csv",
        "intraday-notes.txt",
    }
    assert bids_on_file(waiting) == OBLIGED
    assert (folder / "intraday-notes.txt").read_text().startswith("PROVISIONAL: The day-ahead prices")
    (told,) = [body for body in webhook if body["event"] == "prices_missing"]
    assert told is webhook[0]
    assert POSITION in told["text"]
    assert provisional_bids.standing(waiting.database, DAY).version == 1
    assert results.current(waiting.database, Plan, DAY) is None

    (waiting.path / "awards.csv").write_text(AWARDS_FILE.replace("POS_08_12,1,5,333\n", ""))
    flexbid("awards", DAY, waiting.path / "awards.csv", home=waiting)
    assert "16 PROVISIONAL energy bids" in attempt("run", DAY, "--gate", "intraday", home=waiting).error
    assert bids_on_file(waiting) == OBLIGED[:16]
    assert sum("provisional energy bids for 2024-06-12 HAVE CHANGED" in body["text"] for body in webhook) == 1


def test_a_run_before_the_prices_are_due_and_a_replay_write_no_bids(waiting, set_clock):
    set_clock(eve(12, 30))
    assert "PROVISIONAL" not in attempt("run", DAY, "--gate", "intraday", home=waiting).error
    set_clock(eve(14))
    assert not materialize(waiting, job="intraday", replay=True).success
    assert provisional_bids.standing(waiting.database, DAY) is None
    assert not list(waiting.path.rglob("energy-bids.csv"))


def test_a_confirmation_by_hand_gives_the_plan_and_is_settled_with_the_bids_that_had_closed(waiting, set_clock):
    database, folder = waiting.database, waiting.day_folder(DAY, live=True)
    set_clock(eve(13, 30))
    assert str(folder / "energy-bids.csv") in attempt("run", DAY, "--gate", "intraday", home=waiting).error
    sent = provisional_bids.standing(database, DAY).document.energy_bids

    orders = results.current(database, Orders, DAY).document
    cleared_mw = [order.cleared_mw(80, 0.1) for order in orders.periods]
    positions_mw = [*cleared_mw[:20], round(cleared_mw[20] - 0.3, 1), *cleared_mw[21:]]
    lines = [
        f"{start.isoformat()},80,{mw if t < 22 else ''}"
        for t, (start, mw) in enumerate(zip(HOURS, positions_mw, strict=True))
    ]
    (waiting.inbox / "confirmation.csv").write_text("\n".join([f"time,{DAY_AHEAD},{POSITION}", *lines]))
    set_clock(berlin_time(DAY, time(1)))
    flexbid("run", DAY, "--gate", "intraday", home=waiting)
    plan = results.current(database, Plan, DAY).document
    assert [period.position_mw for period in plan.periods if not period.start.minute] == positions_mw
    assert plan.inputs["day-ahead position"] == "as entered, from 00:00 until 22:00; else as the curves cleared"
    assert any("by up to 0.3 MW, from 20:00 until 21:00" in warning for warning in plan.warnings)
    assert [bid for bid in plan.energy_bids if bid.start < berlin_time(DAY, time(1, 25))] == list(sent[:6])
    assert not set(plan.energy_bids) & set(sent[6:])
    assert bids_on_file(waiting) == volumes(bid for bid in plan.energy_bids if bid.start > sent[5].start)
    assert "PROVISIONAL" not in (folder / "intraday-notes.txt").read_text()
    assert provisional_bids.standing(database, DAY) is None

    # The published prices correct those that were entered.
    set_clock(berlin_time(DAY + timedelta(2), time(7)))
    published = MARKET[IS_LATE & on(MARKET, DAY)]
    prices = published.rename(columns={"start": "time", "value": DAY_AHEAD})[["time", DAY_AHEAD]]
    prices.to_csv(waiting.path / "published.csv", index=False)
    flexbid("import", waiting.path / "published.csv", home=waiting)
    assert np.allclose(observations.current(database, DAY_AHEAD, DAY, DAY)["value"], published["value"])
    flexbid("run", DAY, "--gate", "settlement", home=waiting)
    ledger = [row for row in results.current(database, Settlement, DAY).document.ledger if not row.start.minute]
    assert [row.position_mw for row in ledger] == positions_mw
    assert np.allclose([row.day_ahead_price for row in ledger], published["value"])

    # A replay's own orders never traded.
    assert materialize(waiting, job="day_ahead", replay=True).success
    assert materialize(waiting, job="intraday", replay=True).success
    replayed = results.current(database, Plan, DAY, "replay")
    as_cleared = cleared_positions(at_intraday("plain"), results.current(database, Orders, DAY, "replay").document)
    assert [period.position_mw for period in replayed.document.periods if not period.start.minute] == as_cleared
    assert as_cleared != positions_mw
    assert "day-ahead position" not in replayed.document.inputs
