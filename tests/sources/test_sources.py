import json
import logging
import threading
from datetime import timedelta

import numpy as np
import pytest

from flex_dagster import clock
from flex_dagster.home.site_file import SOURCE_NAMES
from flex_dagster.reports.spreadsheets import as_workbook
from flex_dagster.sources import web
from flex_dagster.store import observations
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.history import History
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, FUNDAMENTALS, GAS, INTRADAY, LOAD, SOLAR, WIND
from tests.homes import add_to_site, attempt, eve, fill, flexbid, stored_rows
from tests.services import CAPACITY_HEADER, ENTSOE_TOKEN, NO_DATA
from tests.sources.fetching import DAY, MARKET, assert_as_published, fetch


def test_with_no_key_an_empty_home_gets_to_a_tender_orders_and_a_plan(empty_home, services, set_clock):
    add_to_site(empty_home, "[sources]\nhistory_days = 30")
    fetched = flexbid("fetch", home=empty_home)
    assert "SMARD (30 days)" in fetched.out
    assert "30/30" in fetched.err
    assert_as_published(
        empty_home, services, [DAY_AHEAD, INTRADAY, GAS, *FUNDAMENTALS, *CAPACITY.values(), *ENERGY.values()], 30
    )

    for gate, moment in {"balancing": (7, 50), "day-ahead": (11, 15), "intraday": (13, 30)}.items():
        set_clock(eve(*moment, DAY))
        flexbid("run", "tomorrow", "--gate", gate, home=empty_home)
    bids = flexbid("bids", DAY, "--json", home=empty_home).json
    assert bids["tender"]
    assert len(bids["periods"]) == len(bids["plan"]) == 96
    assert bids["awards"]["source"] == "published prices"
    assert {run["mode"] for run in bids["runs"].values()} == {"live"}
    assert bids["runs"]["intraday"]["inputs"]["day-ahead prices"] == "fetched from SMARD (1 day)"
    assert bids["runs"]["balancing"]["inputs"][LOAD] == "an estimate from history alone"
    assert bids["runs"]["day-ahead"]["inputs"][LOAD] == "the TSOs' forecast"
    assert any("EXAMPLE" in warning for warning in bids["warnings"])
    assert {"tender.csv", "day-ahead-curves.csv", "schedule.csv", "day.html"} <= {
        f.name for f in empty_home.day_folder(DAY, True).iterdir()
    }

    services.requests.clear()
    set_clock(eve(12, 0, DAY + timedelta(5)))
    flexbid("run", DAY, "--gate", "balancing", home=empty_home)
    assert not services.requests, "a replay downloads nothing while the store holds what it needs"


def test_with_keys_the_first_run_fetches_its_own_history(empty_home, services, keys, set_clock):
    add_to_site(empty_home, '[sources]\ndisabled = ["smard", "transnetbw", "energy_charts"]')
    set_clock(eve(14, 0, DAY))
    flexbid("run", DAY, home=empty_home)
    assert flexbid("bids", DAY, "--json", home=empty_home).json["plan"]
    # The prices are the coupled auction's, though every reply held EXAA's too, and took more than one page.
    assert_as_published(empty_home, services, [DAY_AHEAD, INTRADAY, *FUNDAMENTALS, *ENERGY.values()], 30)
    assert "100" in {query.get("offset") for _, query in services.asked("entsoe")}


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (NO_DATA, None),
        ((400, NO_DATA), None),
        ((200, NO_DATA, {"Content-Type": "text/xml; charset=utf-8"}), None),
        ((200, ""), None),
        ((503, ""), "status 503"),
        ((401, f"bad token {ENTSOE_TOKEN}"), "status 401; check the key"),
        ("<html><TimeSeries>maintenance", "not valid XML"),
    ],
)
def test_a_failed_source_hands_over_and_shows_no_token(empty_home, services, keys, caplog, reply, cause):
    services.faults["entsoe"] = lambda *_: reply
    with caplog.at_level(logging.DEBUG):
        outcome = fetch(empty_home, "entsoe", "smard")["day-ahead prices"]
    assert outcome.served == {"SMARD": 6}
    assert [cause in failure for failure in outcome.failures] == [True] * bool(cause)
    assert "securityToken=***" in caplog.text
    assert ENTSOE_TOKEN not in caplog.text + repr(outcome) + empty_home.database.path.read_bytes().decode("latin-1")


def test_retry_after_is_honoured_and_retries_are_bounded(empty_home, services, waits):
    replies = [(429, "", {"Retry-After": 17})]
    services.faults["trading_hub"] = lambda *_: replies.pop() if replies else None
    assert fetch(empty_home, "trading_hub")["gas prices"].served
    assert 17 in waits

    for header, requests in ((1, 3), (3600, 1)):
        services.requests.clear()
        services.faults["trading_hub"] = lambda *_, header=header: (429, "", {"Retry-After": header})
        assert fetch(empty_home, "trading_hub")["gas prices"].failures == ["Trading Hub Europe failed: status 429"]
        assert len(services.requests) == requests


def test_requests_keep_to_the_services_pace(services, waits):
    paced = web.Web(timeout_s=5, attempts=1, pause_s=60)
    services.faults["smard"] = lambda *_: "{}"
    paced.get(f"{services.url}/smard")
    paced.get(f"{services.url}/smard")
    assert waits[0] == 0 < waits[1] <= 60


def test_a_source_that_hangs_or_is_down(empty_home, services, monkeypatch):

    services.faults["trading_hub"] = lambda *_: threading.Event().wait(0.5) and None
    assert "no answer within 0.1 s" in fetch(empty_home, "trading_hub", timeout_s=0.1)["gas prices"].failures[0]
    for name in SOURCE_NAMES:
        monkeypatch.setenv(f"FLEXBID_{name.upper()}_URL", "http://127.0.0.1:9")
    before = stored_rows(empty_home)
    assert "no source served" in attempt("fetch", home=empty_home).error
    assert "SMARD failed: no connection" in attempt("run", DAY, home=empty_home).error
    assert stored_rows(empty_home) == before


def test_an_interrupted_fetch_resumes(empty_home, services):
    services.faults["regelleistung"] = lambda *_: (500, "") if len(services.requests) > 10 else None
    assert fetch(empty_home, "regelleistung", days=20)["aFRR capacity prices"].served == {"regelleistung.net": 10}
    services.faults.clear()
    services.requests.clear()
    assert not fetch(empty_home, "regelleistung", days=20)["aFRR capacity prices"].missing
    assert len(services.requests) == 10
    assert_as_published(empty_home, services, CAPACITY.values(), 20)


def test_regelleistung_falls_back_to_its_old_api_and_names_a_changed_column(empty_home, services):
    renamed = [[*CAPACITY_HEADER[:-1], "DE_PRICE"], ["2026-11-01", "2026-11-01", "aFRR", "POS_00_04", 1, 1]]
    services.faults["regelleistung"] = lambda *_: as_workbook({"001": renamed})
    assert (
        "no column GERMANY_MARGINAL_CAPACITY_PRICE"
        in fetch(empty_home, "regelleistung")["aFRR capacity prices"].failures[0]
    )
    services.faults["regelleistung"] = lambda *_: as_workbook({"001": [CAPACITY_HEADER]})
    assert len(fetch(empty_home, "regelleistung")["aFRR capacity prices"].missing) == 6
    services.faults["regelleistung"] = lambda path, _: (404, "") if "/v2/" in path else None
    assert not fetch(empty_home, "regelleistung")["aFRR capacity prices"].missing


def test_nulls_and_days_of_zeros_are_not_prices(empty_home, services):
    prices = services.quarters[DAY_AHEAD]
    prices[eve(0, 0, DAY) :] = 0.0
    prices[eve(12, 0, DAY - timedelta(2))] = np.nan
    assert fetch(empty_home, "smard")["day-ahead prices"].missing == [DAY - timedelta(3), DAY - timedelta(1)]


def test_a_vanished_id1_hands_over_to_id_aep_and_the_mix_is_named(empty_home, services, keys, set_clock):
    fill(empty_home, MARKET[MARKET["series"] != INTRADAY])
    set_clock(eve(8, 0, DAY - timedelta(5)))
    assert fetch(empty_home, "energy_charts", "netztransparenz", days=30)["intraday prices"].served == {
        "Energy-Charts": 23
    }
    set_clock(eve(8, 0, DAY))
    services.faults["energy_charts"] = lambda *_: json.dumps([{"name": {"en": "Load"}, "data": [], "xAxisValues": []}])
    outcome = fetch(empty_home, "energy_charts", "netztransparenz", days=30)["intraday prices"]
    assert outcome.served == {"netztransparenz.de": 5}
    assert "no series of DE-LU ID1" in outcome.failures[0]
    inputs = DayInputs(
        empty_home.site(), History(observations.for_days(empty_home.database, DAY, DAY)[0]).known(DAY, None)
    )
    assert any("mixes two indices" in warning for warning in inputs.check_inputs().warnings)


def test_revised_gas_prices_are_read_again(empty_home, services):
    fetch(empty_home, "trading_hub")
    services.quarters[GAS] += 1
    fetch(empty_home, "trading_hub")
    assert_as_published(empty_home, services, [GAS], 6)


def test_tomorrows_wind_comes_from_a_vendor_then_the_tsos_then_the_weather(empty_home, services, set_clock):
    def wind():

        known = History(observations.for_days(empty_home.database, DAY, DAY)[0]).known(DAY, clock.now(), strict=True)
        result = DayInputs(empty_home.site(), known).fundamentals
        return result.sources[WIND], result.mw[WIND][known.grid.today], result.mw[SOLAR][known.grid.today]

    fetch(empty_home, "smard", "open_meteo", days=28)
    assert wind()[0] == "an estimate from history alone"
    assert not services.asked("open_meteo"), "the weather is opt-in"

    fetch(empty_home, "open_meteo", days=28, weather=True)
    source, wind_mw, solar_mw = wind()
    assert "Open-Meteo" in source
    assert wind_mw == pytest.approx(services.quarters[WIND][eve(0, 0, DAY + timedelta(1)) :][:96].to_numpy(), rel=0.01)
    assert solar_mw == pytest.approx(services.quarters[SOLAR][eve(0, 0, DAY + timedelta(1)) :][:96].to_numpy(), abs=50)

    hours = "".join(f"{DAY}T{hour:02}:00+01:00,12345\n" for hour in range(24))
    (empty_home.inbox / "vendor.csv").write_text(f"time,{WIND}\n{hours}")
    flexbid("import", empty_home.inbox / "vendor.csv", home=empty_home)
    set_clock(eve(19, 0, DAY))
    assert fetch(empty_home, "smard")["wind and solar forecasts"].served == {"SMARD": 1}
    assert wind()[0] == "a vendor's file"
    assert set(wind()[1]) == {12345}


def test_the_doctor_asks_each_source(empty_home, services):
    services.faults["trading_hub"] = lambda *_: (503, "")
    before, report = stored_rows(empty_home), attempt("doctor", home=empty_home).out
    assert "day-ahead prices: SMARD answers" in report
    assert "gas prices: Trading Hub Europe failed: status 503" in report
    assert stored_rows(empty_home) == before


def test_offline_nothing_is_downloaded(empty_home, services, monkeypatch):
    monkeypatch.setenv("FLEXBID_OFFLINE", "1")
    assert "FLEXBID_OFFLINE" in attempt("fetch", home=empty_home).error
    assert "too little history" in attempt("run", DAY, home=empty_home).error
    assert not services.requests
