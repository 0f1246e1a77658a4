"""What one trading period costs for each holding of aFRR: the mean, over price scenarios, of the best position."""

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.bidding.blend import blend_into
from flex_models.ladder.hull import hull_into


@njit(cache=True)
def value_holdings(
    values: Floats,
    shares: Floats,
    cost: Floats,
    gaps: Ints,
    mw: Floats,
    ticks: int,
    scenarios: Floats,
    trading: Floats,
) -> None:
    """Fills `values`, [3, MW up, MW down], in EUR/h: the expected cost, and what a request up and one down would add.

    `shares` are the times requested, [direction, MW up, MW down]. `scenarios` holds sorted prices and their weights.
    `trading` is the spread, the day-ahead position (NaN if still open), and the day-ahead price. An undeliverable
    holding costs infinity.
    """
    spread, cleared_mw, day_ahead_price = trading
    blended, corners = np.empty_like(cost), np.empty(len(cost), np.int64)
    values[0], values[1:] = np.inf, 0.0
    for up in range(values.shape[1]):
        for down in range(values.shape[2]):
            if (up + down) * ticks >= len(cost):
                break
            blend_into(blended, cost, gaps, up * ticks, shares[0, up, down], down * ticks, shares[1, up, down])
            if spread > 0:
                position_mw = mw[np.argmin(blended - day_ahead_price * mw)] if np.isnan(cleared_mw) else cleared_mw
                for y in range(len(mw)):
                    blended[y] += spread * abs(mw[y] - position_mw)
            count = hull_into(corners, blended)
            if count == 0:
                continue
            expected, going_up, going_down, n = 0.0, 0.0, 0.0, 0
            for k in range(scenarios.shape[1]):
                price, weight = scenarios[0, k], scenarios[1, k]
                y = corners[n]
                while n + 1 < count and blended[corners[n + 1]] - blended[y] < price * (mw[corners[n + 1]] - mw[y]):
                    n += 1
                    y = corners[n]
                expected += weight * (blended[y] - price * mw[y])
                going_up += weight * (cost[y + up * ticks] - cost[y])
                going_down += weight * (cost[y - down * ticks] - cost[y])
            values[0, up, down], values[1, up, down], values[2, up, down] = expected, going_up, going_down
