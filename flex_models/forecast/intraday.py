"""The spread of the intraday index over the day-ahead price, by quarter hour, with its real tails."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.features import Sample, System, calendar, daily, ramps
from flex_models.forecast.profiles import recent_mean
from flex_models.market.history import Grid, mean_over

_KNOWN_DAYS_BACK = 3


def forecast_spread(spread: Floats, day_ahead: Floats, system: System, grid: Grid) -> Distribution:
    """From arrays [day, quarter hour]; the last day of `day_ahead` is the price or its forecast."""
    from flex_models.forecast.estimators import ScenarioRegressor  # loads scikit-learn

    size = daily(np.minimum(np.abs(spread), 3 * np.nan_to_num(daily(np.abs(spread)))))
    unit = recent_mean(size, half_life_days=10, days_back=_KNOWN_DAYS_BACK) + 0.5
    scaled = spread / unit
    tamed, hourly_price = scaled.clip(-5, 5), mean_over(day_ahead, 4)
    above_usual = np.arcsinh((day_ahead - daily(recent_mean(day_ahead, half_life_days=7))) / unit)

    features = [recent_mean(x, days, _KNOWN_DAYS_BACK) for x in (tamed, np.abs(tamed)) for days in (3, 14)]
    features += [
        recent_mean(daily(np.abs(tamed)), 1, _KNOWN_DAYS_BACK),
        above_usual,
        np.abs(above_usual),
        *calendar(grid)[:2],
    ]
    features += [
        np.repeat(gw, 4, axis=1)
        for gw in (system.wind, system.solar, system.residual, np.maximum(15 - system.residual, 0))
    ]
    # An hourly auction leaves the ramps within each hour to the quarter-hour products.
    is_hourly = daily(np.abs(day_ahead - np.repeat(hourly_price, 4, axis=1))) < 1e-6
    for ramp in (ramps(hourly_price / unit), ramps(system.residual), ramps(system.solar)):
        features += [ramp * is_hourly, np.abs(ramp) * is_hourly]

    sample = Sample.of(scaled, features, days=150, half_life_days=45)
    model = ScenarioRegressor(alpha=1000).fit(sample.past, sample.target, sample.weights)
    return Distribution.certain_to_exist(unit[-1] * model.predict_scenarios(sample.today))
