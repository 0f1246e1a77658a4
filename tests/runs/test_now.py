"""The site's reports of its state, and what `flexbid now` and the gates make of them."""

import json
import shutil
import subprocess
import sys
from datetime import time, timedelta
from unittest import mock
from urllib.request import urlopen

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from flex_dagster.home.folder import Home
from flex_dagster.intake.inbox import empty_inbox
from flex_dagster.runs.desk import Desk
from flex_dagster.service.page_server import serve_pages
from flex_dagster.store.day_bids import DayBids
from flex_dagster.triggers.sensors import state_watch
from flex_models.market.calendar import berlin_time
from flex_models.market.series import ENERGY, INTRADAY
from flex_models.plant.delivery import cheapest_near
from flex_models.plant.units import with_running
from tests.homes import BATTERY, DAY, ENGINE_SITE, TANK, attempt, day_inputs, eve, flexbid, make_home, market, on

STORE_SITE = ENGINE_SITE + TANK + BATTERY
QUARTER = timedelta(minutes=15)


def at(hour, minute=0):
    return berlin_time(DAY, time(hour, minute))


@pytest.fixture(scope="module")
def planned_home(tmp_path_factory):
    home = make_home(tmp_path_factory.mktemp("planned"), DAY, STORE_SITE)
    for gate, moment in {"balancing": eve(8), "day-ahead": eve(11, 20), "intraday": eve(13, 40)}.items():
        with mock.patch("flex_dagster.clock.now", return_value=moment):
            flexbid("run", DAY, "--gate", gate, home=home)
    return home


@pytest.fixture
def home(planned_home, tmp_path):
    """With a live plan for DAY."""
    return Home(shutil.copytree(planned_home.path, tmp_path / "home"))


def report_text(moment, **columns):
    return f"time,{','.join(columns)}\n{moment.isoformat()},{','.join(map(str, columns.values()))}\n"


def report(home, moment, **columns):
    (path := home.path / "state.csv").write_text(report_text(moment, **columns))
    return attempt("import", path, home=home)


def plan_of(home):
    return DayBids.read(home.database, DAY).plan.document


def test_a_day_driven_through_now_keeps_its_levels_its_closed_bids_and_its_awards(home, set_clock):
    """The site here knows only what `now` prints, and the laws of its stores and units."""
    prices = market()[on(market(), DAY)].pivot(index="start", columns="series", values="value")
    stores, plan = {store.name: store for store in home.site().stores}, plan_of(home)
    operations = day_inputs(market(), "intraday", of_site=home.site()).operations.periods
    levels_mwh, requests, discharged_mwh = {"Tank": 3.0, "Battery": 2.0}, 0, 0.0
    sent = {(bid.start, bid.direction): bid.model_dump() for bid in plan.energy_bids}  # the evening before
    awarded_mw = {key: bid["awarded_mw"] for key, bid in sent.items()}
    assert any(awarded_mw.values()) and all(bid.mw == bid.awarded_mw for bid in plan.energy_bids)
    for number, start in enumerate(pd.date_range(at(0), periods=96, freq=QUARTER)):
        set_clock(start.to_pydatetime())
        assert report(home, start, **{f"{name}_mwh": repr(mwh) for name, mwh in levels_mwh.items()}).code == 0
        advice = flexbid("now", "--json", home=home).json
        offered = {(pd.Timestamp(bid["start"]), bid["direction"]): bid for bid in advice["energy_bids"]}
        assert all(begins > start + QUARTER for begins, _ in offered), "a closed bid cannot be changed"
        sent |= offered
        period, price = advice["periods"][0], prices.loc[start]
        assert (period["standing"], tuple(period["running"])) == ("as planned", plan.periods[number].running)
        reached = [p for p in period["positions"] if p["above_price"] is None or price[INTRADAY] > p["above_price"]]
        flows_mw, export_mw = reached[-1]["flows_mw"], reached[-1]["mw"]
        for direction, key, sign in (("positive", "flows_up_mw", 1), ("negative", "flows_down_mw", -1)):
            bid = sent.get((start, direction), {"mw": 0})
            assert period[f"{direction}_mw"] == bid["mw"] >= awarded_mw.get((start, direction), 0)
            if bid["mw"] and price[ENERGY[direction]] >= bid["energy_price"]:
                flows_mw, export_mw, requests = reached[-1][key], reached[-1]["mw"] + sign * bid["mw"], requests + 1

        operation = operations[number // 4]
        supply_mw = operation.demand + np.array([[export_mw + flows_mw["Battery"], flows_mw["Tank"], 0]])
        running = with_running(operation.plant, tuple(period["running"]))
        assert cheapest_near(running, supply_mw, 0.0, 10).runs.all(), f"{start}: not within half a tick"
        for name, mw in flows_mw.items():
            store, (charging, discharging) = stores[name], stores[name].efficiencies
            levels_mwh[name] *= (1 - store.loss_per_h) ** 0.25
            levels_mwh[name] += (mw * charging if mw > 0 else mw / discharging) / 4
            assert -store.discharge_mw - 1e-4 <= mw <= store.charge_mw + 1e-4
            assert -1e-3 <= levels_mwh[name] <= store.size_mwh + 1e-3
        discharged_mwh += max(-flows_mw["Battery"], 0) / 4

    assert all(plan.end_levels[name].holds(mwh) for name, mwh in levels_mwh.items())
    assert any(bid["mw"] > awarded_mw.get(key, 0) for key, bid in sent.items())
    assert requests > 3
    assert discharged_mwh / stores["Battery"].size_mwh > 0.2


def test_a_state_that_endangers_an_award_raises_the_alarm_everywhere(home, set_clock, webhook):
    bid = next(bid for bid in plan_of(home).energy_bids if bid.awarded_mw)
    set_clock(bid.start)
    assert attempt("now", home=home).code == 0
    running = next(period.running for period in plan_of(home).periods if period.start == bid.start)
    edge = {"positive": 0, "negative": 1}[bid.direction]
    report(home, bid.start, Battery_mwh=4 * edge, Tank_mwh=6 * (1 - edge), CHP1_running=int("CHP1" not in running))
    outcome = attempt("now", "--json", home=home)
    assert outcome.code == 3
    assert "An award MAY NOT BE MET" in outcome.json["alarms"][0]

    server = serve_pages(home, "127.0.0.1", 0)
    with urlopen(f"http://127.0.0.1:{server.server_port}/now.json") as answer:
        assert json.load(answer) == outcome.json
    server.shutdown()
    server.server_close()
    state_watch(dg.build_sensor_context(resources={"desk": Desk(home=str(home.path))}))
    assert [body["event"] for body in webhook] == ["award_at_risk"]


def test_each_gate_says_where_its_state_came_from(home, set_clock):
    def sources(day, moment):
        set_clock(moment)
        flexbid("run", day, "--gate", "balancing", home=home)
        tender = DayBids.read(home.database, day).tender.document
        return tender.inputs["levels at midnight"], " ".join(tender.warnings)

    assert plan_of(home).inputs["levels at midnight"] == "an assumption: Tank and Battery half full"
    assert "the plan for the day before" in sources(DAY + timedelta(1), at(7, 45))[0]
    (home.inbox / "state.csv").write_text(report_text(at(4), Tank_mwh=2.5, Battery_mwh=2))
    with mock.patch("flex_dagster.intake.inbox.waiting", return_value=[home.inbox / "state.csv"]):
        assert [receipt.accepted for receipt in empty_inbox(home)] == [True]
    source, warnings = sources(DAY + timedelta(1), at(8))
    assert source.startswith("the report of 2024-06-12 04:00")
    assert "is the newest, and 4.0 h old" in warnings


def test_a_rerun_during_delivery_begins_at_the_reported_levels(home, set_clock):
    set_clock(at(10, 5))
    band = plan_of(home).periods[39].stores["Tank"]
    report(home, at(10), Tank_mwh=band.high_mwh)
    before = plan_of(home)
    flexbid("run", DAY, "--gate", "intraday", home=home)
    assert plan_of(home).periods[:40] == before.periods[:40]
    assert plan_of(home).inputs["levels from now on"].startswith("the report of 2024-06-12 10:00")
    assert flexbid("now", "--json", home=home).json["alarms"] == []

    set_clock(at(7) + timedelta(2))
    flexbid("run", DAY, "--gate", "settlement", home=home)
    folder = home.day_folder(DAY, live=True)
    assert pd.read_csv(folder / "stores.csv").groupby("store").size().to_dict() == {"Battery": 96, "Tank": 96}
    assert "Battery" in (folder / "day.html").read_text()


def test_live_settlement_begins_at_the_levels_reported_at_midnight(home, set_clock):
    def opening_levels_mwh():
        set_clock(at(7) + timedelta(2))
        flexbid("run", DAY, "--gate", "settlement", home=home)
        first = DayBids.read(home.database, DAY).settlement.document.ledger[0]
        levels_mwh = {}
        for store in home.site().stores:
            use, (charging, discharging) = first.stores[store.name], store.efficiencies
            kept_mwh = use.level_mwh - use.charged_mwh * charging + use.discharged_mwh / discharging
            levels_mwh[store.name] = kept_mwh / (1 - store.loss_per_h) ** 0.25
        return levels_mwh

    set_clock(at(1))
    assert report(home, at(0, 30), Tank_mwh=1, Battery_mwh=1).code == 0
    assert opening_levels_mwh() == pytest.approx({"Tank": 3, "Battery": 2}, abs=1e-4), "too late for midnight's"
    assert report(home, at(0) - timedelta(minutes=10), Tank_mwh=4, Battery_mwh=3).code == 0
    assert report(home, at(0, 2), Tank_mwh=3.4, Battery_mwh=1.7).code == 0
    assert opening_levels_mwh() == pytest.approx({"Tank": 3.4, "Battery": 1.7}, abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Tank_mwh": 7}, "Tank cannot hold 7 MWh"),
        ({"Tank_mwh": "full"}, "Tank_mwh"),
        ({"CHP1_running": "maybe"}, "neither 1 for running nor 0"),
        ({"CHP9_running": 1}, "CHP9_running: it is unknown"),
    ],
)
def test_an_impossible_report_is_refused_by_its_place(columns, cause, home, set_clock):
    set_clock(at(3))
    error = report(home, at(3), **columns).error
    assert "state.csv" in error
    assert cause in error
    assert flexbid("now", "--json", home=home).json["state_from"] == "the plan"


def test_now_loads_no_solver_and_names_a_missing_plan(home):
    script = (
        "import sys; from datetime import datetime; from pathlib import Path;"
        "from flex_dagster.home.folder import Home;"
        "from flex_dagster.runs.now import advice_at;"
        f"advice_at(Home(Path({str(home.path)!r})), datetime.fromisoformat({at(3).isoformat()!r}));"
        "print([name for name in ('numba', 'pyomo', 'dagster', 'sklearn', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
    assert "there is no plan for 2024-06-14" in attempt("now", "--at", "2024-06-14T10:00", home=home).error
