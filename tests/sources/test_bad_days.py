"""Late, blank and unreadable files: each costs only itself."""

import json
from datetime import date, timedelta

import pytest

from flex_dagster.files.options import ReadOptions
from flex_dagster.formats.recognise import read_data
from flex_dagster.reports.spreadsheets import as_workbook
from flex_dagster.sources.energy_charts import EnergyCharts
from flex_dagster.store import observations
from flex_models.errors import FlexbidError
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, GAS, INTRADAY, LOAD, SERIES, WEATHER, WIND
from tests.homes import add_to_site, attempt, day_inputs, eve, fill, flexbid, on, site
from tests.services import CAPACITY_HEADER, HTML_PAGE
from tests.sources.fetching import DAY, MARKET, assert_as_published, fetch


def back(days):
    return DAY - timedelta(days)


def price_queries(services):
    return [(query["start"], query["end"]) for path, query in services.asked("energy_charts") if path == "price"]


def fill_all_but(home, *names):
    fill(home, MARKET[~MARKET["series"].isin(names)])


def test_energy_charts_serves_the_day_that_smard_leaves_blank(empty_home, services, set_clock):
    fill_all_but(empty_home, DAY_AHEAD)
    assert fetch(empty_home, "smard", "energy_charts")["day-ahead prices"].served == {"SMARD": 6}
    assert not price_queries(services)

    services.smard_blank_from = DAY
    set_clock(eve(12, 45, DAY))
    not_yet = fetch(empty_home, "smard", "energy_charts")["day-ahead prices"]
    assert (not_yet.served, not_yet.failures, not_yet.missing) == ({}, [], [])
    set_clock(eve(13, 30, DAY))
    assert fetch(empty_home, "smard", "energy_charts")["day-ahead prices"].served == {"Energy-Charts": 1}
    assert price_queries(services) == [(str(DAY), str(DAY))] * 2
    assert_as_published(empty_home, services, [DAY_AHEAD], 6)


@pytest.mark.parametrize("reply", [(503, ""), HTML_PAGE, (200, ""), '{"timestamps": []}'])
def test_energy_charts_is_asked_once_for_scattered_gaps_when_smard_fails(empty_home, services, waits, reply):
    gaps = on(MARKET, back(30)) | on(MARKET, back(15)) | on(MARKET, back(8)) | on(MARKET, back(1))
    lacking = (MARKET["series"] == DAY_AHEAD) & gaps | (MARKET["series"] == LOAD) & on(MARKET, back(2))
    fill(empty_home, MARKET[~lacking])
    services.faults["smard"] = lambda path, _: reply if path.startswith("4169") else None
    outcomes = fetch(empty_home, "smard", "energy_charts", days=30)
    assert outcomes["day-ahead prices"].served == {"Energy-Charts": 4}
    assert price_queries(services) == [(str(back(30)), str(back(1)))]
    assert outcomes["load forecast"].served == {"SMARD": 1}, "its other topics are still asked for"
    assert max(waits) <= 2


def test_energy_charts_two_hosts_fail_apart_and_follow_one_variable(empty_home, services, monkeypatch):
    services.faults["energy_charts"] = lambda path, _: (429, "", {"Retry-After": 3600}) if path == "price" else None
    outcomes = fetch(empty_home, "energy_charts")
    assert outcomes["day-ahead prices"].failures == ["Energy-Charts failed: status 429"]
    assert outcomes["intraday prices"].served == {"Energy-Charts": 4}
    monkeypatch.delenv("FLEXBID_ENERGY_CHARTS_URL")
    assert EnergyCharts().serving("day-ahead prices").url == "https://api.energy-charts.info"


def test_a_weeks_chart_without_id1_costs_only_that_week(empty_home, services, keys):
    services.weeks_without_id1 = {date(2026, 10, 14)}
    outcome = fetch(empty_home, "energy_charts", days=30)["intraday prices"]
    assert outcome.served == {"Energy-Charts": 21}
    assert outcome.missing == [date(2026, 10, day) for day in range(12, 19)]
    assert outcome.failures == [
        "Energy-Charts failed: its reply: the chart has no series of DE-LU ID1 prices (week 42 of 2026)"
    ]
    assert fetch(empty_home, "energy_charts", "netztransparenz", days=6)["intraday prices"].served == {}
    fill_all_but(empty_home, INTRADAY)
    assert fetch(empty_home, "energy_charts", "netztransparenz", days=30)["intraday prices"].served == {
        "netztransparenz.de": 7
    }
    assert observations.newest_origin(empty_home.database, INTRADAY) == "ID1"


def test_a_new_weeks_chart_is_waited_for_and_no_index_is_mixed_in(empty_home, services, keys, set_clock):
    fill_all_but(empty_home, INTRADAY)
    set_clock(eve(7, 50, back(-1)))
    services.weeks_without_id1 = {DAY}
    outcome = fetch(empty_home, "energy_charts", "netztransparenz")["intraday prices"]
    assert (outcome.served, outcome.missing) == ({"Energy-Charts": 4}, [back(2)])


@pytest.mark.parametrize("reply", [HTML_PAGE, (500, ""), (403, ""), (200, "PK\x03\x04cut")])
def test_a_bad_capacity_file_costs_only_its_day_and_version_1_is_asked_for_it(empty_home, services, reply):
    bad = str(back(3))
    services.faults["regelleistung"] = lambda _, query: reply if bad in query.values() else None
    outcome = fetch(empty_home, "regelleistung")["aFRR capacity prices"]
    assert (outcome.served, outcome.missing) == ({"regelleistung.net": 5}, [back(3)])
    assert [bad in failure for failure in outcome.failures] == [True]

    services.faults["regelleistung"] = lambda path, _: reply if "/v2/" in path else None
    assert not fetch(empty_home, "regelleistung")["aFRR capacity prices"].failures
    assert {query["date"] for path, query in services.asked("regelleistung") if "/v1/" in path} == {bad}
    assert_as_published(empty_home, services, CAPACITY.values(), 6)


def test_a_bad_week_of_smard_is_asked_of_the_next_source(empty_home, services):
    fill_all_but(empty_home, DAY_AHEAD)
    monday_ms = str(int(eve(0, 0, date(2026, 10, 20)).timestamp() * 1000))
    services.faults["smard"] = lambda path, _: HTML_PAGE if monday_ms in path else None
    outcome = fetch(empty_home, "smard", "energy_charts", days=30)["day-ahead prices"]
    assert outcome.served == {"SMARD": 23, "Energy-Charts": 7}
    assert price_queries(services) == [("2026-10-19", "2026-10-25")]
    assert_as_published(empty_home, services, [DAY_AHEAD], 30)


def test_unknown_capacity_products_are_left_out_and_named():
    def read(*products):
        rows = [["2026-11-01", "2026-11-01", "aFRR", product, price, price] for product, price in products]
        return read_data("results.xlsx", as_workbook({"001": [CAPACITY_HEADER, *rows]}), ReadOptions())

    reading = read(("POS_0000_0015", 99), ("POS_00_04", 12.5), ("POS_001", 98), ("NEG_QH_96", "open"))
    assert reading.observations[["series", "minutes", "value"]].values.tolist() == [[CAPACITY["positive"], 240, 12.5]]
    assert reading.notes == [
        "Products other than the four-hour blocks were left out: 3, such as 'POS_0000_0015'",
        "Blocks with no row: 11, such as POS_04_08",
    ]
    with pytest.raises(FlexbidError, match="column PRODUCT: 'POS_0000_0015' is not an aFRR block"):
        read(("POS_0000_0015", 99))


def test_only_a_topic_that_bids_need_fails_the_fetch(empty_home, services):
    fill_all_but(empty_home, *ENERGY.values(), GAS)
    add_to_site(empty_home, "[sources]\nhistory_days = 28\nweather = true")
    for name in ("transnetbw", "open_meteo", "trading_hub"):
        services.faults[name] = lambda *_: (503, "")
    assert "no source served all of: gas prices. " in attempt("fetch", home=empty_home).error
    assert len({query["date"] for _, query in services.asked("transnetbw")}) == 3, "then it is given up"
    del services.faults["trading_hub"]
    log = " ".join(flexbid("fetch", home=empty_home).err.split())
    assert "TransnetBW failed: status 503" in log
    assert "without the missing days of: weather, aFRR energy prices" in log


def test_a_standard_key_of_open_meteo_gets_tomorrows_forecast(empty_home, services, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "standard-key")
    refusal = 403, json.dumps({"error": True, "reason": "not in this plan"})
    services.faults["open_meteo"] = lambda _, query: refusal if "previous_day" in query["hourly"] else None
    outcome = fetch(empty_home, "open_meteo", days=28, weather=True)["weather"]
    assert observations.coverage(empty_home.database, WEATHER[WIND], back(28), DAY) == {DAY: 1}
    assert ["Professional plan" in failure for failure in outcome.failures] == [True]
    assert len(services.requests) == 2


@pytest.mark.parametrize(
    ("name", "gate", "days_back"),
    [
        (DAY_AHEAD, "balancing", 1),
        (DAY_AHEAD, "intraday", 0),
        (INTRADAY, "balancing", 3),
        (CAPACITY["negative"], "balancing", 1),
        (CAPACITY["positive"], "day-ahead", 0),
        (ENERGY["positive"], "balancing", 2),
        (GAS, "balancing", 3),
        (GAS, "day-ahead", 2),
    ],
)
def test_the_newest_day_missing_is_a_warning(name, gate, days_back):
    def warnings(day):
        inputs = day_inputs(MARKET[~((MARKET["series"] == name) & on(MARKET, day))], gate, DAY)
        return [text for text in inputs.check_inputs().warnings if "should be published" in text]

    assert warnings(back(days_back)) == [
        f"The {SERIES[name].title} ({name}) is missing for {back(days_back)}, which should be published by now: "
        "fetch or import it"
    ]
    assert not warnings(back(days_back - 1)), "the day after is not due yet"


def test_a_series_that_the_site_does_not_use_may_be_late():
    late = MARKET["series"].isin([INTRADAY, *CAPACITY.values()]) & (MARKET["start"] >= eve(0, 0, back(2)))
    inputs = day_inputs(MARKET[~late], day=DAY, of_site=site().with_bidding(markets=("day-ahead",)))
    assert not [text for text in inputs.check_inputs().warnings if "should be published" in text]
