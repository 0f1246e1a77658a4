"""The day-ahead prices of the days after delivery, by which a plan values what it leaves in the stores."""

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.market.calendar import DAY
from flex_models.market.history import KnownSeries, mean_over
from flex_models.market.holidays import day_types
from flex_models.market.series import DAY_AHEAD

_DAYS, _HALF_LIFE_DAYS = 35, 12
_OTHER_KIND_WEIGHT = 0.05  # of a Sunday for a workday, say
_LEVEL_KEPT, _SHAPE_KEPT = 0.3, 0.2  # from one day to the next, of how a day differs from its like
_MIDNIGHT_FADES_IN_H = 14


def prices_after(known: KnownSeries, prices: Floats, days: int) -> Floats:
    """Per hour of so many days: what such days cost lately, with a fading part of how the delivery day differs.

    `prices` are the delivery day's, per period. No price jumps at midnight.
    """
    grid = known.grid
    by_quarter = np.repeat(prices, len(grid.slot[grid.today]) // len(prices))
    today = mean_over(np.interp(np.arange(96), *_by_slot(grid.slot[grid.today], by_quarter)), 4)
    past = mean_over(known.by_day(DAY_AHEAD)[-1 - _DAYS : -1], 4)
    kinds = day_types([grid.day + DAY * n for n in range(-_DAYS, days + 1)])
    hourly, is_known = np.vstack([np.nan_to_num(past), today]), np.append(~np.isnan(past).any(axis=1), True)
    recency = is_known * 0.5 ** (np.arange(_DAYS, -1, -1) / _HALF_LIFE_DAYS)
    weights = recency * np.where(kinds[_DAYS:, None] == kinds[: _DAYS + 1], 1, _OTHER_KIND_WEIGHT)
    usual_today, *usual = weights @ hourly / weights.sum(axis=1, keepdims=True)
    level, shape = (today - usual_today).mean(), today - usual_today - (today - usual_today).mean()
    ahead = np.concatenate([each + level * _LEVEL_KEPT**n + shape * _SHAPE_KEPT**n for n, each in enumerate(usual, 1)])
    usual_step = usual[0][0] - usual_today[-1]
    jump = today[-1] + np.clip(usual_step, -10, 10) - ahead[0]
    return ahead + jump * np.exp(-np.arange(len(ahead)) / _MIDNIGHT_FADES_IN_H)


def _by_slot(slots: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Each wall-clock quarter hour once."""
    distinct, first = np.unique(slots, return_index=True)
    return distinct, values[first]
