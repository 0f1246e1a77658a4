"""The band of levels from which a period can be got through, whatever is requested in it.

Levels are never rounded, so the band is exact in what matters: from every level in it there is a position at which no
request, in full or in part, leads out of the next period's band. To find it, the whole range is halved for each store.
Each of those parts needs one position that serves all its levels. Where none does, the band gives way by as much as
the best one overshoots, and is tried again.
"""

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.storage.period import Options, Reserves
from flex_models.storage.stores import BATTERY, Band, Pools

_MOST_TRIES = 60
_EXACT_MWH = 1e-10
_UNDER, _OVER = 0, 1


@njit(cache=True)
def bands_before(
    options: Options, lineups: Ints, pools: Pools, hours: float, reserves: Reserves, request_step: int, after: Band
) -> Band:
    """Per reserve, the band before the period, from the one after it. It may be empty. Any of `lineups` may run."""
    before = Band(np.full(after.low_mwh.shape, np.inf), np.full(after.low_mwh.shape, -np.inf))
    kept, order = (1 - pools.loss_per_h) ** hours, lineups.copy()
    for n in range(len(reserves.up_mw)):
        band, target = _by_the_rules(pools, reserves, n), Band(after.low_mwh[n], after.high_mwh[n])
        for _ in range(_MOST_TRIES):
            if (band.low_mwh > band.high_mwh).any() or (target.low_mwh > target.high_mwh).any():
                break
            overshoot_mwh = _worst_part(options, order, pools, hours, reserves, n, request_step, band, target)
            if overshoot_mwh.sum() <= _EXACT_MWH:
                before.low_mwh[n], before.high_mwh[n] = band
                break
            # At most a third at once: a wide part overshoots a narrow target on both sides.
            most_mwh = (band.high_mwh - band.low_mwh) / 3 + 1e-3
            if overshoot_mwh.sum() == np.inf:
                break
            band.low_mwh[:] += np.minimum(overshoot_mwh[_UNDER] / kept, most_mwh)
            band.high_mwh[:] -= np.minimum(overshoot_mwh[_OVER] / kept, most_mwh)
    return before


@njit(cache=True)
def forced_drift_mwh(options: Options, pools: Pools, hours: float, reserves: Reserves, request_step: int) -> Floats:
    """[lineup, reserve]: how far it may push the stores past their limits. Infinite if it cannot hold the reserve."""
    drift_mwh = np.empty((len(options.first), len(reserves.up_mw)))
    for lineup, n in np.ndindex(drift_mwh.shape):
        band, only = _by_the_rules(pools, reserves, n), np.array([lineup])
        if band.low_mwh[BATTERY] > band.high_mwh[BATTERY]:
            drift_mwh[lineup, n] = np.inf
        else:
            drift_mwh[lineup, n] = _worst_part(options, only, pools, hours, reserves, n, request_step, band, band).sum()
    return drift_mwh


@njit(cache=True)
def _by_the_rules(pools: Pools, reserves: Reserves, n: int) -> Band:
    band = Band(pools.least_mwh.copy(), pools.most_mwh.copy())
    band.low_mwh[BATTERY], band.high_mwh[BATTERY] = reserves.battery_low_mwh[n], reserves.battery_high_mwh[n]
    return band


@njit(cache=True)
def _worst_part(
    options: Options,
    order: Ints,
    pools: Pools,
    hours: float,
    reserves: Reserves,
    n: int,
    request_step: int,
    band: Band,
    target: Band,
) -> Floats:
    """[under or over, kind]: the most MWh by which a part misses the target. A lineup that fits leads `order`."""
    worst_mwh, middle_mwh = np.zeros((2, 3)), (band.low_mwh + band.high_mwh) / 2
    for corner in range(8):
        upper = np.array([corner & 1, corner & 2, corner & 4]) > 0
        if (upper & (pools.most_mwh == 0)).any():
            continue
        part = Band(np.where(upper, middle_mwh, band.low_mwh), np.where(upper, band.high_mwh, middle_mwh))
        least_mwh = np.full((2, 3), np.inf)
        for place in range(len(order)):
            overshoot_mwh = _overshoot(options, order[place], pools, hours, reserves, n, request_step, part, target)
            if overshoot_mwh.sum() < least_mwh.sum():
                least_mwh = overshoot_mwh
            if least_mwh.sum() <= _EXACT_MWH:
                order[0], order[place] = order[place], order[0]
                break
        worst_mwh = np.maximum(worst_mwh, least_mwh)
        if worst_mwh.sum() == np.inf:
            break
    return worst_mwh


@njit(cache=True)
def _overshoot(
    options: Options,
    lineup: int,
    pools: Pools,
    hours: float,
    reserves: Reserves,
    n: int,
    request_step: int,
    part: Band,
    target: Band,
) -> Floats:
    """[under or over, kind]: by how much the best position misses the target, from the levels of `part`."""
    first, end, ticks_per_mw = options.first[lineup], options.end[lineup], options.ticks_per_mw
    up_ticks, down_ticks = round(reserves.up_mw[n] * ticks_per_mw), round(reserves.down_mw[n] * ticks_per_mw)
    width = end - first + options.charge_ticks + options.discharge_ticks
    if end <= first or up_ticks + down_ticks >= width:
        return np.full((2, 3), np.inf)
    # The least and the most change of level that keeps all of `part` within the target.
    kept = (1 - pools.loss_per_h) ** hours
    least_mwh = target.low_mwh - part.low_mwh * kept
    most_mwh = target.high_mwh - part.high_mwh * kept

    # Per position, at rest (0) and under a request (1): the sum of the overshoots, and each of them.
    total_mwh, each_mwh = np.full((2, width), np.inf), np.zeros((2, width, 2, 3))
    for x in range(first, end):
        tanks_mwh, heat_mwh, cold_mwh = np.inf, 0.0, 0.0
        for row in range(options.eur_per_h.shape[1]):
            if options.eur_per_h[lineup, row, x] < np.inf:
                heat, cold = options.heat_rate[lineup, row, x] * hours, options.cold_rate[lineup, row, x] * hours
                missed = _missed(heat, least_mwh[0], most_mwh[0]) + _missed(cold, least_mwh[1], most_mwh[1])
                if missed < tanks_mwh:
                    tanks_mwh, heat_mwh, cold_mwh = missed, heat, cold
        if tanks_mwh == np.inf:
            continue
        for charge in range(options.least_charge[lineup, x], options.most_charge[lineup, x] + 1):
            y, rate = x - first - charge + options.charge_ticks, battery_rate(pools, charge / ticks_per_mw)
            for requested in range(2):
                under, over = least_mwh[BATTERY] - rate * hours, rate * hours - most_mwh[BATTERY]
                if requested:
                    lasting_low_mwh = part.low_mwh[BATTERY] + rate * reserves.discharge_hours[n]
                    lasting_high_mwh = part.high_mwh[BATTERY] + rate * reserves.charge_hours[n]
                    under = max(under, pools.least_mwh[BATTERY] - lasting_low_mwh)
                    over = max(over, lasting_high_mwh - pools.most_mwh[BATTERY])
                missed = tanks_mwh + max(under, 0.0) + max(over, 0.0)
                if missed < total_mwh[requested, y]:
                    total_mwh[requested, y], each = missed, each_mwh[requested, y]
                    each[_UNDER, 0], each[_OVER, 0] = least_mwh[0] - heat_mwh, heat_mwh - most_mwh[0]
                    each[_UNDER, 1], each[_OVER, 1] = least_mwh[1] - cold_mwh, cold_mwh - most_mwh[1]
                    each[_UNDER, BATTERY], each[_OVER, BATTERY] = under, over

    best_mwh, best = np.inf, -1
    for y in range(down_ticks, width - up_ticks):
        worst_mwh = total_mwh[0, y]
        for reached in range(y - down_ticks, y + up_ticks + 1, request_step):
            worst_mwh = max(worst_mwh, total_mwh[1, reached])
        if worst_mwh < best_mwh:
            best_mwh, best = worst_mwh, y
            if best_mwh == 0:
                return np.zeros((2, 3))
    if best < 0:
        return np.full((2, 3), np.inf)
    overshoot_mwh = np.maximum(each_mwh[0, best], 0.0)
    for reached in range(best - down_ticks, best + up_ticks + 1, request_step):
        overshoot_mwh = np.maximum(overshoot_mwh, each_mwh[1, reached])
    return overshoot_mwh


@njit(cache=True)
def _missed(change_mwh: float, least_mwh: float, most_mwh: float) -> float:
    return max(least_mwh - change_mwh, 0.0) + max(change_mwh - most_mwh, 0.0)


@njit(cache=True)
def battery_rate(pools: Pools, flow_mw: float) -> float:
    return flow_mw * pools.charge_efficiency[BATTERY] if flow_mw > 0 else flow_mw / pools.discharge_efficiency[BATTERY]
