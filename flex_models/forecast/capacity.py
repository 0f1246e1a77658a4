"""The marginal capacity price of each block, mostly from the last days' prices for the same product."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.estimators import ScenarioRegressor, chance_of
from flex_models.forecast.features import Sample, System, calendar, daily, neighbours
from flex_models.forecast.profiles import last_known, recent_mean, similar_days_mean
from flex_models.market.history import Grid, mean_over
from flex_models.market.holidays import day_types

_DAYS, _HALF_LIFE_DAYS = 270, 35


def forecast_capacity(
    prices: Floats, other_direction: Floats, day_ahead: Floats, system: System, grid: Grid
) -> Distribution:
    """From arrays [day, block]; the last day of `day_ahead` is its forecast."""
    level, other = (np.log1p(x) for x in (prices, other_direction))
    types, usual = day_types(grid.days), recent_mean(level, half_life_days=3)
    yesterday, other_yesterday = last_known(level), last_known(other)
    pasts = (
        yesterday,
        last_known(level, 2),
        last_known(level, 7),
        recent_mean(level, 14),
        similar_days_mean(level, types, 2),
    )
    features = [past - usual for past in pasts]
    features += [
        daily(yesterday - usual),
        np.add(*neighbours(yesterday - usual)),
        (yesterday - usual)[:, -1:],
        usual - daily(usual),
    ]
    features += [other_yesterday - recent_mean(other, 3), daily(np.abs(yesterday - usual)), np.abs(yesterday - usual)]
    features += [recent_mean(daily(np.abs(level - usual)), 4), *calendar(grid)]

    price_level = daily(recent_mean(day_ahead, 14))
    relative = np.arcsinh((day_ahead - price_level) / (daily(recent_mean(np.abs(day_ahead - price_level), 14)) + 1))
    residual, solar = mean_over(system.residual, 4), mean_over(system.solar, 4)
    for x in (
        relative,
        np.maximum(relative, 0),
        residual,
        np.maximum(20 - residual, 0),
        np.maximum(residual - 45, 0),
        solar,
    ):
        features += [x - last_known(x), x - recent_mean(x, 3)]
    features.append(daily(residual - last_known(residual)))

    # A marginal price of zero, which no bid is below, is an outcome of its own.
    is_zero = np.where(np.isnan(prices), np.nan, prices <= 0)
    zeros = Sample.of(is_zero, [usual, last_known(is_zero), recent_mean(is_zero, 4), *features], _DAYS, _HALF_LIFE_DAYS)
    sample = Sample.of(level - usual, features, _DAYS, _HALF_LIFE_DAYS).where(zeros.target == 0)
    model = ScenarioRegressor(alpha=40, scale_alpha=2000, widening=1.25).fit(sample.past, sample.target, sample.weights)
    scenarios = np.expm1(usual[-1][:, None] + model.predict_scenarios(sample.today))
    return Distribution(
        np.maximum(scenarios, 0.01), chance_of(zeros.target == 0, zeros.past, zeros.weights, zeros.today, strength=0.3)
    )
