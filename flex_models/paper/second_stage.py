"""The second stage of the paper's problem: the day-ahead volume and the intraday range, given the awards."""

import numpy as np
from numba import njit

from flex_models.arrays import Floats
from flex_models.bidding.blend import blend, period_curve
from flex_models.paper.problem import Bid, Block, Position, Problem

_TIE_EUR = 1e-9


@njit(cache=True)
def best_range(blended: Floats, mw: Floats, terms: Floats) -> tuple[float, int, int]:
    """The least of (1 - p) G(low) + a low + p G(high) + b high over low <= high, by one running minimum."""
    sell_probability, low_price, high_price = terms
    best, best_low, best_high = np.inf, -1, -1
    least_low, low = np.inf, -1
    for y in range(len(blended)):
        if blended[y] < np.inf:
            as_low = (1 - sell_probability) * blended[y] + low_price * mw[y]
            if as_low <= least_low + _TIE_EUR:  # of equal ranges, the narrowest
                least_low, low = as_low, y
            total = least_low + sell_probability * blended[y] + high_price * mw[y]
            if total < best - _TIE_EUR:
                best, best_low, best_high = total, low, y
    return best, best_low, best_high


def range_terms(problem: Problem, period: int) -> Floats:
    """The p, a and b of `best_range`. With no intraday market they reduce it to the least of G(y) - S0 y."""
    option = problem.options[period]
    if "intraday" not in problem.markets:
        return np.array([1.0, 0.0, -option.start_price])
    p, mc = option.sell_probability, option.marginal_cost
    return np.array([p, option.buy_value - (1 - p) * mc, -(option.sell_value + p * mc)])


def blended_curve(problem: Problem, block: Block, period: int, positive: Bid, negative: Bid) -> Floats:
    ticks = problem.curves.axis.ticks_per_mw
    return blend(
        period_curve(problem.curves, period, block.request_step),
        positive.mw * ticks,
        positive.energy.probability,
        negative.mw * ticks,
        negative.energy.probability,
    )


def hedged_position(problem: Problem, period: int, blended: Floats, low: int, high: int) -> Position:
    """Every day-ahead volume in the range costs the same: take the delta hedge, at the nearest deliverable tick."""
    option, mw = problem.options[period], problem.curves.mw
    hedge = low + (high - low) * option.opening_sold_share if high > low else low
    deliverable = low + np.flatnonzero(np.isfinite(blended[low : high + 1]))
    day_ahead = deliverable[np.argmin(np.abs(deliverable - hedge))]
    return Position(float(mw[day_ahead]), float(mw[low]), float(mw[high]))


def best_position(problem: Problem, block: Block, period: int, positive: Bid, negative: Bid) -> Position:
    blended = blended_curve(problem, block, period, positive, negative)
    _, low, high = best_range(blended, problem.curves.mw, range_terms(problem, period))
    return hedged_position(problem, period, blended, low, high)
