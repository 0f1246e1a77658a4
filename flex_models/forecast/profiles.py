"""Estimates of a day's profile from other days. Arrays are [day, time of day]; unless said, no row sees itself."""

from itertools import pairwise

import numpy as np

from flex_models.arrays import Floats, Ints


def recent_mean(profiles: Floats, half_life_days: float, days_back: int = 1) -> Floats:
    """Of the known days that lie at least `days_back` earlier, weighted towards the newest."""
    from scipy.signal import lfilter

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


def nearby_median(profiles: Floats, count: int, fewest: int = 1) -> Floats:
    """The median of the `count` known days around each day, itself included; NaN if under `fewest` are known.

    Of two middle values it is the one nearer to zero, as their mean would keep half of a spike.
    """
    table = profiles.reshape(len(profiles), -1)
    # Times of day that are known on the same days share their windows. Most days are known whole.
    missing, medians = np.isnan(table), np.full(table.shape, np.nan)
    edges = [0, *(np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(axis=0)) + 1), table.shape[1]]
    for first, end in pairwise(edges):
        known = ~missing[:, first]
        values = table[known, first:end]
        if len(values) >= fewest:
            size = min(count, len(values))
            starts = np.minimum(np.maximum(known.cumsum() - 1 - count // 2, 0), len(values) - size)
            medians[:, first:end] = _running_median(values, size)[starts]
    return medians.reshape(profiles.shape)


def _running_median(values: Floats, size: int) -> Floats:
    """Of each `size` rows in a row. For so few, a bubble sort of whole rows is far quicker than `np.sort`."""
    ranked = [values[n : len(values) - size + 1 + n] for n in range(size)]
    for end in range(size - 1, 0, -1):
        for n in range(end):
            ranked[n : n + 2] = np.minimum(ranked[n], ranked[n + 1]), np.maximum(ranked[n], ranked[n + 1])
    return np.maximum(ranked[(size - 1) // 2], np.minimum(ranked[size // 2], 0.0))


def _later(profiles: Floats, days: int) -> Floats:
    return np.concatenate([np.full((days, profiles.shape[1]), np.nan), profiles])[: len(profiles)]
