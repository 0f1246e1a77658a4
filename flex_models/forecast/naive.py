"""Naive forecasts: the yardstick for the models, and their stand-in on a short history."""

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import WEIGHTS, Distribution, scenarios_of
from flex_models.forecast.profiles import last_known
from flex_models.market.history import Grid

_DAYS = 28


def naive_day_ahead(prices: Floats, grid: Grid) -> Distribution:
    """Yesterday's price from Tuesday to Friday, else last week's."""
    like_yesterday = np.array([[1 <= day.weekday() <= 4] for day in grid.days])
    week_ago = last_known(prices, 7)
    guess = np.where(like_yesterday | np.isnan(week_ago), last_known(prices), week_ago)
    return Distribution.certain_to_exist(_around(guess, prices))


def naive_spread(spread: Floats) -> Distribution:
    """The last four weeks' spreads, at any time of day."""
    return Distribution.certain_to_exist(np.tile(_recent(spread), (spread.shape[1], 1)))


def naive_capacity(prices: Floats) -> Distribution:
    """Yesterday's price for the same product."""
    level = np.log1p(prices)
    return Distribution.certain_to_exist(np.maximum(np.expm1(_around(last_known(level), level)), 0))


def naive_energy(prices: Floats) -> Distribution:
    """The last four weeks' requests and prices, at any time of day."""
    requested = np.where(np.isnan(prices), np.nan, np.isfinite(prices))
    scenarios = np.tile(_recent(np.where(np.isfinite(prices), prices, np.nan)), (prices.shape[1], 1))
    return Distribution(scenarios, np.full(len(scenarios), _recent(requested) @ WEIGHTS))


def _around(guess: Floats, actual: Floats) -> Floats:
    errors = _recent(actual - guess)
    return guess[-1][:, None] + errors - np.median(errors)


def _recent(values: Floats) -> Floats:
    """As scenarios."""
    days = values[:-1][~np.isnan(values[:-1]).all(axis=1)][-_DAYS:]
    return scenarios_of(days[~np.isnan(days)]) if len(days) else np.zeros(len(WEIGHTS))
