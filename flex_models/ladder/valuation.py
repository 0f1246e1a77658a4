"""What one intraday product costs for each lineup and each reserve of aFRR.

    W = mean over the price scenarios S of the least G(y) + spread * |y - day-ahead position| - S y

The least lies on a corner of the curve's convex hull, and moves up from corner to corner as the price rises.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.bidding.blend import Curve, blend_into, curve_of, span_of
from flex_models.bidding.hull import hull_into

_hull_into = njit(cache=True)(hull_into)


class Market(NamedTuple):
    """The prices that an intraday product faces."""

    prices: Floats  # sorted scenarios of its final price
    weights: Floats
    spread: float  # lost on each MWh traded intraday
    day_ahead_price: float
    cleared_mw: float  # NaN before the auction: the position is then the best one at the day-ahead price


class PlantCurves(NamedTuple):
    """One period's curves, [lineup, tick]."""

    eur_per_h: Floats
    request_eur_per_h: Floats
    mw: Floats  # [tick]
    ticks_per_mw: int
    request_step: int


class Values(NamedTuple):
    """EUR/h, as [lineup, MW up, MW down]."""

    expected: Floats  # W; infinite where the reserve cannot be held
    going_up: Floats  # what a request adds to the cost while it lasts, over the positions that the prices lead to
    going_down: Floats


@njit(cache=True)
def reserve_values(curves: PlantCurves, market: Market, up_shares: Floats, down_shares: Floats) -> Values:
    """The shares are the times requested, [lineup, MW up, MW down]."""
    expected, going_up, going_down = (
        np.full(up_shares.shape, np.inf),
        np.zeros(up_shares.shape),
        np.zeros(up_shares.shape),
    )
    for lineup in range(len(expected)):
        span = span_of(curves.request_eur_per_h[lineup])
        cost, requested, mw = curves.eur_per_h[lineup, span], curves.request_eur_per_h[lineup, span], curves.mw[span]
        curve = curve_of(cost, requested, curves.request_step)
        blended, corners = np.empty(len(mw)), np.empty(len(mw), np.int64)
        for up in range(len(expected[lineup])):
            for down in range(len(expected[lineup, up])):
                at, up_ticks, down_ticks = (lineup, up, down), up * curves.ticks_per_mw, down * curves.ticks_per_mw
                if up_ticks + down_ticks >= len(mw):
                    break
                blend_into(blended, curve, up_ticks, up_shares[at], down_ticks, down_shares[at])
                means = mean_over_prices(blended, corners, curve, mw, market, up_ticks, down_ticks)
                expected[at], going_up[at], going_down[at] = means
    return Values(expected, going_up, going_down)


@njit(cache=True, inline="always")
def mean_over_prices(
    blended: Floats, corners: Ints, curve: Curve, mw: Floats, market: Market, up_ticks: int, down_ticks: int
) -> tuple[float, float, float]:
    """The three `Values` of one blended curve. It adds the spread to `blended`, and works in `corners`."""
    if market.spread > 0:
        _add_spread(blended, mw, market)
    count = _hull_into(corners, blended)
    prices, weights, cost, requested = market.prices, market.weights, curve.eur_per_h, curve.request_eur_per_h
    mean, mean_up, mean_down, corner = 0.0 if count else np.inf, 0.0, 0.0, 0
    for scenario in range(len(prices) if count else 0):
        y = corners[corner]
        while corner + 1 < count:
            higher = corners[corner + 1]
            if blended[higher] - blended[y] >= prices[scenario] * (mw[higher] - mw[y]):
                break
            corner, y = corner + 1, higher
        mean += weights[scenario] * (blended[y] - prices[scenario] * mw[y])
        mean_up += weights[scenario] * (requested[y + up_ticks] - cost[y])
        mean_down += weights[scenario] * (requested[y - down_ticks] - cost[y])
    return mean, mean_up * (up_ticks > 0), mean_down * (down_ticks > 0)


@njit(cache=True)
def _add_spread(blended: Floats, mw: Floats, market: Market) -> None:
    position_mw = market.cleared_mw
    if np.isnan(position_mw):
        position_mw = mw[np.argmin(blended - market.day_ahead_price * mw)]
    for y in range(len(mw)):
        blended[y] += market.spread * abs(mw[y] - position_mw)
