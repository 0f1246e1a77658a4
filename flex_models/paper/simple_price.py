"""A simple day-ahead forecast for the paper's strategy, which takes that price as known."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.fundamentals import Fundamentals
from flex_models.forecast.profiles import last_known, recent_mean
from flex_models.market.history import KnownSeries, mean_over
from flex_models.market.series import DAY_AHEAD

_TRAINING_DAYS = 56


def simple_price_forecast(known: KnownSeries, fundamentals: Fundamentals) -> Floats:
    """Per quarter hour: least squares on residual load and on recent prices for the same hour."""
    grid = known.grid
    quarterly = known.by_day(DAY_AHEAD)
    price, residual = mean_over(quarterly, 4), mean_over(grid.by_day(fundamentals.residual_load_mw), 4) / 1000
    earlier = [past for x in (price, residual) for past in (last_known(x), recent_mean(x, half_life_days=4))]
    features = np.stack([np.ones_like(price), residual, *earlier], axis=-1)

    x, y = features[-_TRAINING_DAYS - 1 : -1].reshape(-1, features.shape[-1]), price[-_TRAINING_DAYS - 1 : -1].ravel()
    complete = ~np.isnan(x.sum(axis=1) + y)
    hourly = earlier[1][-1]
    if complete.sum() >= 7 * 24:
        hourly = features[-1] @ np.linalg.lstsq(x[complete], y[complete])[0]
    within_hour = recent_mean(quarterly - np.repeat(price, 4, axis=1), half_life_days=4)[-1]
    return (np.repeat(hourly, 4) + within_hour)[grid.slot[grid.today]].round(2)
