from datetime import date, timedelta

import pytest

from flex_dagster import clock
from flex_dagster.examples import example_site
from flex_dagster.home.folder import Home
from flex_dagster.store import results
from flex_models.bidding.bids import Tender
from flex_models.market.calendar import PRODUCTS_BY_NAME, berlin_time
from flex_models.market.series import CAPACITY, DEMAND
from flex_models.paper.strategy import PaperStrategy
from flex_models.schedule import curves
from tests.homes import (
    BATTERY,
    DAY,
    SHARED,
    SMALL_SITE,
    add_to_site,
    attempt,
    day_inputs,
    eve,
    fill,
    flexbid,
    make_home,
    market,
    materialize,
    needs_shared,
    on,
    site,
    stored_rows,
)


def test_a_day_runs_end_to_end(home):
    assert "tender: deliverable_by_pyomo" in flexbid("run", DAY, home=home).err
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert len(bids["periods"]) == 24
    assert bids["periods"][0]["start"] == "2024-06-11T22:00:00Z"
    assert {run["mode"] for run in bids["runs"].values()} == {"replay"}

    table = market()
    won = [
        bid
        for bid in bids["tender"]
        for product in [PRODUCTS_BY_NAME[bid["product"]]]
        if bid["capacity_price"]
        < table[on(table, DAY) & (table["series"] == CAPACITY[product.direction])]["value"].iloc[product.block]
    ]
    assert 0 < len(won) < len(bids["tender"])
    assert bids["awards"]["won"] == won
    held_mw = sum(period["positive_mw"] + period["negative_mw"] for period in bids["periods"])
    assert held_mw == 4 * sum(bid["mw"] for bid in won)
    assert "POS_" in flexbid("bids", DAY, home=home).out


def test_a_small_sites_day_with_the_milp(home):
    add_to_site(home, 'strategy = "paper"\nmarkets = ["intraday"]\ntick_mw = 0.5\nsolver = "milp"')
    flexbid("run", DAY, home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert bids["runs"]["balancing"]["solver"] == bids["runs"]["day-ahead"]["solver"] == "milp"
    exact = PaperStrategy(day_inputs(market(), of_site=site('markets = ["intraday"]\ntick_mw = 0.5'))).tender()
    assert bids["expected"]["cost_eur"] == pytest.approx(exact.expected.cost_eur, rel=1e-3)


def test_a_rerun_adds_a_version_and_a_replay_never_replaces_a_live_run(home, set_clock):
    set_clock(eve(8))
    flexbid("run", DAY, home=home)
    flexbid("run", DAY, home=home)
    set_clock(eve(8) + timedelta(days=30))
    flexbid("run", DAY, "--gate", "balancing", home=home)
    stored = results.versions(home.database, Tender, DAY)
    assert [(r.version, r.mode, r.as_of) for r in stored] == [
        (1, "live", eve(8)),
        (2, "live", eve(8)),
        (3, "replay", eve(7, 45)),
    ]
    assert stored[0].inputs_id == stored[2].inputs_id != ""
    assert stored[0].settings["site"]["bidding"]["max_balancing_mw"] == 3
    assert flexbid("bids", DAY, "--json", home=home).json["runs"]["balancing"]["version"] == 2


def test_a_demand_beyond_the_plant_leaves_the_store_as_it_was(home):
    table = market()
    fill(home, table[(table["series"] == DEMAND[1]) & (table["start"] == berlin_time(DAY))].assign(value=12.0))
    before = stored_rows(home)
    assert "2024-06-12 00:00: the heat demand is 12 MW" in attempt("run", DAY, home=home).error
    assert stored_rows(home) == before


def test_the_input_check_blocks_the_tender(empty_home):
    result = materialize(empty_home, job="balancing", day=clock.tomorrow())
    (check,) = result.get_asset_check_evaluations()
    assert not check.passed
    assert "too little history" in check.description
    assert not result.get_asset_materialization_events()


def test_pyomo_stops_a_tender_from_a_wrong_curve(home, monkeypatch):
    true = curves.tick_curve
    monkeypatch.setattr(curves, "tick_curve", lambda *key: true(*key)._replace(gas_mw=true(*key).gas_mw * 0.99))
    assert "not the stated" in attempt("run", DAY, home=home).error
    assert not results.versions(home.database, Tender, DAY)


def test_mistakes_on_the_command_line(home, tmp_path):
    assert "is not a day" in attempt("run", "12.6.2024", home=home).error
    assert "too far ahead" in attempt("run", "2099-01-01", home=home).error
    assert "unknown strategy" in attempt("run", DAY, "--strategy", "best", home=home).error
    assert "there are no bids" in attempt("bids", DAY, home=home).error
    assert "run the balancing gate first" in attempt("run", DAY, "--gate", "day-ahead", home=home).error
    assert "flexbid init" in attempt("bids", DAY, home=Home(tmp_path / "nowhere")).error
    assert "exists already" in attempt("init", home=home).error


@needs_shared
def test_real_days_with_clock_changes(tmp_path):
    home = make_home(tmp_path, text=example_site("paper"))
    flexbid("import", SHARED / "data" / "2019", home=home)
    for day, hours in ((date(2019, 10, 27), 25), (date(2020, 3, 29), 23)):
        flexbid("run", day, home=home)
        bids = flexbid("bids", day, "--json", home=home).json
        assert len(bids["periods"]) == hours
        assert bids["tender"]


@pytest.mark.parametrize(("text", "is_shown"), [(SMALL_SITE, True), (BATTERY, False)], ids=["engine", "battery"])
def test_the_fuel_price_is_shown_only_where_gas_is_burnt(tmp_path, text, is_shown):
    home = make_home(tmp_path, text=text)
    fill(home, market()[lambda rows: is_shown | ~rows["series"].isin(DEMAND)])
    (made,) = materialize(home, "market_data").asset_materializations_for_node("market_data")
    assert ("fuel EUR/MWh" in made.metadata) == is_shown
