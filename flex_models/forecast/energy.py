"""aFRR energy: the chance that a direction is requested in a quarter hour, and the marginal price if it is."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.features import Sample, System, calendar, daily, neighbours, ramps
from flex_models.forecast.naive import naive_energy
from flex_models.forecast.profiles import recent_mean
from flex_models.market.history import Grid, mean_over

_DAYS = 120
_KNOWN_DAYS_BACK = 2
_QUARTER_OF_HOUR = np.tile(np.eye(4), 24)


def forecast_energy(prices: Floats, day_ahead: Floats, system: System, grid: Grid) -> Distribution:
    """From arrays [day, quarter hour]; the last day of `day_ahead` is the price or its forecast.

    The price is a multiple of the day-ahead price, plus a premium. Only the premium is left to the regression,
    whose penalty would otherwise flatten the day-ahead price's effect along with the noise.
    """
    from flex_models.forecast.estimators import ScenarioRegressor, chance_of  # loads scikit-learn

    requested = np.where(np.isnan(prices), np.nan, np.isfinite(prices))
    paid = np.where(np.isfinite(prices), prices, np.nan)
    anchor = _slope(paid, day_ahead) * day_ahead
    premium = paid - anchor
    level, day_ahead_level = _past(daily(premium), 10), _past(daily(day_ahead), 6)
    unit = _past(daily(np.abs(_within_day(premium))), 7) + 1
    relative = ((day_ahead - day_ahead_level) / unit).clip(-20, 20)
    shared = [ramps(system.residual), ramps(system.solar), relative, _past(requested, 25), *_QUARTER_OF_HOUR[1:]]

    # The levels of wind, sun and load, and the type of day, move prices. For the direction they only add noise.
    features = [_past(requested, 5), _past(_by_block(requested), 3)]
    for hourly in (system.load, system.solar, system.wind, mean_over(relative, 4)):
        features += _steps(hourly)
    calls = Sample.of(requested, [*features, *shared], _DAYS, half_life_days=80)
    probability = chance_of(calls.target > 0, calls.past, calls.weights, calls.today, strength=0.005)

    target = (premium - level) / unit
    tamed = target.clip(-6, 6)
    pasts = ((tamed, 14), (_by_block(tamed), 2), (_by_block(tamed), 10))
    features = [np.nan_to_num(_past(values, days)) for values, days in pasts]
    features += [np.abs(relative), daily(relative), _by_block(relative), relative - _past(_by_block(relative), 2)]
    features += [np.maximum(-day_ahead, 0) / unit, np.maximum(relative - 1, 0), np.maximum(-relative - 1, 0)]
    features += [(np.minimum(day_ahead, daily(_past(day_ahead, 14)) / 2) - day_ahead_level / 2) / unit]
    features += [np.repeat(gw, 4, axis=1) for gw in (system.wind, system.solar, system.residual)]
    features += [*calendar(grid)[:2], *shared]
    sample = Sample.of(np.where(np.isneginf(prices), -np.inf, target), features, _DAYS, half_life_days=20)
    sample = sample.where(np.isfinite(sample.target))
    # A day's quarter hours err together, so they are far less evidence than their number: hence the high penalty.
    model = ScenarioRegressor(alpha=1000).fit(sample.past, sample.target, sample.weights)
    premiums = level[-1] + unit[-1] * model.predict_scenarios(sample.today)
    return Distribution(anchor[-1][:, None] + premiums, probability)


def plain_energy(prices: Floats, day_ahead: Floats) -> Distribution:
    """For a history too short for the model: the last four weeks' requests and premiums, at any time of day."""
    anchor = _slope(np.where(np.isfinite(prices), prices, np.nan), day_ahead) * day_ahead
    premiums = naive_energy(prices - anchor)
    return Distribution(anchor[-1][:, None] + premiums.scenarios, premiums.probability)


def _slope(paid: Floats, day_ahead: Floats) -> float:
    """How far the price lately followed the day-ahead price within a day: up to 1 upward, down to -1 downward.

    It compares each day's dear times with its cheap ones, as least squares would follow a few spikes.
    """
    moved = _within_day(np.where(np.isnan(paid), np.nan, day_ahead))
    rise, run = (_past(daily(np.sign(moved) * values), 10)[-1, 0] for values in (_within_day(paid), moved))
    return float(np.clip(rise / run, -1, 1)) if run > 1 else 0.0


def _within_day(eur_per_mwh: Floats) -> Floats:
    return (eur_per_mwh - daily(eur_per_mwh)).clip(-500, 500)


def _past(values: Floats, half_life_days: float) -> Floats:
    return recent_mean(values, half_life_days, _KNOWN_DAYS_BACK)


def _by_block(values: Floats) -> Floats:
    return np.repeat(mean_over(values, 16), 16, axis=1)


def _steps(hourly: Floats) -> list[Floats]:
    """Schedules step on the hour while the system moves smoothly, so requests come just before and after a step."""
    before, after = neighbours(hourly)
    into, out_of = (np.repeat(step, 4, axis=1) for step in (hourly - before, after - hourly))
    return [ramps(hourly), into * _QUARTER_OF_HOUR[0], out_of * _QUARTER_OF_HOUR[3]]
