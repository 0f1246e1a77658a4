"""The marginal capacity price of each block, mostly from the last days' prices for the same product."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.features import Sample, System, calendar, daily, neighbours
from flex_models.forecast.profiles import last_known, recent_mean, similar_days_mean
from flex_models.market.calendar import BLOCKS_PER_DAY
from flex_models.market.history import Grid, mean_over
from flex_models.market.holidays import day_types

_DAYS, _HALF_LIFE_DAYS = 270, 100
_OFFSET_EUR_PER_MW_H = 1.5  # under the logarithm, so that cents do not count as much as euros


def forecast_capacity(
    prices: Floats, other_direction: Floats, day_ahead: Floats, system: System, grid: Grid
) -> Distribution:
    """From prices [day, block], and `day_ahead` [day, hour], whose last day is its forecast."""
    from flex_models.forecast.estimators import ScenarioRegressor, chance_of  # loads scikit-learn

    level, other = (np.log(_OFFSET_EUR_PER_MW_H + x) for x in (prices, other_direction))
    usual = recent_mean(level, half_life_days=3)
    features = [*_own_past(level, usual, grid), *_drivers(day_ahead, system), *_block_and_day(grid)]
    other_surprise = last_known(other) - recent_mean(other, 3)
    features += [other_surprise, daily(other_surprise)]

    # A marginal price of zero, which no bid is below, is an outcome of its own.
    is_zero = np.where(np.isnan(prices), np.nan, prices <= 0)
    zeros = Sample.of(is_zero, [usual, last_known(is_zero), recent_mean(is_zero, 4), *features], _DAYS, _HALF_LIFE_DAYS)
    sample = Sample.of(level - usual, features, _DAYS, _HALF_LIFE_DAYS).where(zeros.target == 0)
    model = ScenarioRegressor(alpha=25, scale_alpha=800, widening=1.2).fit(sample.past, sample.target, sample.weights)
    scenarios = np.exp(usual[-1][:, None] + model.predict_scenarios(sample.today)) - _OFFSET_EUR_PER_MW_H
    return Distribution(
        np.maximum(scenarios, 0.01), chance_of(zeros.target == 0, zeros.past, zeros.weights, zeros.today, strength=0.3)
    )


def _own_past(level: Floats, usual: Floats, grid: Grid) -> list[Floats]:
    """Prices spike from a floor and fall back to it, so the last days' lows say more than their mean."""
    types, week = day_types(grid.days), np.array([last_known(level, back) for back in range(1, 8)]) - usual
    yesterday, jump, shape = week[0], week[0] - week[1], level - daily(level)
    features = [yesterday, week[1], week[6], np.median(week, axis=0), *(week[:days].min(axis=0) for days in (2, 4, 7))]
    features += [recent_mean(level, 14) - usual, similar_days_mean(level, types, 2) - usual, usual - daily(usual)]
    features += [over_day(yesterday, axis=1, keepdims=True) for over_day in (np.mean, np.median, np.min)]
    features += [np.add(*neighbours(yesterday)), yesterday[:, -1:]]
    features += [
        daily(last_known(level)) + profile - usual
        for profile in (recent_mean(shape, 2), recent_mean(shape, 7), similar_days_mean(shape, types, 3))
    ]
    features += [np.abs(yesterday), daily(np.abs(yesterday)), recent_mean(daily(np.abs(level - usual)), 4)]
    features += [daily(jump), np.abs(jump), np.maximum(jump - 0.5, 0), np.maximum(daily(jump), 0)]
    return [*features, np.maximum(np.maximum(*neighbours(jump)) - 0.3, 0)]


def _drivers(day_ahead: Floats, system: System) -> list[Floats]:
    """How far the day differs from the last ones in what holding capacity costs other providers."""
    price_level = daily(recent_mean(mean_over(day_ahead, 4), 14))
    unit = daily(recent_mean(np.abs(mean_over(day_ahead, 4) - price_level), 14)) + 1
    by_block = ((day_ahead - price_level) / unit).reshape(len(day_ahead), BLOCKS_PER_DAY, -1)
    mean, highest, lowest = (np.arcsinh(over_block(by_block, axis=2)) for over_block in (np.mean, np.max, np.min))
    residual, solar, wind = (mean_over(gw, 4) for gw in (system.residual, system.solar, system.wind))
    drivers = [mean, highest, lowest, daily(mean), np.maximum(mean, 0), np.log1p(np.maximum(-np.sinh(mean), 0))]
    drivers += [residual, np.maximum(20 - residual, 0), np.maximum(residual - 45, 0), solar, wind]
    change = residual - last_known(residual)
    return [
        *(x - before for x in drivers for before in (last_known(x), recent_mean(x, 3), recent_mean(x, 14))),
        daily(change),
        np.abs(change),
        np.maximum(-change, 0) * np.maximum(30 - residual, 0),
        np.maximum(change, 0) * np.maximum(residual - 35, 0),
    ]


def _block_and_day(grid: Grid) -> list[Floats]:
    days, blocks = calendar(grid), np.eye(BLOCKS_PER_DAY)
    into_days_off = days[0] + days[1] - days[2] - days[3]
    return [*days, *blocks, *(block * into_days_off for block in blocks)]
