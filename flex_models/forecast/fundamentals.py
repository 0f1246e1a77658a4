"""Wind, solar and load forecasts by the hour, with the delivery day filled from the best source that has it."""

from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.profiles import last_known, recent_mean, similar_days_mean
from flex_models.market.history import Grid, KnownSeries, known_mean, mean_over
from flex_models.market.holidays import day_types
from flex_models.market.series import FUNDAMENTALS, LOAD, SOLAR, WEATHER, WIND

_WIND_MEMORY_H = 30  # an assumption: weather systems pass in a day or two

_WEATHER_TRAINING_DAYS = 90

FROM_VENDOR = "a vendor's file"
FROM_WEATHER = "an estimate learnt from Open-Meteo's weather forecast"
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


def fundamentals(known: KnownSeries) -> Fundamentals:
    grid, mw, sources, warnings = known.grid, {}, {}, []
    for name in FUNDAMENTALS:
        values = _without_faults(known.values[name], name)
        today = values[grid.today]
        missing = np.isnan(today)
        sources[name] = STAND_IN if name in known.stand_ins else FROM_VENDOR if name in known.from_vendor else TSO
        if missing.any():
            hourly_mw = mean_over(grid.by_day(values), 4)
            from_history = estimate_from_history(name, hourly_mw, grid)
            from_weather = _estimate_from_weather(name, hourly_mw, from_history, known)
            estimate = from_history[-1] if from_weather is None else from_weather
            _fill(today, estimate[grid.slot[grid.today] // 4])
            if missing.mean() > 0.5:
                sources[name] = FROM_HISTORY if from_weather is None else FROM_WEATHER
            else:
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


def _estimate_from_weather(name: str, hourly_mw: Floats, from_history: Floats, known: KnownSeries) -> Floats | None:
    """Least squares on past weather forecasts. None without the day's weather and two weeks to learn from."""
    weather = mean_over(known.by_day(WEATHER[name]), 4)
    if name == WIND:
        columns = [np.ones_like(weather), weather, weather**2]
    elif name == SOLAR:
        columns = [weather, weather**2, from_history]
    else:
        columns = [np.ones_like(weather), from_history, weather - recent_mean(weather, half_life_days=4)]
    features, past = np.stack(columns, axis=-1), slice(-_WEATHER_TRAINING_DAYS - 1, -1)
    x, y = features[past].reshape(-1, len(columns)), hourly_mw[past].ravel()
    complete = ~np.isnan(x.sum(axis=1) + y)
    if np.isnan(features[-1]).any() or complete.sum() < 14 * 24:
        return None
    return features[-1] @ np.linalg.lstsq(x[complete], y[complete])[0]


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
