"""How sure a sum or a share is, such as a saving or a rate of acceptance."""

import numpy as np

from flex_models.arrays import Floats

_BLOCK_DAYS = 7
_RESAMPLES = 2000


def share_interval(parts: Floats, wholes: Floats) -> tuple[float, float] | None:
    """From values per day: the 95 % interval, by a seeded bootstrap of whole weeks, as days resemble their neighbours.

    None for under three weeks, or where the whole may not be positive.
    """
    days = len(parts)
    if days < 3 * _BLOCK_DAYS:
        return None
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, -(-days // _BLOCK_DAYS), 1))
    picks = ((starts + np.arange(_BLOCK_DAYS)) % days).reshape(_RESAMPLES, -1)[:, :days]
    totals = wholes[picks].sum(axis=1)
    if totals.min() <= 0:
        return None
    low, high = np.quantile(parts[picks].sum(axis=1) / totals, (0.025, 0.975))
    return float(low), float(high)


def sum_interval(values: Floats) -> tuple[float, float] | None:
    """The 95 % interval of the sum of values per day, from the same draws."""
    return share_interval(values, np.full(len(values), 1 / len(values)))
