"""Warnings and sources come with the values that they concern, and handed values decide the bids."""

from dataclasses import replace
from datetime import timedelta

import pytest

from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, CapacityBid
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.price_forecasts import PriceForecasts, forecast_prices
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.evaluation.ledger import Handover
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.market.series import DEMAND, ENERGY
from flex_models.paper.clusters import paper_clusters
from flex_models.schedule.state import DayStart, UnitState
from flex_models.strategies import paper_options, paper_tender, strategy_for, with_strategy
from tests.homes import BATTERY, DAY, ENGINE_SITE, TANK, day_inputs, history, market, on, site

MARKET = market()
# Too few energy prices for their model, and no plan for the day's demand.
SCANT = MARKET[
    ~(
        MARKET["series"].isin(ENERGY.values())
        & (MARKET["start"] < MARKET["start"][on(MARKET, DAY - timedelta(9))].min())
    )
    & ~(MARKET["series"].isin(DEMAND) & on(MARKET, DAY))
]
NO_AWARDS = Awards(source="no tender", won=())
STAND_IN = "The history is too short for the energy price model: a naive forecast stands in"


def dearer(forecast, eur):
    return replace(forecast, scenarios=forecast.scenarios + eur)


def test_provenance_joins_in_order_with_no_repeats():
    joined = Provenance({"demand": "plan"}, ("b", "a")) + Provenance({"fuel": "hub"}, ("a", "c"))
    assert joined == Provenance({"demand": "plan", "fuel": "hub"}, ("b", "a", "c"))


@pytest.mark.parametrize("name", ["ladder", "paper"])
def test_a_document_is_the_same_whatever_was_asked_before(name):
    def inputs():
        return day_inputs(SCANT, "day-ahead", of_site=with_strategy(site(text=ENGINE_SITE), name))

    used, checked = inputs(), inputs().check_inputs()
    assert STAND_IN in forecast_prices(used, "balancing").warnings
    too_much = CapacityBid(product="POS_00_04", mw=9, capacity_price=1, energy_price=100)
    short = strategy_for(used).orders(Awards(source="published prices", won=(too_much,), warnings=("Of these awards",)))
    assert {*short.shortfalls, "Of these awards"} < set(short.warnings)
    assert short.shortfalls

    orders = strategy_for(used).orders(NO_AWARDS)
    assert orders == strategy_for(inputs()).orders(NO_AWARDS)
    assert (STAND_IN in orders.warnings) == (name == "ladder")
    assert {"demand", "fuel", "state at midnight", "wind_forecast_mw"} <= set(orders.inputs)
    assert used.check_inputs() == checked


def test_notes_and_the_start_reach_each_document_and_leave_the_original_alone():
    engines, notes = site(text=ENGINE_SITE), Provenance({"gas prices": "fetched"}, ("A file was rejected",))
    start = DayStart({"CHP1": UnitState(running=True, locked_minutes=120)}, "a report", warnings=("It is old",))
    plain = day_inputs(MARKET, "intraday", of_site=engines)
    before = plain.provenance
    noted = plain.with_start(start).with_notes(notes)

    strategy = strategy_for(noted)
    tender = strategy.tender()
    awards = infer_awards(tender.bids, noted)
    orders = strategy.orders(awards)
    plan = strategy.plan(awards, orders)
    began = Handover.before(plan).model_copy(update={"source": "a report"})  # settlement has a start of its own
    settlement = settle(plan, awards, Outcome(DayInputs(engines, history(MARKET).known(DAY, None), notes=notes)), began)
    assert all("It is old" in document.warnings for document in (tender, orders, plan))
    for document in (tender, orders, plan, settlement):
        assert "A file was rejected" in document.warnings
        assert (document.inputs["gas prices"], document.inputs["state at midnight"]) == ("fetched", "a report")
    assert plan.start_state["CHP1"].running
    assert plain.provenance == before


def test_each_gate_forecasts_only_what_it_needs():
    def held(gate, extra=""):
        forecasts = forecast_prices(day_inputs(MARKET, gate, of_site=site(extra)), gate, use_models=False)
        return [name for name, value in vars(forecasts).items() if value]

    assert held("balancing") == ["day_ahead", "spread", "capacity", "energy"]
    assert held("day-ahead") == ["day_ahead", "spread", "energy"]
    assert held("intraday") == ["spread", "energy"]
    assert held("balancing", "markets = []") == ["day_ahead"]


def test_handed_forecasts_decide_the_bids():
    inputs = day_inputs(MARKET)
    own, forecasts = strategy_for(inputs).tender(), forecast_prices(inputs, "balancing")
    assert strategy_for(inputs, forecasts).tender() == own

    capacity = {direction: dearer(forecast, 500) for direction, forecast in forecasts.capacity.items()}
    handed = strategy_for(inputs, replace(forecasts, capacity=capacity, warnings=("Made elsewhere",))).tender()
    assert min(bid.capacity_price for bid in handed.bids) > 400 > max(bid.capacity_price for bid in own.bids)
    assert "Made elsewhere" in handed.warnings
    with pytest.raises(FlexbidError, match="lack the capacity price, which the balancing gate needs"):
        strategy_for(inputs, replace(forecasts, capacity={})).tender()


def test_handed_forecasts_decide_the_fixed_flows():
    inputs = day_inputs(MARKET, "day-ahead", of_site=with_strategy(site("markets = []\n" + BATTERY), "paper"))
    day_ahead = forecast_prices(inputs, "day-ahead").day_ahead

    def flow_at_three_mw(eur):
        scenarios = day_ahead.scenarios.copy()
        scenarios[12:16] += eur
        orders = strategy_for(inputs, PriceForecasts(replace(day_ahead, scenarios=scenarios))).orders(NO_AWARDS)
        return orders.periods[3].stores["Battery"].flow_mw

    assert (flow_at_three_mw(-400), flow_at_three_mw(400)) == pytest.approx((2, -2))


def test_handed_curves_decide_the_bids():
    def inputs(gas):
        return day_inputs(MARKET, "day-ahead", of_site=site(f"markets = []\n[fuel]\ngas_price_eur_per_mwh = {gas}"))

    cheap, dear = inputs(10), inputs(150)
    handed = strategy_for(cheap.with_curves(dear.plant_curves)).orders(NO_AWARDS)
    assert handed.periods == strategy_for(dear).orders(NO_AWARDS).periods
    assert handed.periods != strategy_for(cheap).orders(NO_AWARDS).periods


def test_the_planner_is_handed_no_curves_but_their_warnings():
    inputs = day_inputs(MARKET, "day-ahead", of_site=site("markets = []\n" + TANK))
    assert inputs.plant_curves.curves is None
    handed = replace(inputs.plant_curves, provenance=Provenance(warnings=("Made elsewhere",)))
    assert "Made elsewhere" in strategy_for(inputs.with_curves(handed)).orders(NO_AWARDS).warnings


def test_curves_for_other_stores_are_refused():
    with pytest.raises(FlexbidError, match="were made for other stores or periods"):
        day_inputs(MARKET, of_site=site(TANK)).with_curves(day_inputs(MARKET).plant_curves)


@pytest.mark.parametrize("stores", ["", TANK])
def test_the_papers_tender_is_the_same_whatever_the_sites_strategy(stores):
    inputs = day_inputs(SCANT, of_site=with_strategy(site(stores), "ladder"))
    clusters = paper_clusters(inputs.fundamentals)
    options = paper_options(inputs, clusters)
    tender = paper_tender(inputs, clusters, options)
    assert tender == strategy_for(day_inputs(SCANT, of_site=with_strategy(site(stores), "paper"))).tender()

    wilder = tuple(option.with_volatility(option.volatility * 5) for option in options)
    assert paper_tender(inputs, clusters, wilder).expected.intraday_saving_eur > tender.expected.intraday_saving_eur
