"""Estimates of a day's profile from the days before it. Arrays are [day, time of day]; no row sees itself."""

import numpy as np
import pandas as pd

from flex_models.arrays import Floats, Ints


def recent_mean(profiles: Floats, half_life_days: float) -> Floats:
    """Weighted towards the newest known days."""
    return pd.DataFrame(profiles).ewm(halflife=half_life_days).mean().shift().to_numpy()


def similar_days_mean(profiles: Floats, day_types: Ints, half_life_days: float) -> Floats:
    """Over earlier days of the same type, or over any earlier days until there is one."""
    estimate = recent_mean(profiles, half_life_days).copy()
    for day_type in np.unique(day_types):
        days = day_types == day_type
        similar = recent_mean(profiles[days], half_life_days)
        estimate[days] = np.where(np.isnan(similar), estimate[days], similar)
    return estimate


def last_known(profiles: Floats, days_back: int = 1) -> Floats:
    """The day that lies `days_back` earlier, with its gaps filled from the days before that."""
    return pd.DataFrame(profiles).ffill().shift(days_back).to_numpy()
