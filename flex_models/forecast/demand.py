"""The site's demand on the delivery day: its own plan, else a forecast from its history, else an example."""

from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.forecast.profiles import similar_days_mean
from flex_models.forecast.site_series import first_label, unplanned_quarters
from flex_models.market.history import KnownSeries
from flex_models.market.holidays import WORKDAY, day_types
from flex_models.market.series import DEMAND
from flex_models.plant.units import PRODUCTS, Plant, output_range_mw

PLAN = "the site's own plan"
FORECAST = "a forecast from the site's recent days of the same type"
EXAMPLE = "an example"
NONE = "none, as the site has only stores and has given none"

_PAPER_PLANT_MW = (9.9, 22.5, 14.0)  # the most electricity, heat and cooling, for which the example is sized


@dataclass(frozen=True)
class DayDemand:
    mw: Floats  # [product, quarter hour]
    source: str
    warnings: tuple[str, ...] = ()


def day_demand(known: KnownSeries, plant: Plant) -> DayDemand:
    grid = known.grid
    slots, types = grid.slot[grid.today], day_types(grid.days)
    if all(np.isnan(known.values[name]).all() for name in DEMAND):
        if not plant:
            return DayDemand(np.zeros((len(DEMAND), len(slots))), NONE)
        sizes = [max(output_range_mw(plant, product)[1], 0.0) for product in PRODUCTS]
        example = example_demand_mw(np.full(len(slots), grid.day.timetuple().tm_yday), slots // 4, types[-1:])
        scaled = example * (np.array(sizes) / _PAPER_PLANT_MW)[:, None]
        return DayDemand(scaled, EXAMPLE, ("The demand is an EXAMPLE, not this site's: do not send these bids",))

    rows, warnings, source = [], [], PLAN
    for name, product in zip(DEMAND, PRODUCTS, strict=True):
        today = known.today(name)
        missing = unplanned_quarters(known, name)
        if np.isnan(known.values[name]).all():
            if product == "electricity" or output_range_mw(plant, product) != (0.0, 0.0):
                raise FlexbidError(f"{name}: nothing is stored; import it, as zeros if the site has no such demand")
            today = np.zeros(len(slots))
        elif missing.any():
            today = np.where(missing, similar_days_mean(known.by_day(name), types, half_life_days=2)[-1, slots], today)
            if np.isnan(today).any():
                raise FlexbidError(
                    f"{name}: {first_label(np.isnan(today), known)} is missing, with no history to forecast it"
                )
            source = FORECAST
            warnings.append(f"{name}: {missing.sum() / 4:g} h have no plan, and use {FORECAST}")
        rows.append(today)
    return DayDemand(np.array(rows), source, tuple(warnings))


def example_demand_mw(day_of_year: Ints, hour: Ints, day_type: Ints) -> Floats:
    """An assumed industrial park for the paper's plant: [product, time]."""
    winter = np.cos(2 * np.pi * (day_of_year - 20) / 365)
    shift = np.clip(np.sin(np.pi * (hour - 4) / 17), 0, None) * np.where(day_type == WORKDAY, 1.0, 0.35)
    electricity = 4.5 + 0.2 * winter + 2.2 * shift
    heat = 4.2 + 1.9 * winter + 0.9 * shift
    cooling = 2.9 - 1.2 * winter + 1.0 * shift
    return np.array([electricity, heat, cooling]).round(2)
