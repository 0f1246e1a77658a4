"""What one intraday product costs for each lineup and each reserve of aFRR.

    W = mean over the price scenarios S of the least G(y) + spread * |y - day-ahead position| - S y

The least lies on a corner of the curve's convex hull, and moves up from corner to corner as the price rises.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Floats
from flex_models.bidding.blend import blend_into, curve_of, span_of
from flex_models.ladder.hull import hull_into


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
    prices, weights = market.prices, market.weights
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
                if market.spread > 0:
                    _add_spread(blended, mw, market)
                count = hull_into(corners, blended)
                if count == 0:
                    continue
                mean, mean_up, mean_down, corner = 0.0, 0.0, 0.0, 0
                for scenario in range(len(prices)):
                    y = corners[corner]
                    while corner + 1 < count:
                        higher = corners[corner + 1]
                        if blended[higher] - blended[y] >= prices[scenario] * (mw[higher] - mw[y]):
                            break
                        corner, y = corner + 1, higher
                    mean += weights[scenario] * (blended[y] - prices[scenario] * mw[y])
                    mean_up += weights[scenario] * (requested[y + up_ticks] - cost[y])
                    mean_down += weights[scenario] * (requested[y - down_ticks] - cost[y])
                expected[at], going_up[at], going_down[at] = mean, mean_up * (up > 0), mean_down * (down > 0)
    return Values(expected, going_up, going_down)


@njit(cache=True)
def _add_spread(blended: Floats, mw: Floats, market: Market) -> None:
    position_mw = market.cleared_mw
    if np.isnan(position_mw):
        position_mw = mw[np.argmin(blended - market.day_ahead_price * mw)]
    for y in range(len(mw)):
        blended[y] += market.spread * abs(mw[y] - position_mw)
