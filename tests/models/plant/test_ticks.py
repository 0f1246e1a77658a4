"""States of the plant that no whole tick meets exactly, and demands below a minimum load."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings

from flex_dagster.examples import EXAMPLES, example_site
from flex_models.bidding.plant_curves import curves_of_units
from flex_models.bidding.scheduling import day_ahead_costs_eur
from flex_models.market.calendar import berlin_time
from flex_models.market.series import DEMAND
from flex_models.plant.curves import Operation
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.units import Demand
from flex_models.schedule.curves import lineup_curves
from flex_models.strategies import strategy_for
from tests.homes import DAY, day_inputs, market, site
from tests.plants import random_plant, seeds

MARKET = market()


def engine_and_boiler(engine="electricity_mw = 3\nheat_mw = 3.2", boiler_mw=6):
    return site(
        text=f'[fuel]\ngas_price_eur_per_mwh = 30\n[[units]]\nname = "Engine"\nkind = "chp"\n{engine}\n'
        f'[[units]]\nname = "Boiler"\nkind = "boiler"\nheat_mw = {boiler_mw}'
    )


def with_demand(*mw):
    table = MARKET.copy()
    for name, value in zip(DEMAND, mw, strict=True):
        table.loc[table["series"] == name, "value"] = value
    return table


def gas_by_position_mw(of_site, demand):
    curves = lineup_curves([Operation("", of_site.plant, demand, 50)], 0.1).of_lineup(0)
    runs = np.isfinite(curves.gas_mw[0])
    return dict(
        zip(curves.mw[runs], zip(curves.gas_mw[0, runs], curves.imbalance_mw[0, runs], strict=True), strict=True)
    )


def test_an_engine_can_stop_whatever_the_demand():
    assert gas_by_position_mw(engine_and_boiler(), Demand(2.37, 6, 0))[-2.4] == pytest.approx((6 / 0.9, 0.03), abs=1e-4)
    costs = [
        day_ahead_costs_eur(day_inputs(with_demand(mw, 4.5, 0), of_site=engine_and_boiler()), np.full(24, -50.0)).sum()
        for mw in (2.4, 2.37)
    ]
    # 0.03 MW less is bought, and is charged the penalty.
    assert costs[1] - costs[0] == pytest.approx(24 * 0.03 * (50 + 20))


def test_an_engine_narrower_than_a_tick_is_not_pinned():
    positions = gas_by_position_mw(engine_and_boiler("electricity_mw = 0.14\nheat_mw = 0.2", 0.6), Demand(0.22, 0.5, 0))
    assert list(positions) == [-0.2, -0.1]
    assert positions[-0.2][1] == pytest.approx(-0.02)


@settings(max_examples=25)
@given(seeds)
def test_every_output_that_the_plant_can_give_has_a_tick_and_highs_agrees_with_each(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    mix = sum(unit.flows_mw()[rng.integers(len(unit.points))] * (rng.random() < 0.7) for unit in plant)
    demand = Demand(round(rng.uniform(0, 2), 3), mix[1], mix[2])
    curves = lineup_curves([Operation("", plant, demand, 50)], 0.5).of_lineup(0)
    runs = np.isfinite(curves.gas_mw[0])
    assert np.abs(curves.mw[runs] - (mix[0] - demand.electricity)).min() <= 0.5
    assert np.abs(curves.imbalance_mw).max() <= 0.25 + 1e-5
    model = DispatchModel(curves.plant(0))
    for mw, gas_mw in zip((curves.mw + curves.imbalance_mw[0])[runs], curves.gas_mw[0, runs], strict=True):
        found = model.solve(demand._replace(electricity=demand.electricity + mw), most_miss_mw=1e-7)
        assert found.gas_mw <= gas_mw + 1e-4


@pytest.mark.parametrize(
    "engine",
    [
        'kind = "chp"\nelectricity_mw = 1.5\nheat_mw = 1.98\nmin_load = 1',
        "points = [{ gas = -4, electricity = 1.5, heat = 1.98 }]",
    ],
)
@pytest.mark.parametrize("heat_mw", [4, 2.2])
def test_an_engine_that_is_off_or_at_full_load(engine, heat_mw):
    text = f'[[units]]\nname = "E"\n{engine}\n[[units]]\nname = "B"\nkind = "boiler"\nheat_mw = 5'
    assert site(text=text).plant[0].points == ((1.5, 1.98, 0, 4),)
    assert list(gas_by_position_mw(site(text=text), Demand(1.02, heat_mw, 0))) == [-1, 0.5]


def test_a_boiler_cycles_below_its_minimum_load_and_the_warning_names_the_hours():
    table = with_demand(2.0, 4.5, 0)
    hours = [berlin_time(DAY) + timedelta(hours=hour) for hour in (3, 4, 23)]
    table.loc[(table["series"] == DEMAND[1]) & table["start"].isin(hours), "value"] = 0.6
    inputs = day_inputs(table, of_site=engine_and_boiler())
    assert any(
        "Boiler is below its minimum load from 03:00 until 05:00 and from 23:00 until 24:00" in warning
        for warning in strategy_for(inputs).tender().warnings
    )
    # Half of its minimum load, at the efficiency that it has there.
    assert inputs.curves.of_lineup(0).gas_mw[3].min() == pytest.approx(0.249 * 6 / 0.9 / 2)


@pytest.mark.parametrize("day", [date(2025, 1, 20), date(2025, 7, 20)], ids=str)
def test_the_example_demand_suits_any_plant(day):
    table = market(day)
    sites = [site(text=example_site(name)) for name in EXAMPLES]
    sites += [engine_and_boiler(boiler_mw=mw) for mw in (0.5, 6, 40)]
    for of_site in sites:
        inputs = day_inputs(table[~table["series"].isin(DEMAND)], day=day, of_site=of_site)
        units_alone = curves_of_units(inputs.site, inputs.operations, None, inputs.starts).curves
        assert units_alone.can_run.any(axis=1).all()
