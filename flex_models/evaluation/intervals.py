"""How sure a saving is."""

import numpy as np

from flex_models.arrays import Floats

_BLOCK_DAYS = 7
_RESAMPLES = 2000


def saving_interval(saving_eur: Floats, baseline_eur: Floats) -> tuple[float, float] | None:
    """The 95 % interval of the saving's share, by a seeded bootstrap of whole weeks, as days resemble their neighbours.

    None for under three weeks, or a baseline that is no cost.
    """
    days = len(saving_eur)
    if days < 3 * _BLOCK_DAYS:
        return None
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, -(-days // _BLOCK_DAYS), 1))
    picks = ((starts + np.arange(_BLOCK_DAYS)) % days).reshape(_RESAMPLES, -1)[:, :days]
    baselines = baseline_eur[picks].sum(axis=1)
    if baselines.min() <= 0:
        return None
    low, high = np.quantile(saving_eur[picks].sum(axis=1) / baselines, (0.025, 0.975))
    return float(low), float(high)
