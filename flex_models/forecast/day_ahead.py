"""The day-ahead price, from the day's residual load and what such a load cost lately."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.features import Sample, System, calendar, daily, neighbours, time_of_day
from flex_models.forecast.profiles import last_known, recent_mean, similar_days_mean
from flex_models.market.history import Grid, mean_over
from flex_models.market.holidays import day_types

_CURVE_WIDTH_GW = 5.0
_RESIDUAL_GW = np.arange(-30.0, 90.0, 2.0)


def forecast_day_ahead(quarterly: Floats, actual: System, expected: System, grid: Grid) -> Distribution:
    """Per wall-clock quarter hour, from prices [day, quarter hour]."""
    from flex_models.forecast.estimators import ScenarioRegressor  # loads scikit-learn

    price = mean_over(quarterly, 4)
    # Each day is seen relative to the level and the spread of the days before it, so a new level is followed at once.
    level = daily(recent_mean(price, half_life_days=3))
    unit = 1.5 * daily(recent_mean(np.abs(price - level), half_life_days=10)) + 1.0
    residual, types = expected.residual, day_types(grid.days)
    yesterday = last_known(price)
    guesses = [yesterday, last_known(price, 2), daily(yesterday), yesterday[:, -1:]]
    guesses += [recent_mean(price, 5), similar_days_mean(price, types, 2)]
    features = _system_features(actual, expected, grid)
    for half_life_days in (4, 20):
        supply = _supply_curves(price, actual.residual, half_life_days)
        by_curve = _read_off(supply, residual)
        miss = np.arcsinh((price - _read_off(supply, actual.residual)) / unit)
        missed = last_known(miss)
        guesses += [by_curve, daily(by_curve)]
        features += [missed, daily(missed), missed[:, -1:], missed[:, -1:] * np.exp(-np.arange(24) / 4)]
        features += [recent_mean(miss, 4), similar_days_mean(miss, types, 3)]
    target, *guesses = ((eur - level) / unit for eur in (price, *guesses))

    # A long memory on a compressed scale gives the errors. A short one on the plain scale errs elsewhere.
    long = Sample.of(np.arcsinh(target), [*map(np.arcsinh, guesses), *features], days=365, half_life_days=60)
    short = Sample.of(target.clip(-3, 3), [*(x.clip(-3, 3) for x in guesses), *features], days=90, half_life_days=12)
    model = ScenarioRegressor(alpha=20, widening=1.2).fit(long.past, long.target, long.weights)
    second_opinion = ScenarioRegressor(alpha=40).fit(short.past, short.target, short.weights).predict(short.today)
    shift = (np.arcsinh(second_opinion) - model.predict(long.today)) / 2
    hourly = level[-1] + unit[-1] * np.sinh((model.predict_scenarios(long.today) + shift[:, None]).clip(-4, 4))
    within_hour = recent_mean(quarterly - np.repeat(price, 4, axis=1), half_life_days=5)[-1]
    return Distribution.certain_to_exist(np.repeat(hourly, 4, axis=0) + np.nan_to_num(within_hour)[:, None])


def _system_features(actual: System, expected: System, grid: Grid) -> list[Floats]:
    residual, types, features = expected.residual, day_types(grid.days), []
    for now, past in ((residual, actual.residual), (expected.wind, actual.wind), (expected.solar, actual.solar)):
        features += [now - last_known(past), now - recent_mean(past, 5), now - similar_days_mean(past, types, 2)]
    before, after = neighbours(residual)
    relative = residual - daily(recent_mean(actual.residual, 20))
    features += [residual - before, after - residual, residual - daily(residual)]
    features += [residual - residual.max(axis=1, keepdims=True), residual - residual.min(axis=1, keepdims=True)]
    features += [daily(residual - last_known(actual.residual))]
    features += [np.maximum(relative - gw, 0) for gw in (-20, -10, 0, 10, 20)]
    features += [np.maximum(gw - residual, 0) for gw in (0, 8, 16, 24)]
    days, waves = calendar(grid), time_of_day(24, 3)
    return [*features, *days, *waves, *(day * wave for day in days[:2] for wave in waves[:4])]


def _supply_curves(price: Floats, residual_gw: Floats, half_life_days: float) -> Floats:
    """[day, residual load]: a local line through the hours of the days before."""
    known = ~np.isnan(price + residual_gw)
    offset = np.where(known, residual_gw, 0)[:, :, None] - _RESIDUAL_GW
    weight = known[:, :, None] / (1 + (offset / _CURVE_WIDTH_GW) ** 2) ** 2
    eur = np.where(known, price, 0)[:, :, None]
    moments = (weight, weight * offset, weight * offset**2, weight * eur, weight * offset * eur)
    w, x, xx, y, xy = (recent_mean(moment.sum(axis=1), half_life_days) for moment in moments)
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (xy - x * y / w) / (xx - x * x / w + w)
        return (y - slope * x) / w


def _read_off(curves: Floats, residual_gw: Floats) -> Floats:
    place = np.interp(np.nan_to_num(residual_gw), _RESIDUAL_GW, np.arange(len(_RESIDUAL_GW)))
    below = np.minimum(place.astype(int), len(_RESIDUAL_GW) - 2)
    low, high = (np.take_along_axis(curves, below + step, axis=1) for step in (0, 1))
    return np.where(np.isnan(residual_gw), np.nan, low + (place - below) * (high - low))
