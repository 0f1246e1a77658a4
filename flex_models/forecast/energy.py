"""aFRR energy: the chance that a direction is requested in a quarter hour, and the marginal price if it is."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.estimators import ScenarioRegressor, chance_of
from flex_models.forecast.features import Sample, System, calendar, daily, ramps
from flex_models.forecast.profiles import recent_mean
from flex_models.market.history import Grid, mean_over

_DAYS = 90
_KNOWN_DAYS_BACK = 2


def forecast_energy(prices: Floats, day_ahead: Floats, system: System, grid: Grid) -> Distribution:
    """From arrays [day, quarter hour]; the last day of `day_ahead` is the price or its forecast."""
    requested = np.where(np.isnan(prices), np.nan, np.isfinite(prices))
    paid = np.where(np.isfinite(prices), prices, np.nan)
    weather = [np.repeat(gw, 4, axis=1) for gw in (system.wind, system.solar, system.residual)]
    shared = [*weather, *calendar(grid)[:2], ramps(system.residual), ramps(system.solar)]

    def past(values: Floats, half_life_days: float) -> Floats:
        return recent_mean(values, half_life_days, _KNOWN_DAYS_BACK)

    def by_block(values: Floats) -> Floats:
        return np.repeat(mean_over(values, 16), 16, axis=1)

    level = past(daily(paid), 3)
    unit = past(daily(np.minimum(np.abs(paid - daily(paid)), 500)), 7) + 1
    tamed = ((paid - level) / unit).clip(-6, 6)
    level_then = past(daily(day_ahead), 3)
    relative = ((day_ahead - level_then) / unit).clip(-20, 20)

    features = [
        past(requested, 5),
        past(requested, 25),
        past(by_block(requested), 3),
        past(daily(requested), 2),
        relative,
    ]
    calls = Sample.of(requested, [*features, *shared, ramps(mean_over(relative, 4))], _DAYS, half_life_days=40)
    probability = chance_of(calls.target > 0, calls.past, calls.weights, calls.today, strength=0.01)

    features = [np.nan_to_num(past(x, days)) for x, days in ((tamed, 14), (by_block(tamed), 2), (by_block(tamed), 10))]
    features += [(past(daily(paid), days) - level) / unit for days in (0.5, 14)]
    features += [
        relative,
        np.abs(relative),
        daily(relative),
        relative - past(by_block(relative), 2),
        past(requested, 25),
    ]
    features += [
        np.maximum(-day_ahead, 0) / unit,
        np.minimum(day_ahead / unit, daily(past(day_ahead, 14)) / unit / 2) - level_then / unit / 2,
    ]
    sample = Sample.of(
        np.where(np.isneginf(prices), -np.inf, (paid - level) / unit), [*features, *shared], _DAYS, half_life_days=20
    )
    sample = sample.where(np.isfinite(sample.target))
    model = ScenarioRegressor(alpha=200).fit(sample.past, sample.target, sample.weights)
    return Distribution(level[-1] + unit[-1] * model.predict_scenarios(sample.today), probability)
