"""The blended curve: what a position costs while balancing power is held around it."""

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints


@njit(cache=True)
def gaps_before(cost: Floats, request_step: int) -> Ints:
    """Per tick, the gaps met on the way down in steps of `request_step`. Equal counts mean no gap in between."""
    gaps = np.zeros(len(cost), np.int64)
    if request_step:
        for y in range(len(cost)):
            gaps[y] = (cost[y] == np.inf) + (gaps[y - request_step] if y >= request_step else 0)
    return gaps


@njit(cache=True)
def blend_into(
    blended: Floats, cost: Floats, gaps: Ints, up: int, up_share: float, down: int, down_share: float
) -> None:
    """G(y) for `up` and `down` ticks held. A request with share zero must still be deliverable."""
    blended[:] = np.inf
    idle_share = 1.0 - up_share - down_share
    if idle_share < -1e-12:
        return
    for y in range(down, len(cost) - up):
        if cost[y] + cost[y + up] + cost[y - down] < np.inf and gaps[y + up] == gaps[y - down]:
            blended[y] = idle_share * cost[y] + up_share * cost[y + up] + down_share * cost[y - down]


def blend(cost: Floats, up: int, up_share: float, down: int, down_share: float, request_step: int) -> Floats:
    blended = np.empty_like(cost)
    blend_into(blended, cost, gaps_before(cost, request_step), up, up_share, down, down_share)
    return blended
