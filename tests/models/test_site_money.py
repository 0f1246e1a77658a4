"""What a site really pays and earns, and more of its plant: each by hand, from the bid to the ledger."""

from datetime import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from flex_dagster.examples import example_site
from flex_dagster.service.doctor import examine
from flex_models.bidding.bids import Awards, CapacityBid
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import with_dispatch
from flex_models.bidding.verify import check_plan, check_trials, order_deliveries, plan_deliveries, second_opinion
from flex_models.errors import FlexbidError
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import CONTENDERS
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.market.calendar import berlin_time
from flex_models.market.series import DAY_AHEAD, DEMAND, ENERGY, GENERATION, INTRADAY, NO_REQUEST
from flex_models.plant.dispatch import cheapest, dispatch
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.levies import OUTPUT_BONUS, SURCHARGE
from flex_models.plant.units import Bonus, Demand
from flex_models.strategies import strategy_for, with_strategy
from tests.homes import (
    BATTERY,
    DAY,
    SHARED,
    TANK,
    dated,
    day_inputs,
    flexbid,
    history,
    make_home,
    market,
    needs_shared,
    on,
    site,
)
from tests.models.schedule.test_real_engines import whole_day
from tests.plants import random_plant, seeds

MARKET = market()
# Its electricity costs 100 EUR/MWh at any load up to 2 MW.
GENERATOR = """
[fuel]
gas_price_eur_per_mwh = 40
co2_t_per_mwh = 0
surcharge_eur_per_mwh = 0
{fuel}
[bidding]
markets = {markets}
follow_partial_requests = true
[[units]]
name = "Generator"
points = [{{ gas = 0 }}, {{ gas = -5, electricity = 2 }}]
"""
ROOF = '[[units]]\nname = "Roof"\nkind = "pv"\nelectricity_mw = 3\n'
BOILER = '[[units]]\nname = "Boiler"\npoints = [{ heat = 0 }, { gas = -10, heat = 10 }]\n'
HEAT_PUMP = '[[units]]\nname = "Pump"\nkind = "heat_pump"\nheat_mw = 4\ncop = 4\nmin_load = 0.2\n'


def generator(extra="", fuel="", markets='["intraday"]'):
    return site(extra, GENERATOR.format(fuel=fuel, markets=markets))


def flat_market(day_ahead=50.0, intraday=None, electricity_mw=0.5, heat_mw=0.0, pv_mw=None, up_price=NO_REQUEST):
    """On DAY, every period is the same."""
    table = MARKET.copy()
    for name, mw in zip(DEMAND, (electricity_mw, heat_mw, 0.0), strict=True):
        table.loc[table["series"] == name, "value"] = mw
    prices = {DAY_AHEAD: day_ahead, INTRADAY: day_ahead if intraday is None else intraday}
    for name, price in (prices | dict(zip(ENERGY.values(), (up_price, NO_REQUEST), strict=True))).items():
        table.loc[on(table, DAY) & (table["series"] == name), "value"] = price
    roof = table[table["series"] == DEMAND[0]].assign(series=GENERATION["pv"], value=pv_mw)
    return table if pv_mw is None else pd.concat([table, roof], ignore_index=True)


def settled(of_site, table, won=()):
    """The orders, the plan, and the settlement; Pyomo confirms the first two."""
    noon, afternoon = (strategy_for(day_inputs(table, gate, of_site=of_site)) for gate in ("day-ahead", "intraday"))
    awards = Awards(source="recorded", won=won)
    orders = noon.orders(awards)
    plan = with_dispatch(afternoon.plan(awards, orders), afternoon.inputs)
    if orders.trials:
        check_trials(orders.trials, noon.inputs, by_pyomo=True).required()
    else:
        second_opinion([order_deliveries(orders, noon.inputs)], noon.inputs).required()
    check_plan(plan, afternoon.inputs).required()
    if not of_site.stores:
        second_opinion([plan_deliveries(plan, afternoon.inputs)], afternoon.inputs).required()
    return orders, plan, settle(plan, awards, Outcome(DayInputs(of_site, history(table).known(DAY, None))))


@pytest.mark.parametrize(
    ("keys", "fuel", "day_ahead", "trigger", "eur_per_h"),
    [
        ("", "", 50, 100, {"fuel": 200}),
        ("", "heating_value_ratio = 1.108", 50, 110.8, {"fuel": 221.6}),
        ("fuel_surcharge_eur_per_mwh = 4", "", 50, 110, {"fuel": 200, "fuel_surcharge": 20}),
        ("fuel_surcharge_eur_per_mwh = -4", "heating_value_ratio = 1.1", 50, 99, {"fuel": 220, "fuel_surcharge": -22}),
        ("bonus_eur_per_mwh = 30", "", 50, 70, {"fuel": 200, "bonus": -60}),
        ("bonus_eur_per_mwh = 130\nupkeep_eur_per_mwh = 5", "", 50, -25, {"fuel": 200, "bonus": -260, "upkeep": 10}),
        # The site uses 0.5 MW itself, so 1.5 MW earn it: (200 - 45) EUR/h for 2 MW.
        ('bonus_eur_per_mwh = 30\nbonus_on = "feed-in"', "", 50, 77.5, {"fuel": 200, "bonus": -45}),
        ("bonus_eur_per_mwh = 30", "", -1, 100, {"fuel": 200}),
    ],
)
def test_a_units_money_moves_its_trigger_and_has_its_own_line(keys, fuel, day_ahead, trigger, eur_per_h):
    _, plan, settlement = settled(generator(keys, fuel), flat_market(day_ahead, intraday=300.0))
    ((price, mw),) = plan.periods[50].triggers
    assert (price, mw) == pytest.approx((trigger, 1.5), abs=0.11)
    lines = {part: eur / 24 for part, eur in settlement.realised if eur and part not in ("day_ahead", "intraday")}
    assert lines == pytest.approx(eur_per_h, abs=1e-3)
    traded_eur = sum((300 - day_ahead) * row.position_mw / 4 - 300 * 1.5 / 4 for row in settlement.ledger)
    assert settlement.realised.total == pytest.approx(24 * sum(eur_per_h.values()) + traded_eur, abs=0.01)


@pytest.mark.parametrize("stores", ["", TANK], ids=["no store", "tank"])
def test_the_bid_curve_jumps_at_zero_where_the_bonus_lapses(stores):
    of_site, table = generator("bonus_eur_per_mwh = 130\n" + BOILER + stores), flat_market(heat_mw=1.0)
    table.loc[on(table, DAY) & (table["series"] == DAY_AHEAD) & (table["start"].dt.hour == 10), "value"] = 0.0
    orders, _, settlement = settled(of_site, table)
    assert [orders.periods[12].cleared_mw(price, 0.1) for price in (-20, 0, 0.1, 50)] == [-0.5, -0.5, 1.5, 1.5]
    assert settlement.realised.bonus == pytest.approx(-23 * 260, abs=0.01)


@settings(max_examples=25)
@given(seeds)
def test_with_levies_the_search_finds_what_pyomo_finds_and_splits_it_rightly(seed):
    rng, weight = np.random.default_rng(seed), 1 / 40
    plant = tuple(
        unit._replace(
            fuel_surcharge_eur_per_mwh=rng.uniform(-6, 6),
            upkeep_eur_per_mwh=rng.uniform(0, 5),
            bonus=Bonus(rng.uniform(0, 150) * unit.generates),
        )
        for unit in random_plant(rng)
    )
    supply = Demand(*sum(unit.flows_mw()[-2:].mean(axis=0) for unit in plant)[:3])
    found = cheapest(plant, np.array([supply.electricity]), supply.heat, supply.cooling, weight)
    solved = DispatchModel(plant, weight).solve(supply)
    assert found.cost_mw[0] == pytest.approx(solved.gas_mw + weight * solved.variable_eur_per_h, abs=1e-5)
    flows_mw = dispatch(plant, supply, 0.0, weight)
    by_unit = [
        [u.fuel_surcharge_eur_per_mwh * mw[3], u.bonus[0] * mw[0]] for u, mw in zip(plant, flows_mw, strict=True)
    ]
    assert found.levies[0, [SURCHARGE, OUTPUT_BONUS]] == pytest.approx(np.sum(by_unit, axis=0), abs=0.01)


AGGREGATOR = "[terms]\naggregator_share = 0.2\naggregator_fee_eur_per_mw_h = 1\naggregator_fee_eur_per_year = 8760"
WON = [CapacityBid(product="POS_08_12", mw=2, capacity_price=10, energy_price=100)]


def test_the_aggregators_share_raises_the_energy_bid_and_has_its_own_line():
    _, plan, settlement = settled(generator(AGGREGATOR, markets='["balancing"]'), flat_market(up_price=200.0), WON)
    assert {bid.energy_price for bid in plan.energy_bids if bid.awarded_mw} == {125}
    realised = settlement.realised
    assert (realised.afrr_capacity, realised.afrr_energy) == pytest.approx((-80, -200 * realised.fuel / 100))
    assert realised.aggregator == pytest.approx(0.2 * (80 - realised.afrr_energy) + 2 * 4 + 24)


def test_the_aggregator_bears_nothing_of_what_the_site_pays_for_downward_energy():
    table, won = flat_market(150.0), [WON[0].model_copy(update={"product": "NEG_08_12"})]
    table.loc[on(table, DAY) & (table["series"] == ENERGY["negative"]), "value"] = -60.0
    _, plan, settlement = settled(generator("[terms]\naggregator_share = 0.2", markets='["balancing"]'), table, won)
    assert {bid.energy_price for bid in plan.energy_bids if bid.awarded_mw} == {-100}
    assert settlement.realised.afrr_energy >= 2 * 4 * 60
    assert settlement.realised.aggregator == pytest.approx(0.2 * 80)


@pytest.mark.parametrize("strategy", ["ladder", "paper"])
def test_no_capacity_is_bid_for_less_than_the_aggregators_fee(strategy):
    def tender(terms):
        of_site = with_strategy(generator(terms, markets='["balancing"]'), strategy)
        table = flat_market()
        return strategy_for(day_inputs(table[~table["series"].isin(ENERGY.values())], of_site=of_site)).tender().bids

    assert min(bid.capacity_price for bid in tender("")) < 7
    assert min(bid.capacity_price for bid in tender("[terms]\naggregator_fee_eur_per_mw_h = 7")) >= 7


@pytest.mark.parametrize(
    ("keys", "low_mw", "forced"),
    [
        ("demand_charge_eur_per_kw = 100\npeak_import_mw = 2", -2, False),
        ("demand_charge_eur_per_kw = 100", -3, False),  # the history's peak; with the heat pump it would be 4 MW
        ("demand_charge_eur_per_kw = 100\npeak_import_mw = 0.5", -1, True),
        ("", -4, False),
    ],
)
def test_bids_keep_to_the_years_peak(keys, low_mw, forced):
    table = flat_market(electricity_mw=3.0, heat_mw=5.0)
    table.loc[table.index[table["series"] == DEMAND[0]][5], "value"] = 48  # a glitch is no peak
    orders, plan, _ = settled(generator(f"{BOILER}{HEAT_PUMP}[grid]\n{keys}"), table)
    assert {order.curve[0][1] for order in orders.periods} == {period.low_mw for period in plan.periods} == {low_mw}
    assert any("NEW PEAK IMPORT of 1.00 MW" in warning for warning in plan.warnings) == forced


def test_a_heat_pump_runs_below_the_price_at_which_its_heat_beats_the_boilers():
    _, plan, _ = settled(generator(BOILER + HEAT_PUMP), flat_market(heat_mw=5.0))
    assert plan.periods[0].low_mw == -1.5
    assert np.array(plan.periods[0].triggers) == pytest.approx(np.array([(100, 0.5), (160, 1.5)]), abs=0.11)


def test_a_unit_that_may_not_provide_afrr_backs_no_bid():
    def most_mw(keys):
        of_site = generator(BOILER + HEAT_PUMP + keys, markets='["balancing", "intraday"]')
        *_, plan, inputs = whole_day(of_site, flat_market(heat_mw=5.0), all_won=True)
        loads_mw = {period.units_mw["Pump"].heat for period in with_dispatch(plan, inputs[2]).periods if period.running}
        return max(period.positive_mw + period.negative_mw for period in plan.periods), loads_mw

    assert most_mw("")[0] == 3
    assert most_mw("provides_afrr = false") == (2, {4})


@pytest.mark.parametrize(
    ("keys", "markets", "price", "low_mw", "triggers"),
    [
        ("", '["intraday"]', 50, 1.5, [(100, 3.5)]),  # with no word of the roof in the site file
        (ROOF, '["intraday"]', -50, 1.5, [(100, 3.5)]),
        (ROOF + "curtailable = true", '["intraday"]', 50, -0.5, [(0, 1.5), (100, 3.5)]),
        (ROOF + "curtailable = true\n[grid]\nmax_export_mw = 1", '["intraday"]', 50, -0.5, [(0, 1)]),
        (ROOF + "curtailable = true", '["intraday", "balancing"]', -50, -0.5, None),
    ],
)
def test_the_sites_own_pv_is_sold_or_curtailed(keys, markets, price, low_mw, triggers):
    _, plan, _ = settled(generator(keys, markets=markets), flat_market(price, pv_mw=2.0))
    period = plan.periods[48]
    assert period.low_mw - period.negative_mw == low_mw
    if triggers:
        assert np.array(period.triggers) == pytest.approx(np.array(triggers), abs=0.11)


def test_a_net_demand_below_zero_is_sold():
    _, _, settlement = settled(generator(), flat_market(electricity_mw=-1.2))
    assert settlement.realised.total == pytest.approx(-24 * 1.2 * 50)


@pytest.mark.parametrize("scheduled", ["", "start_cost_eur = 5\nmin_run_h = 2"], ids=["free", "scheduled"])
@pytest.mark.parametrize(
    ("keys", "price", "mw"),
    [("", 500, 0), ("max_load = 0.75", 500, 1.5), ("max_load = 0.25", 500, 0), ("must_run = true", 1, 1)],
)
def test_an_outage_derates_a_unit_or_forces_it_to_run(keys, price, mw, scheduled):
    start, end = (berlin_time(DAY, time(hour)).isoformat() for hour in (8, 12))
    text = GENERATOR.format(fuel="", markets="[]").replace("{ gas = 0 }", "{ gas = -2.5, electricity = 1 }")
    of_site = site(f'{scheduled}\n[[outages]]\nunit = "Generator"\nstart = {start}\nend = {end}\n{keys}', text)
    plan = settled(with_strategy(of_site, "ladder").with_bidding(markets=("intraday",)), flat_market(price))[1]
    otherwise_mw = 2 * (price > 100)
    assert [p.planned_mw + 0.5 for p in plan.periods[::4]] == [otherwise_mw] * 8 + [mw] * 4 + [otherwise_mw] * 12


def test_all_mistakes_in_a_site_file_are_listed_at_once():
    text = """
    bidding = { tick_mw = 0.05, colour = "red" }
    deadlines = { balancing = 10:00:00 }
    grid = { max_import_mw = -1 }
    units = [
      { name = "A", kind = "chp", heat_mw = 2, min_run_h = -1 },
      { name = "A", kind = "boiler", heat_mw = 2, bonus_eur_per_mwh = 40, provides_afrr = false },
      { name = "B", kind = "turbine" },
    ]
    outages = [
      { unit = "B", start = 2026-01-02T00:00:00, end = 2026-01-01T00:00:00 },
      { unit = "C", start = 2026-01-01T00:00:00, end = 2026-01-02T00:00:00 },
    ]
    """
    with pytest.raises(FlexbidError) as refusal:
        site(text=text)
    first, *lines = str(refusal.value).splitlines()
    causes = ["colour", "max_import_mw", "min_run_h", "electricity_mw", "bonus_eur", "provides_afrr", "key kind"]
    causes += ["outages[0]: end", "two units are named A", "outages[1].unit", "deadlines.balancing"]
    assert first == "site.toml has 11 mistakes:"
    assert all(cause in line for cause, line in zip(causes, lines, strict=True))


@pytest.mark.parametrize("table", ["bidding", "fuel", "rules", "grid", "deadlines"])
def test_a_list_in_place_of_a_table_is_one_mistake(table):
    with pytest.raises(FlexbidError, match=f"^site.toml: {table}: Input should be a valid dict"):
        site(text=f"[[{table}]]\n{BOILER}")


def test_doctor_points_out_a_site_file_that_does_not_convert_heating_values(tmp_path):
    def subjects(name, text):
        findings = examine(make_home(tmp_path / name, text=text))
        return next(findings).subject, next(findings).subject

    assert "Gas price" in subjects("old", GENERATOR.format(fuel="", markets="[]"))
    assert "Gas price" not in subjects("new", example_site())


@pytest.mark.parametrize("extra", ["", BATTERY], ids=["as offered", "with a battery"])
def test_every_contender_runs_the_small_real_site(extra):
    of_site = site(extra, example_site("small-site")).with_bidding(max_balancing_mw=3, intraday_minutes=60)
    names = [name for name in CONTENDERS if not extra or name in ("day-ahead-only", "ladder")]
    results = backtest_days(of_site, dated(MARKET), {DAY: names}, strict=False)
    assert [result.failure for result in results if result.failure] == []
    for result in results:
        ledger = pd.DataFrame(result.ledger)
        revenue_eur = -(ledger["afrr_capacity_eur"] + ledger["afrr_energy_eur"].clip(upper=0))
        assert (ledger["aggregator_eur"] >= 0.25 * revenue_eur - 1e-6).all()
        assert ledger["fuel_surcharge_eur"].sum() < 0
        assert not [
            warning for warning in result.warnings if "changed after the plan" in warning or "CANNOT BE MET" in warning
        ]


@needs_shared
def test_the_small_real_site_runs_on_real_prices_and_reports_its_peak(tmp_path):
    home = make_home(tmp_path, text=example_site("small-site"))
    flexbid("import", SHARED / "data" / "2026", home=home)
    days = ("--from", "2026-03-02", "--to", "2026-03-02")
    ladder = flexbid("backtest", *days, "--strategy", "ladder", "--json", home=home).json["strategies"]["ladder"]
    demand_mw = pd.read_csv(SHARED / "data" / "2026" / "site_demand.csv")["electricity_demand_mw"]
    assert 0 < ladder["peak_import_mw"] <= demand_mw.max() + 1e-6
    assert ladder["demand_charge_per_year"] == pytest.approx(1e5 * ladder["peak_import_mw"])
