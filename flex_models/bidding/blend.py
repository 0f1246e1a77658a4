"""The blended curve: what a position costs while balancing power is held around it.

    G(y) = (1 - r_up - r_down) C(y) + r_up R(y + U) + r_down R(y - D)

U and D are held up and down, and requested for the shares r of the time. C is the cost curve, and R the curve that a
request moves along: the same, unless a request may switch scheduled units. G is infinite where any of the three is, as
a request with a share of zero must still be deliverable.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.plant.curves import CostCurves


class Curve(NamedTuple):
    """One period and lineup, per tick."""

    eur_per_h: Floats  # C
    request_eur_per_h: Floats  # R
    gaps: Ints  # that partial requests meet in R, counted from its start: equal counts mean no gap in between


@njit(cache=True)
def curve_of(eur_per_h: Floats, request_eur_per_h: Floats, request_step: int) -> Curve:
    """`request_step` is the ticks between the partial requests that must be deliverable; 0 means only the full one."""
    gaps = np.zeros(len(eur_per_h), np.int64)
    if request_step:
        for y in range(len(gaps)):
            gaps[y] = (request_eur_per_h[y] == np.inf) + (gaps[y - request_step] if y >= request_step else 0)
    return Curve(eur_per_h, request_eur_per_h, gaps)


def period_curve(curves: CostCurves, period: int, request_step: int) -> Curve:
    return curve_of(curves.eur_per_h[period], curves.request_eur_per_h[period], request_step)


@njit(cache=True)
def span_of(request_eur_per_h: Floats) -> slice:
    """From the first tick that can be delivered to the last. A lineup fills only a part of the day's axis."""
    first, end = 0, len(request_eur_per_h)
    while first < end and request_eur_per_h[first] == np.inf:
        first += 1
    while first < end and request_eur_per_h[end - 1] == np.inf:
        end -= 1
    return slice(first, end)


@njit(cache=True, inline="always")
def blend_into(
    blended: Floats, curve: Curve, up_ticks: int, up_share: float, down_ticks: int, down_share: float
) -> None:
    """Fills `blended` with G."""
    cost, requested, gaps = curve
    blended[:] = np.inf
    idle_share = 1.0 - up_share - down_share
    for y in range(down_ticks, len(cost) - up_ticks if idle_share >= -1e-12 else 0):
        top, bottom = y + up_ticks, y - down_ticks
        if cost[y] + requested[top] + requested[bottom] < np.inf and gaps[top] == gaps[bottom]:
            blended[y] = idle_share * cost[y] + up_share * requested[top] + down_share * requested[bottom]


@njit(cache=True)
def blend(curve: Curve, up_ticks: int, up_share: float, down_ticks: int, down_share: float) -> Floats:
    """G, per tick."""
    blended = np.empty(len(curve.eur_per_h))
    blend_into(blended, curve, up_ticks, up_share, down_ticks, down_share)
    return blended
