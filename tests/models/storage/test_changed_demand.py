"""A tank, when the metered demand is not the one that its flows were planned for."""

import numpy as np
import pytest

from flex_models.bidding.bids import NO_AWARDS
from flex_models.evaluation.outcome import Outcome
from flex_models.evaluation.settlement import settle
from flex_models.plant.curves import Operation
from flex_models.plant.delivery import as_near_as_can_be
from flex_models.plant.units import HEAT, Demand
from tests.homes import TANK, day_inputs, site
from tests.store_sites import MARKET, Gates, changed


@pytest.mark.parametrize(
    ("heat_mw", "planned_mw", "real_mw"), [(2.5, -2, -2), (0.5, -2, -0.5), (0.5, 2, 2), (2.5, 2, 0.5)]
)
def test_a_tank_gives_at_most_the_demand_and_takes_at_most_what_is_spare(heat_mw, planned_mw, real_mw):
    plant = site(text='units = [{ name = "Boiler", kind = "boiler", heat_mw = 3 }]').plant
    less_mw, more_mw = np.outer([2 + planned_mw, 2 - planned_mw], np.eye(3)[HEAT])
    operation = Operation("", plant, Demand(0, heat_mw + planned_mw, 0), 30)
    _, departures_mw, _ = as_near_as_can_be(operation, (), 10, 0.0, less_mw, more_mw)
    assert planned_mw + departures_mw[HEAT] == pytest.approx(real_mw)


def test_a_day_whose_heat_demand_came_below_the_planned_discharge_is_settled():
    of_site = site("markets = []\n" + TANK)
    plan = Gates(of_site).plan()
    as_planned, milder = (
        settle(plan, NO_AWARDS, Outcome(day_inputs(table, "settlement", of_site=of_site)))
        for table in (MARKET, changed(MARKET, "heat_demand_mw", lambda mw: 0.1 * mw))
    )
    given_mwh = [sum(row.stores["Tank"].discharged_mwh for row in each.ledger) for each in (as_planned, milder)]
    assert as_planned.warnings == ()
    assert "could not deliver its position" in milder.warnings[0]
    assert given_mwh[1] < given_mwh[0]
    assert milder.realised.fuel < as_planned.realised.fuel
