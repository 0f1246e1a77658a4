"""Fixed flows, when the metered demand is not the one that they were planned for."""

import numpy as np
from flex_models.storage.course import Course

from flex_models.bidding.bids import Awards
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.plant.curves import Operation
from flex_models.plant.units import Demand
from flex_models.storage.stores import HEAT_STORE, KINDS
from flex_models.strategies import strategy_for
from tests.homes import DAY, TANK, day_inputs, market, on, site

NO_AWARDS = Awards(source="recorded", won=())


def test_a_tank_gives_at_most_the_demand_and_takes_at_most_what_is_spare():
    plant = site(text='units = [{ name = "Boiler", kind = "boiler", heat_mw = 3 }]').plant
    flows_mw = np.zeros((4, len(KINDS)))
    flows_mw[:, HEAT_STORE] = -2, -2, 2, 2
    given = [Operation("", plant, Demand(0, heat_mw, 0), 30) for heat_mw in (2.5, 0.5, 0.5, 2.5)]
    possible = Course(((),) * 4, flows_mw, np.ones_like(flows_mw)).within_reach(given)
    assert possible.flows_mw[:, HEAT_STORE].tolist() == [-2, -0.5, 2, 0.5]


def test_a_day_whose_heat_demand_came_below_the_planned_discharge_is_settled():
    table, of_site = market(), site('strategy = "day-ahead-only"\n' + TANK)
    orders = strategy_for(day_inputs(table, "day-ahead", of_site=of_site)).orders(NO_AWARDS)
    plan = strategy_for(day_inputs(table, "intraday", of_site=of_site)).plan(NO_AWARDS, orders)

    def settled():
        return settle(plan, NO_AWARDS, Outcome(day_inputs(table, "settlement", of_site=of_site)))

    as_planned = settled()
    table.loc[(table["series"] == "heat_demand_mw") & on(table, DAY), "value"] *= 0.9
    milder = settled()
    assert as_planned.warnings == () and "does not allow the tanks' planned flows" in milder.warnings[0]
    assert milder.realised.fuel < as_planned.realised.fuel
