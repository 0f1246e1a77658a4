"""Estimates of a day's profile from the days before it. Arrays are [day, time of day]; no row sees itself."""

import numpy as np
from scipy.signal import lfilter

from flex_models.arrays import Floats, Ints


def recent_mean(profiles: Floats, half_life_days: float, days_back: int = 1) -> Floats:
    """Of the known days that lie at least `days_back` earlier, weighted towards the newest."""
    known, decay = ~np.isnan(profiles), [1, -(0.5 ** (1 / half_life_days))]
    sums, weights = (lfilter([1], decay, values, axis=0) for values in (np.where(known, profiles, 0.0), known * 1.0))
    with np.errstate(invalid="ignore"):
        return _later(sums / weights, days_back)


def similar_days_mean(profiles: Floats, day_types: Ints, half_life_days: float) -> Floats:
    """Over earlier days of the same type, or over any earlier days until there is one."""
    estimate = recent_mean(profiles, half_life_days)
    for day_type in np.unique(day_types):
        days = day_types == day_type
        similar = recent_mean(profiles[days], half_life_days)
        estimate[days] = np.where(np.isnan(similar), estimate[days], similar)
    return estimate


def last_known(profiles: Floats, days_back: int = 1) -> Floats:
    """The day that lies `days_back` earlier, with its gaps filled from the days before that."""
    newest = np.maximum.accumulate(np.where(np.isnan(profiles), 0, np.arange(len(profiles))[:, None]), axis=0)
    return _later(np.take_along_axis(profiles, newest, axis=0), days_back)


def _later(profiles: Floats, days: int) -> Floats:
    return np.concatenate([np.full((days, profiles.shape[1]), np.nan), profiles])[: len(profiles)]
