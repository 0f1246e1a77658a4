"""Wind, solar and load forecasts by the hour, with the delivery day filled from the best source that has it."""

from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.profiles import last_known, recent_mean, similar_days_mean
from flex_models.market.history import Grid, Known, known_mean, mean_over
from flex_models.market.holidays import day_types
from flex_models.market.series import FUNDAMENTALS, LOAD, SOLAR, WIND

_WIND_MEMORY_H = 30  # an assumption: weather systems pass in a day or two

TSO = "the TSOs' forecast"
STAND_IN = "the TSOs' later forecast, standing in for a vendor's"
FROM_HISTORY = "an estimate from history alone"


@dataclass(frozen=True)
class Fundamentals:
    grid: Grid
    mw: dict[str, Floats]  # on the grid; gaps are left in the history, none in the delivery day
    sources: dict[str, str]  # of the delivery day
    warnings: tuple[str, ...]

    @property
    def residual_load_mw(self) -> Floats:
        return self.mw[LOAD] - self.mw[WIND] - self.mw[SOLAR]


def fundamentals(known: Known) -> Fundamentals:
    grid, mw, sources, warnings = known.grid, {}, {}, []
    for name in FUNDAMENTALS:
        values = _without_faults(known.values[name], name)
        today = values[grid.today]
        missing = np.isnan(today)
        sources[name] = FROM_HISTORY if missing.mean() > 0.5 else STAND_IN if name in known.stand_ins else TSO
        if missing.any():
            estimate = estimate_from_history(name, mean_over(grid.by_day(values), 4), grid)[-1]
            _fill(today, estimate[grid.slot[grid.today] // 4])
            if sources[name] != FROM_HISTORY:
                warnings.append(f"{name}: {missing.sum() / 4:g} h of the day are missing or faulty, and were estimated")
        mw[name] = values
    return Fundamentals(grid, mw, sources, tuple(warnings))


def estimate_from_history(name: str, hourly_mw: Floats, grid: Grid) -> Floats:
    """[day, hour], each day from the days before it."""
    if name == LOAD:
        return similar_days_mean(hourly_mw, day_types(grid.days), half_life_days=1.5)
    if name == SOLAR:
        return recent_mean(hourly_mw, half_life_days=2)
    usual = known_mean(recent_mean(hourly_mw, half_life_days=14), axis=1)[:, None]
    last_evening = last_known(hourly_mw)[:, -1:]
    return usual + (last_evening - usual) * np.exp(-np.arange(1, 25) / _WIND_MEMORY_H)


def _without_faults(values: Floats, name: str) -> Floats:
    """Hourly means. An hour far below both neighbours is a sum that lacks a TSO, as when the clocks change."""
    hourly = mean_over(values, 4)
    if name != SOLAR:
        dips = hourly[1:-1] < (0.4 if name == WIND else 0.8) * np.minimum(hourly[:-2], hourly[2:])
        hourly[1:-1][dips] = np.nan
    return np.repeat(hourly, 4)


def _fill(today: Floats, estimate: Floats) -> None:
    """In place. Beside known hours, the estimate is moved to meet them."""
    known = np.flatnonzero(~np.isnan(today - estimate))
    missing = np.flatnonzero(np.isnan(today))
    shift = np.interp(missing, known, (today - estimate)[known]) if len(known) > len(missing) else 0.0
    today[missing] = np.maximum(estimate[missing] + shift, 0.0)
