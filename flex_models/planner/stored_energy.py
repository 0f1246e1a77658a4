"""What the energy in the stores at midnight is worth, the same for every strategy."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.day_inputs import DayInputs
from flex_models.planner.planner import Goal, Planner
from flex_models.schedule.state import DayStart

_HOURS_AROUND_MIDNIGHT = 6


def stored_eur_per_mwh(inputs: DayInputs, prices: Floats) -> Floats:
    """Per store: what one more MWh in it saves around midnight, to a plant that began the day half full."""
    if not inputs.site.working_stores:
        return np.zeros(0)
    planner = Planner(inputs.with_start(DayStart()).without_markets())
    program, hours = planner.program(Goal(prices), planner.hourly), planner.hourly.hours
    for name in ("unmet_mw", "surplus_mw"):  # a day that needs fuller stores still gets a figure
        program.bound(name, 0, np.inf)
    from_midnight_h = np.cumsum(hours) - hours / 2 - hours[planner.hourly.day].sum()
    weights = hours * (np.abs(from_midnight_h) < _HOURS_AROUND_MIDNIGHT)
    return np.average(-program.relaxed().marginal("gift_mwh"), axis=0, weights=weights).round(2)
