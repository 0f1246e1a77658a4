"""The site's demand on the delivery day: its own plan, else a forecast from its history, else an example."""

from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.forecast.demand_history import forecast_from_history
from flex_models.forecast.site_series import first_label, stale_warnings, unplanned_quarters, why_unusable
from flex_models.market.history import QUARTERS_PER_DAY, KnownSeries
from flex_models.market.holidays import WORKDAY, day_types
from flex_models.market.series import DEMAND
from flex_models.plant.units import PRODUCTS, Plant, output_range_mw
from flex_models.warning_marks import EXAMPLE_DEMAND

PLAN = "the site's own plan"
FORECAST = "a forecast from the site's recent days of the same type"
EXAMPLE = "an example"
NONE = "none, as the site has only stores and has given none"

_FEW_DAYS = 10
_NAMED_DAYS = 14  # an older glitch has been named on enough days
_PAPER_PLANT_MW = (9.9, 22.5, 14.0)  # the most electricity, heat and cooling, for which the example is sized


@dataclass(frozen=True)
class DayDemand:
    mw: Floats  # [product, quarter hour], or one product's row
    source: str
    warnings: tuple[str, ...] = ()


def day_demand(known: KnownSeries, plant: Plant) -> DayDemand:
    grid = known.grid
    slots = grid.slot[grid.today]
    if all(np.isnan(known.values[name]).all() for name in DEMAND):
        if not plant:
            return DayDemand(np.zeros((len(DEMAND), len(slots))), NONE)
        sizes = [max(output_range_mw(plant, product)[1], 0.0) for product in PRODUCTS]
        example = example_demand_mw(
            np.full(len(slots), grid.day.timetuple().tm_yday), slots // 4, day_types([grid.day])
        )
        scaled = example * (np.array(sizes) / _PAPER_PLANT_MW)[:, None]
        return DayDemand(scaled, EXAMPLE, (f"{EXAMPLE_DEMAND}, not this site's: do not send these bids",))

    rows, warnings, source = [], [], PLAN
    for name, product in zip(DEMAND, PRODUCTS, strict=True):
        today = known.today(name)
        missing = unplanned_quarters(known, name)
        if np.isnan(known.values[name]).all():
            if product == "electricity" or output_range_mw(plant, product) != (0.0, 0.0):
                raise FlexbidError(f"{name}: nothing is stored; import it, as zeros if the site has no such demand")
            today = np.zeros(len(slots))
        elif missing.any():
            forecast = forecast_demand(known, name)
            today, source = np.where(missing, forecast.mw, today), FORECAST
            if np.isnan(today).any():
                raise FlexbidError(
                    f"{name}: {first_label(np.isnan(today), known)} is missing, with no history to forecast it"
                )
            warnings += [f"{name}: {missing.sum() / 4:g} h have no plan, and use {FORECAST}", *forecast.warnings]
        rows.append(today)
    return DayDemand(np.array(rows), source, tuple(warnings))


def forecast_demand(known: KnownSeries, name: str) -> DayDemand:
    """One product's quarter hours from the days before delivery, with NaN at a time of day that has no history."""
    if obstacle := why_unusable(known, name):
        raise FlexbidError(f"{obstacle}; import recent values or the day's plan")
    grid, history_mw = known.grid, known.by_day(name)[:-1]
    forecast, warnings = forecast_from_history(history_mw, grid.days), stale_warnings(known, name)
    if forecast.days_used < _FEW_DAYS:
        warnings.append(f"{name}: with under {_FEW_DAYS} days of recent history, a glitch may pass for real demand")
    if (glitch_mw := forecast.glitch_mw[-_NAMED_DAYS:]).any():
        day, slot = divmod(int(np.abs(glitch_mw).argmax()), QUARTERS_PER_DAY)
        warnings.append(
            f"{name}: the forecast leaves out {np.count_nonzero(glitch_mw) / 4:g} h of unusual readings, above all "
            f"{history_mw[day - _NAMED_DAYS, slot]:g} MW at {grid.days[day - _NAMED_DAYS - 1]} "
            f"{slot // 4:02}:{slot % 4 * 15:02}; if such demand will last, import a plan"
        )
    return DayDemand(forecast.mw[grid.slot[grid.today]], FORECAST, tuple(warnings))


def example_demand_mw(day_of_year: Ints, hour: Ints, day_type: Ints) -> Floats:
    """An assumed industrial park for the paper's plant: [product, time]."""
    winter = np.cos(2 * np.pi * (day_of_year - 20) / 365)
    shift = np.clip(np.sin(np.pi * (hour - 4) / 17), 0, None) * np.where(day_type == WORKDAY, 1.0, 0.35)
    electricity = 4.5 + 0.2 * winter + 2.2 * shift
    heat = 4.2 + 1.9 * winter + 0.9 * shift
    cooling = 2.9 - 1.2 * winter + 1.0 * shift
    return np.array([electricity, heat, cooling]).round(2)
