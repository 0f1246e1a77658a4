"""What the bid files say, and that docs/bid-files.md describes all of it."""

import io
import json
import re
from datetime import date, datetime
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flex_dagster.examples import example_site
from flex_dagster.reports.bid_files import bid_files, file_names
from flex_models.bidding.bids import Hedge
from flex_models.bidding.plan import room_warnings
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.ladder.plan import needing_room
from flex_models.market.rules import GATES
from flex_models.schedule.state import UnitState
from flex_models.storage.state import StoreStep
from tests.homes import SMALL_SITE, day_inputs, eve, market, site
from tests.reports.days import EXPORT, MORNING, SITE, plan_after_outage, sheets, stored, strategy, table, usual_day

REFERENCE = (Path(__file__).parents[2] / "docs" / "bid-files.md").read_text()
FORMULA = "=1+1 Süd"


def outage_files(of_site=SITE):
    earlier = [stored(usual_day()[2], eve(14))]
    notices = [*plan_after_outage().shortfalls, "It replaces version 1"]
    return bid_files(stored(plan_after_outage(), MORNING, 2), of_site, notices, earlier)


def plan_with_every_table():
    plan = usual_day()[2]
    first = plan.periods[0]
    more = {
        "hedge": (Hedge(at=eve(15), positions=((50.0, 1.0),)),),
        "stores": {FORMULA: StoreStep(flow_mw=1 / 3, level_mwh=2, low_mwh=1, high_mwh=3)},
    }
    periods = (first.model_copy(update=more), *plan.periods[1:])
    return plan.model_copy(update={"periods": periods, "start_state": {"CHP": UnitState(running=True)}})


@cache
def every_file():
    tender, orders, plan = usual_day()
    settlement = settle(plan, plan.awards, Outcome(day_inputs(market(), "settlement")))
    files = outage_files() | bid_files(
        stored(tender.model_copy(update={"bids": tender.bids[1:]})), SITE, earlier=[stored(tender)]
    )
    for document in (tender, orders, plan_with_every_table(), settlement):
        files |= bid_files(stored(document), SITE)
    return files


def test_the_reference_has_every_file_and_every_column_in_its_order():
    files, names = every_file(), set().union(*map(file_names, (*GATES, "settlement")))
    assert set(files) == {name for name in names if not re.search(r"-\d+\.json", name)}
    overview = REFERENCE[: REFERENCE.index("## Settings")]
    assert set(re.findall(r"`([\w-]+\.(?:csv|json|xlsx|txt))`", overview)) == set(files)
    sections = dict(re.findall(r"### (\S+\.csv)\n(.*?)(?=\n#|\Z)", REFERENCE, re.DOTALL))
    assert set(sections) == {name for name in files if name.endswith(".csv")}
    for name, text in sections.items():
        described = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", text, re.MULTILINE)))
        assert described == [key for key in table(files, name)[0] if not re.fullmatch(r"[-\d.]+", key)], name
    for body in (json.loads(files["nord-pool.json"]), json.loads(files["regelleistung-energy.json"])[0]):
        assert ", ".join(f"`{key}`" for key in body) in REFERENCE


def test_figures_are_rounded_and_no_file_is_empty():
    for name, content in every_file().items():
        if not name.endswith(".xlsx"):
            assert content.count("\n") > 1
            assert not re.search(r"\.\d{5}|\de-\d|-0\.0\b(?!\d)", content), name
    assert "hedge.csv" not in bid_files(stored(usual_day()[2]), SITE)
    nothing = bid_files(stored(usual_day()[0].model_copy(update={"bids": ()})), SITE)
    assert set(nothing) == {"tender.xlsx", "tender-notes.txt"}
    assert "There is no capacity bid" in nothing["tender-notes.txt"]


@pytest.mark.parametrize(
    ("text", "unset"),
    [
        (example_site(), "export.control_area and export.portfolio"),
        (SMALL_SITE + '[export]\ncontrol_area = "Amprion"\nportfolio = ""', "export.portfolio"),
    ],
    ids=["new", "as first released"],
)
def test_no_file_is_written_with_a_guess(text, unset):
    of_site, has_area = site(text=text), "control_area" not in unset
    tender, orders, plan = (bid_files(stored(document), of_site) for document in usual_day())
    assert f"missing: nord-pool.json is not written: set {unset} in" in orders["day-ahead-notes.txt"]
    assert set(orders) == file_names("day-ahead") - {"nord-pool.json"}
    for files, notes, market_name in ((tender, "tender", "capacity"), (plan, "intraday", "energy")):
        name = f"regelleistung-{market_name}.json"
        assert (name in files) == has_area
        assert (f"{name} is not written: set export.control_area" in files[f"{notes}-notes.txt"]) != has_area


def test_nord_pool_has_its_own_code_for_50hertz():
    order = json.loads(every_file()["nord-pool.json"])
    assert (order["areaCode"], order["portfolio"]) == ("50Hz", "Works")


def test_what_cannot_be_met_comes_first_and_the_award_is_the_real_one():
    files = outage_files()
    shortfall = "POS_12_16: the award of 2 MW CANNOT BE MET from 12:00 until 16:00; the plant can hold 0 MW"
    notes = files["intraday-notes.txt"].splitlines()
    assert shortfall in notes[0]
    assert files["intraday-notes.txt"].count(shortfall) == 1
    assert next(line for line in notes if "CANNOT" not in line) == "notice: It replaces version 1"
    assert shortfall in next(iter(sheets(files["intraday.xlsx"]).values()))[0][0]
    assert any("need room" in row[0] for row in sheets(files["intraday.xlsx"])["Energy bids"])
    rows = [row for row in table(files, "energy-bids.csv") if row["product"] in ("POS_049", "POS_064")]
    assert [(row["mw"], row["awarded_mw"], list(row.values())[-1]) for row in rows] == [("0", "2", "2")] * 2


def test_a_flood_of_warnings_leaves_the_deadline_and_room_for_the_bids():
    warnings = (*(f"Warning {n}" for n in range(20)), "It CANNOT BE MET")
    files = bid_files(stored(usual_day()[0].model_copy(update={"warnings": warnings})), SITE)
    top = [row[0] for row in sheets(files["tender.xlsx"])["Capacity bids"]]
    assert top.index("Delivery day") == 9
    assert top[0] == "Warning: It CANNOT BE MET"
    assert "Deadline: 2024-06-11 09:00, Berlin time" in top
    assert top[8] == "More: 16 more on the sheet 'notes'"


def test_bids_that_need_room_are_marked_and_the_warning_has_their_times_and_mw():
    plan = usual_day()[2]
    curves = strategy("intraday").inputs.curves.of_lineup(0)
    sales = {row["product"]: float(row["sell_first_mw"]) for row in table(every_file(), "energy-bids.csv")}
    assert 0 < sum(map(bool, sales.values())) < len(sales)
    for bid in (bid for bid in plan.energy_bids if bid.mw > bid.awarded_mw):
        quarter = int(bid.product[4:]) - 1
        period = plan.periods[quarter]
        held = period.positive_mw, period.negative_mw
        if sales[bid.product]:
            assert not curves.delivers(quarter // 4, period.position_mw, *held)
            assert curves.delivers(quarter // 4, period.position_mw + sales[bid.product], *held)
        else:
            assert period.low_mw <= period.position_mw <= period.high_mw
    assert room_warnings(plan.periods, plan.needs_room)[0] in plan.warnings

    ranges = {"position_mw": 1.0, "low_mw": -1.0, "triggers": ((50.0, 0.5),)}
    periods = [period.model_copy(update=ranges) for period in plan.periods]
    assert room_warnings(periods, [period.start for period in periods[48:64]]) == [
        "Energy bids beyond the awards need room: before placing them, buy 0.5 MW from 12:00 until 16:00"
    ]


def test_no_room_is_asked_for_within_the_plans_range_or_in_closed_periods():
    plan = usual_day()[2]
    within = [period.model_copy(update={"position_mw": period.low_mw}) for period in plan.periods]
    assert not needing_room(within, plan.energy_bids)
    assert min(plan.needs_room) < MORNING < min(plan_after_outage().needs_room)
    (warning,) = [warning for warning in plan_after_outage().warnings if "need room" in warning]
    assert min(re.findall(r"\d\d:\d\d", warning)) > "09:10"


def test_the_matrix_holds_the_same_curves():
    matrix = pd.read_csv(io.StringIO(every_file()["day-ahead-matrix.csv"])).iloc[:, 2:]
    prices = matrix.columns.astype(float)
    for order, row in zip(usual_day()[1].periods, matrix.to_numpy(), strict=True):
        for price in (*(price for price, _ in order.curve), *np.arange(-20, 200, 7.3)):
            assert np.interp(price, prices, row) == pytest.approx(np.interp(price, *np.array(order.curve).T), abs=1e-3)


def test_a_workbook_has_real_times_that_differ_on_the_25_hour_day():
    day = date(2024, 10, 27)
    orders = strategy("day-ahead", day=day).orders(usual_day()[1].awards)
    book = sheets(bid_files(stored(orders, day=day), SITE)["day-ahead.xlsx"])
    assert next(iter(book)) == "Bid curves"
    _, header, *rows = book["Expected positions"]
    assert header[:4] == ["Start (Berlin)", "Zone", "Minutes", "Price forecast (EUR/MWh)"]
    assert [row[:2] for row in rows[2:4]] == [[datetime(2024, 10, 27, 2), zone] for zone in ("CEST", "CET")]  # noqa: DTZ001
    assert [row[4] for row in rows] == [order.day_ahead_mw for order in orders.periods]


def test_the_released_sheets_are_their_csv_files_and_a_name_stays_text():
    files = every_file()
    released = {
        "tender": ["tender"],
        "day-ahead": ["day-ahead", "day-ahead-curves"],
        "intraday": ["intraday", "hedge", "energy-bids", "schedule", "starts-and-stops", "stores"],
        "ledger": ["ledger"],
    }
    for main, names in released.items():
        book = sheets(files[f"{main}.xlsx"])
        assert list(book)[-len(names) - 1 :] == [*names, "notes"]
        for name in names:
            rows = table(files, f"{name}.csv")
            assert book[name][0] == list(rows[0])
            assert [row[0] for row in book[name][1:]] == [next(iter(row.values())) for row in rows]
    assert FORMULA in sheets(files["intraday.xlsx"])["Store levels"][-1]
    assert table(files, "stores.csv")[0]["store"] == f"'{FORMULA}"


def test_german_csv_holds_the_same_figures():
    of_site = site(EXPORT + 'csv_format = "german"')
    for document, name in ((plan_with_every_table(), "stores.csv"), (usual_day()[1], "day-ahead-curves.csv")):
        content = bid_files(stored(document), of_site)[name]
        assert content.startswith(b"\xef\xbb\xbfstart;minutes;")
        german = pd.read_csv(io.BytesIO(content), sep=";", decimal=",")
        pd.testing.assert_frame_equal(german, pd.read_csv(io.StringIO(every_file()[name])))
