"""An example demand that the plant can meet, for a site that has given none."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from itertools import product

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.plant_day import operation
from flex_models.plant.ticks import Connection, tick_curve
from flex_models.plant.units import COOLING, HEAT, Demand, Plant
from flex_models.site import Site


def within_reach(site: Site, starts: Sequence[datetime], example_mw: Floats) -> Floats:
    """[product, period]: the example, or the nearest demand that the plant meets within its minimum loads."""
    length: timedelta = starts[1] - starts[0]
    ticks_per_mw = round(1 / site.bidding.tick_mw)

    @cache
    def nearest(plant: Plant, wanted: Demand) -> Demand:
        faced = replace(operation(site, starts[0], length, wanted, 0.0), plant=plant)
        connection = Connection(ticks_per_mw, faced.max_import_mw, faced.max_export_mw)
        # Where free units give heat or cooling, no minimum time of a scheduled one can get in the way.
        free = tuple(unit for unit in plant if not unit.switching)
        plant = free if any(max(unit.points[-1][HEAT : COOLING + 1]) > 0 for unit in free) else plant
        loads = [
            {wanted[column], 0.0, *(point[column] for unit in plant for point in unit.points if point[column] > 0)}
            for column in (HEAT, COOLING)
        ]
        electricity = dict.fromkeys((wanted.electricity, min(wanted.electricity, faced.max_import_mw / 2)))
        candidates = [Demand(*mw) for mw in product(electricity, *loads)]
        candidates.sort(key=lambda demand: (np.abs(np.subtract(demand, wanted)).sum(), demand))
        return next((each for each in candidates if len(tick_curve(plant, each, connection, 0.0).gas_mw)), wanted)

    demands = [Demand(*mw) for mw in example_mw.round(4).T.tolist()]
    return np.array(
        [nearest(site.plant_during(start, length), mw) for start, mw in zip(starts, demands, strict=True)]
    ).T
