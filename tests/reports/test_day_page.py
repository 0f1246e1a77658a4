"""The day page leads with what is due, links only files that exist, and explains the bids with figures that hold."""

import re
import shutil
from dataclasses import replace
from datetime import time, timedelta
from html import unescape
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from flex_dagster.home.folder import Home
from flex_dagster.reports.bid_files import bid_files
from flex_dagster.reports.day_charts import plant_charts, price_charts
from flex_dagster.reports.provisional_files import provisional_files
from flex_dagster.runs.bid_folder import release, replace_files
from flex_dagster.runs.day_view import current_page
from flex_dagster.store import provisional_bids, results
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.day_prices import DayPrices
from flex_models.bidding.bids import Awards, Expectation, Tender, TrialStep
from flex_models.bidding.explanation import with_own_generation, with_providers
from flex_models.bidding.provisional import ProvisionalBids
from flex_models.market.calendar import berlin_time
from flex_models.market.series import DAY_AHEAD, DEMAND, ENERGY, GENERATION
from flex_models.obliged_bids import as_awarded
from flex_models.strategies import strategy_for
from flex_models.warning_marks import GUARD
from tests.homes import (
    BATTERY,
    DAY,
    SMALL_SITE,
    day_inputs,
    eve,
    flexbid,
    make_home,
    market,
    materialize,
    on,
    rows,
    site,
)
from tests.released.archives import unpack
from tests.reports.days import AWARDS, stored

MARKET = market()
NO_PRICES = DayPrices("day-ahead", [], [], [], {}, {})
# Its power costs 40 / 0.4 = 100 EUR/MWh.
GENERATOR = """
name = "One generator"
[[units]]
name = "Generator"
points = [{ gas = 0, electricity = 0 }, { gas = -10, electricity = 4 }]
[fuel]
gas_price_eur_per_mwh = 40
co2_t_per_mwh = 0
surcharge_eur_per_mwh = 0
[bidding]
"""


def with_demand(electricity_mw):
    table = MARKET.copy()
    for name, mw in zip(DEMAND, (electricity_mw, 0.0, 0.0), strict=True):
        table.loc[table["series"] == name, "value"] = mw
    return table


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    home = make_home(tmp_path_factory.mktemp("page") / "home", DAY, SMALL_SITE.replace('"CHP"', '"<b>CHP"'))
    with mock.patch("flex_dagster.clock.now", return_value=eve(7, 45)):
        assert materialize(home, job="balancing").success
    return home


@pytest.fixture
def tendered(first_run, tmp_path, set_clock):
    set_clock(eve(8, 20))
    return Home(shutil.copytree(first_run.path, tmp_path / "home"))


def section(page, gate):
    return page.partition(f'id="{gate}">')[2].partition("</section>")[0]


def links(html):
    return re.findall(r'<a href="([^"]+)"', html)


def test_the_open_gate_leads_with_its_deadline_files_and_bids(tendered, set_clock):
    page, folder = current_page(tendered, DAY), tendered.day_folder(DAY, live=True)
    lead = section(page, "balancing")
    assert all(text in lead for text in ("Open now", "Due at 09:00 on Tue 2024-06-11", "40 min left", "Ready"))
    assert links(lead) == ["tender.xlsx", "tender.csv", "tender-notes.txt"] and "<details" not in lead.split("POS_")[0]
    assert "../../" in links(page) and "../../" not in links((folder / "day.html").read_text())
    assert "&lt;b&gt;CHP" in page and "<b>CHP" not in page
    assert "40 min left. Due at 09:00 on Tue 2024-06-11" in flexbid("bids", DAY, home=tendered).out

    (folder / "tender.csv").unlink()
    set_clock(eve(11, 30))
    page = current_page(tendered, DAY)
    assert page.index('id="day-ahead"') < page.index('id="balancing"') and "Ready" not in page
    assert all(text in section(page, "day-ahead") for text in ("30 min left", "their run was due at 11:15"))
    assert links(section(page, "balancing")) == ["tender.xlsx", "tender-notes.txt"]

    set_clock(berlin_time(DAY + timedelta(1)))
    assert "Open now" not in current_page(tendered, DAY)


def test_the_first_link_is_to_the_version_whose_bids_are_shown(tendered):
    first = DayBids.read(tendered.database, DAY).tender
    fewer = first.document.model_copy(update={"bids": first.document.bids[:1]})
    (second,) = results.save(tendered.database, [replace(first, document=fewer)])
    release(tendered.day_folder(DAY, live=True), "balancing", 2, bid_files(second, tendered.site(), earlier=[first]))

    def workbooks():
        return [link for link in links(current_page(tendered, DAY)) if link.endswith(".xlsx")]

    assert workbooks() == ["tender.xlsx", "versions/tender-1/tender.xlsx"]
    flexbid("submitted", DAY, "--gate", "balancing", "--version", 1, home=tendered)
    assert workbooks() == ["versions/tender-1/tender.xlsx", "tender.xlsx"]


def test_a_gate_that_chose_the_plain_bids_says_so_also_after_a_later_gate(tendered, set_clock):
    first, why = DayBids.read(tendered.database, DAY).tender, "no capacity bids: played through, they cost 5 EUR more"
    assert "flexbid chose" not in current_page(tendered, DAY)
    plain = first.document.model_copy(update={"bids": (), "inputs": first.document.inputs | {GUARD: why}})
    results.save(tendered.database, [replace(first, document=plain)])
    set_clock(eve(11, 20))
    flexbid("run", DAY, "--gate", "day-ahead", home=tendered)
    notice = f"For the tender, flexbid chose {why}"
    assert notice in current_page(tendered, DAY) and notice in flexbid("bids", DAY, home=tendered).out
    assert notice in flexbid("bids", DAY, "--json", home=tendered).json["notices"]


def test_the_forecast_is_the_one_that_the_bids_used_and_real_prices_wait_for_publication(tendered):
    used = rows(tendered, f"SELECT p10, median, p90 FROM forecasts WHERE series = '{DAY_AHEAD}' ORDER BY start")
    with tendered.database.writing() as connection:
        connection.execute("INSERT INTO forecasts SELECT * REPLACE (2 AS version, 0 AS median) FROM forecasts")
    bids = DayBids.read(tendered.database, DAY)
    early, late = (DayPrices.read(tendered.database, bids, eve(hour)) for hour in (8, 14))
    assert early.day_ahead_forecast == used and len(used) == 96 and len(early.capacity_forecast) == 12
    assert not (early.day_ahead or early.capacity or late.intraday) and len(late.capacity) == 12
    real = MARKET[on(MARKET, DAY) & (MARKET["series"] == DAY_AHEAD)]["value"]
    assert np.mean(late.day_ahead) == pytest.approx(real.mean())


def test_provisional_bids_lead_on_the_page_and_in_the_terminal(tendered, set_clock):
    set_clock(eve(14))
    energy_bids, shortfall = as_awarded(day_inputs(MARKET), AWARDS), "1 MW CANNOT BE HELD"
    made = stored(ProvisionalBids(awards=AWARDS, energy_bids=energy_bids, shortfalls=[shortfall]), eve(13, 30))
    provisional_bids.add(tendered.database, made, "run")
    replace_files(tendered.day_folder(DAY, live=True), "intraday", provisional_files(made, tendered.site()))

    page, out = current_page(tendered, DAY), flexbid("bids", DAY, home=tendered).out
    lead = section(page, "intraday")
    assert all(text in lead for text in ("Open now", "PROVISIONAL", "NEG_017 to 032", "closes at 03:35", "13 h 35 min"))
    assert links(lead)[0] == "energy-bids.csv" and shortfall in page.partition("<h1>")[0]
    assert out.startswith(shortfall) and out.index("NEG_017 to 032") < out.index("aFRR tender")


@pytest.mark.parametrize("migrations", [1, 2])
def test_bids_of_an_earlier_release_show_without_the_figures_that_they_lack(tmp_path, set_clock, migrations):
    unpack(migrations, tmp_path / "old")
    set_clock(berlin_time(DAY) + timedelta(hours=12, minutes=5))
    page = unescape(current_page(Home(tmp_path / "old"), DAY))
    assert "Intraday: where the site switches" in page and "Holding costs" not in page
    trades = section(page, "intraday").partition("Intraday trades")[2].partition("</table>")[0]
    assert re.search(r"The next [a-z ]+ (closes|starts) at 12:", page)
    assert ">12:00<" in trades and ">11:00<" not in trades


def test_with_an_import_fee_the_site_switches_at_one_price_to_stop_buying_and_at_another_to_sell():
    of_site, table = site('markets = ["intraday"]\n[grid]\nimport_fee_eur_per_mwh = 30\n', GENERATOR), with_demand(1.0)
    awards = Awards(source="no tender", won=())
    orders = strategy_for(day_inputs(table, "day-ahead", of_site=of_site)).orders(awards)
    plan = strategy_for(day_inputs(table, "intraday", of_site=of_site)).plan(awards, orders)
    bids = DayBids(DAY, None, stored(orders), stored(plan), None, None, {})
    _, *charts = price_charts(bids, NO_PRICES)
    assert len(charts) == 2
    for chart in charts:
        assert set(chart.switchings) == {(-1, ((70, 0), (100, 3)))}
        assert chart.switch_lines == f"M0.00 {chart.y(70):g}H100.00M0.00 {chart.y(100):g}H100.00"
        buys, sells = chart.zones
        assert (buys.mw, buys.path) == (-1, f"M0.00 100V{chart.y(70):g}H100.00V100Z")
        assert (sells.mw, sells.path) == (3, f"M0.00 {chart.y(100):g}V0H100.00V{chart.y(100):g}Z")


@pytest.mark.parametrize("strategy", ["ladder", "paper"])
def test_the_bids_gains_add_up_to_what_afrr_is_expected_to_save(strategy):
    """The generator's cost is linear, so one direction's cost does not depend on the other's award."""
    table = with_demand(1.0).loc[lambda table: ~table["series"].isin(ENERGY.values())]
    tender = strategy_for(day_inputs(table, of_site=site(f'strategy = "{strategy}"\n', GENERATOR))).tender()
    valued = list(zip(tender.bids, tender.bid_values, strict=True))
    assert any(value.holding_eur > 1 for _, value in valued)
    assert all(value.capacity_eur == pytest.approx(4 * bid.mw * bid.capacity_price, abs=0.01) for bid, value in valued)
    gain_eur = sum(bid.acceptance_probability * value.gain_eur for bid, value in valued)
    # The ladder's saving is played through on two auctions, with whole awards.
    assert gain_eur == pytest.approx(tender.expected.balancing_saving_eur, abs=0.3, rel=0.1 * (strategy == "ladder"))


@pytest.mark.parametrize("store", ["", BATTERY])
def test_those_who_stand_behind_a_product_give_its_mw(store):
    inputs = day_inputs(MARKET, of_site=site(store))
    tender = with_providers(strategy_for(inputs).tender(), inputs)
    assert tender.providers_mw.keys() == {bid.product for bid in tender.bids} != set()
    for product, moves_mw in tender.providers_mw.items():
        offered_mw = sum(bid.mw for bid in tender.bids if bid.product == product)
        assert sum(moves_mw.values()) == pytest.approx(offered_mw * (1 if "POS" in product else -1), abs=0.07)
    assert any("Battery" in moves_mw for moves_mw in tender.providers_mw.values()) == bool(store)


def test_a_tender_that_cannot_be_explained_keeps_its_bids_and_says_so():
    inputs = day_inputs(MARKET, of_site=site(BATTERY))
    idle = {"level_mwh": (2,), "flows_mw": (0,), "flows_at_rest_mw": (0,)}
    beyond = TrialStep(start=berlin_time(DAY, time(12)), minutes=15, running=(), position_mw=-2, export_mw=99, **idle)
    nothing = Expectation(day_ahead_only_eur=0, intraday_saving_eur=0, balancing_saving_eur=0)
    tender = Tender(bids=AWARDS.won, expected=nothing, trials=[[beyond], []])
    explained = with_providers(tender, inputs)
    assert explained.bids == tender.bids and not explained.providers_mw and "cannot give" in explained.warnings[0]


def test_own_pv_is_drawn_as_the_newest_run_expected_it(tendered):
    roof = '[[units]]\nname = "Roof"\nkind = "pv"\nelectricity_mw = 2\n'
    planned = MARKET[MARKET["series"] == DEMAND[0]].assign(series=GENERATION["pv"], value=0.5)
    inputs = day_inputs(pd.concat([MARKET, planned]), of_site=site(roof))
    bids = DayBids.read(tendered.database, DAY)
    assert plant_charts(bids) == []
    (chart,) = plant_charts(replace(bids, tender=stored(with_own_generation(bids.tender.document, inputs))))
    assert [(layer.label, set(layer.values)) for layer in chart.layers] == [("PV", {0.5})]
