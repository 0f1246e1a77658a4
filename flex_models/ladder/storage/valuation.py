"""What an intraday product and the rest of the day cost, for each state of the units, reserve and level.

    Q(y; e) = min over the flows f of C(y; f) + V'(e + f dt) / dt

C is the cost with those flows into the stores, and V' the value at the product's end, read between a grid's points.
Q is a cost curve like any other, so `mean_over_prices` values it. The tanks are settled first, for each point of the
battery's grid, as a battery only shifts the position y.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.bidding.blend import blend_into, curve_of
from flex_models.ladder.valuation import Market, mean_over_prices
from flex_models.storage.bands import battery_rate
from flex_models.storage.period import Options, Reserves
from flex_models.storage.stores import BATTERY, TOLERANCE_MWH, Band, Pools


class RequestTerms(NamedTuple):
    """One direction: for what a request costs per MWh, the time requested and the revenue at the best bid."""

    eur_per_mwh: Floats
    share: Floats
    revenue_eur_per_mw_h: Floats


class Setting(NamedTuple):
    """What a product's valuation takes as given."""

    options: Options
    pools: Pools
    hours: float
    request_step: int
    market: Market
    up: RequestTerms
    down: RequestTerms


class LevelValues(NamedTuple):
    """Arrays are [state, reserve, heat level, cold level, battery level], on a grid over each reserve's band."""

    eur: Floats  # infinite where the product cannot be got through
    up_eur_per_mwh: Floats  # what a request costs
    down_eur_per_mwh: Floats


@njit(cache=True)
def level_values(
    setting: Setting, lineup_of_state: Ints, reserves: Reserves, before: Band, after: Band, values_after: Floats
) -> LevelValues:
    shape, options, pools = values_after.shape, setting.options, setting.pools
    values = LevelValues(np.full(shape, np.inf), np.zeros(shape), np.zeros(shape))
    kept = (1 - pools.loss_per_h) ** setting.hours
    for state, lineup in enumerate(lineup_of_state):
        first, end = options.first[lineup], options.end[lineup]
        if end <= first:
            continue
        ticks = np.arange(first - options.charge_ticks, end + options.discharge_ticks) + options.first_tick
        mw = ticks / options.ticks_per_mw
        fee_eur_per_h = options.import_fee_eur_per_mwh * np.maximum(-mw, 0.0)
        with_tanks, cost, requested = np.empty((shape[4], end - first)), np.empty(len(mw)), np.empty(len(mw))
        blended, corners = np.empty(len(mw)), np.empty(len(mw), np.int64)
        for n in range(shape[1]):
            up_mw, down_mw, later = reserves.up_mw[n], reserves.down_mw[n], values_after[state, n]
            low, high, target = before.low_mwh[n], before.high_mwh[n], Band(after.low_mwh[n], after.high_mwh[n])
            if up_mw + down_mw > mw[-1] - mw[0] + 1e-9 or low[0] > high[0] or later[0, 0, 0] == np.inf:
                continue
            for i, j in np.ndindex(shape[2:4]):
                heat_mwh, cold_mwh = _point(low[0], high[0], i, shape[2]), _point(low[1], high[1], j, shape[3])
                _tanks_into(with_tanks, setting, lineup, heat_mwh * kept[0], cold_mwh * kept[1], target, later)
                for k in range(shape[4]):
                    battery_mwh = _point(low[BATTERY], high[BATTERY], k, shape[4])
                    _battery_into(cost, requested, with_tanks, setting, lineup, reserves, n, battery_mwh, target)
                    if options.import_fee_eur_per_mwh:
                        cost += fee_eur_per_h
                        requested += fee_eur_per_h
                    at = state, n, i, j, k
                    values.eur[at], values.up_eur_per_mwh[at], values.down_eur_per_mwh[at] = _valued(
                        cost, requested, mw, up_mw, down_mw, setting, blended, corners
                    )
    return values


@njit(cache=True)
def _point(low_mwh: float, high_mwh: float, number: int, points: int) -> float:
    return low_mwh + (high_mwh - low_mwh) * number / max(points - 1, 1)


@njit(cache=True)
def _place(above_low_mwh: float, points_per_mwh: float, points: int) -> tuple[int, int, float]:
    """The two points of a grid that a level lies between, and the weight of the second."""
    place = max(above_low_mwh * points_per_mwh, 0.0)
    below = min(int(place), max(points - 2, 0))
    return below, min(below + 1, points - 1), min(place - below, 1.0)


@njit(cache=True)
def _tanks_into(
    with_tanks: Floats, setting: Setting, lineup: int, heat_mwh: float, cold_mwh: float, target: Band, later: Floats
) -> None:
    """[battery point, tick of the plant]: the best row's cost, with the value of the tanks' levels that it leads to."""
    options, hours, (heat_points, cold_points, battery_points) = setting.options, setting.hours, later.shape
    heat_range, cold_range = target.high_mwh[0] - target.low_mwh[0], target.high_mwh[1] - target.low_mwh[1]
    per_heat_mwh, per_cold_mwh = (heat_points - 1) / max(heat_range, 1e-12), (cold_points - 1) / max(cold_range, 1e-12)
    first, per_hour = options.first[lineup], 1 / hours
    heat_mwh, cold_mwh = heat_mwh - target.low_mwh[0], cold_mwh - target.low_mwh[1]
    with_tanks[:] = np.inf
    left_behind = np.empty(battery_points)
    for row in range(options.eur_per_h.shape[1]):
        costs, heat_rates, cold_rates = (
            options.eur_per_h[lineup, row],
            options.heat_rate[lineup, row],
            options.cold_rate[lineup, row],
        )
        heat_rate, cold_rate, fits = np.nan, np.nan, False
        for x in range(with_tanks.shape[1]):
            cost = costs[first + x]
            if cost == np.inf:
                continue
            if heat_rates[first + x] != heat_rate or cold_rates[first + x] != cold_rate:  # most of a row has one flow
                heat_rate, cold_rate = heat_rates[first + x], cold_rates[first + x]
                heat, cold = heat_mwh + heat_rate * hours, cold_mwh + cold_rate * hours
                fits = max(-heat, heat - heat_range, -cold, cold - cold_range) <= TOLERANCE_MWH
                i, next_i, u = _place(heat, per_heat_mwh, heat_points)
                j, next_j, v = _place(cold, per_cold_mwh, cold_points)
                for k in range(battery_points):
                    left_behind[k] = per_hour * (
                        (1 - u) * ((1 - v) * later[i, j, k] + v * later[i, next_j, k])
                        + u * ((1 - v) * later[next_i, j, k] + v * later[next_i, next_j, k])
                    )
            if fits:
                for k in range(battery_points):
                    with_tanks[k, x] = min(with_tanks[k, x], cost + left_behind[k])


@njit(cache=True)
def _battery_into(
    cost: Floats,
    requested: Floats,
    with_tanks: Floats,
    setting: Setting,
    lineup: int,
    reserves: Reserves,
    n: int,
    level_mwh: float,
    target: Band,
) -> None:
    """Fills `cost` with Q, and `requested` with the same for the flows that the battery could keep up for a request."""
    options, pools, hours, (points, width) = setting.options, setting.pools, setting.hours, with_tanks.shape
    first, range_mwh = options.first[lineup], target.high_mwh[BATTERY] - target.low_mwh[BATTERY]
    kept_mwh = level_mwh * (1 - pools.loss_per_h[BATTERY]) ** hours - target.low_mwh[BATTERY]
    least_charge, most_charge = options.least_charge[lineup, first:], options.most_charge[lineup, first:]
    cost[:] = np.inf
    requested[:] = np.inf
    for charge in range(-options.discharge_ticks, options.charge_ticks + 1):
        flow_mw = charge / options.ticks_per_mw
        rate = battery_rate(pools, flow_mw)
        if not -TOLERANCE_MWH <= kept_mwh + rate * hours <= range_mwh + TOLERANCE_MWH:
            continue
        k, next_k, weight = _place(kept_mwh + rate * hours, (points - 1) / max(range_mwh, 1e-12), points)
        wear_eur_per_h = pools.wear_eur_per_mwh[BATTERY] * max(-flow_mw, 0.0)
        lasts = (
            level_mwh + rate * reserves.discharge_hours[n] >= pools.least_mwh[BATTERY] - TOLERANCE_MWH
            and level_mwh + rate * reserves.charge_hours[n] <= pools.most_mwh[BATTERY] + TOLERANCE_MWH
        )
        below, above, shift = with_tanks[k], with_tanks[next_k], options.charge_ticks - charge
        costs, request_costs, barred = cost[shift:], requested[shift:], 0.0 if lasts else np.inf
        for x in range(width):  # with no branch, so that it compiles to vector instructions
            allowed = (below[x] < np.inf) & (least_charge[x] <= charge) & (charge <= most_charge[x])
            eur_per_h = below[x] + weight * (above[x] - below[x]) + wear_eur_per_h if allowed else np.inf
            costs[x] = eur_per_h if eur_per_h < costs[x] else costs[x]
            request_costs[x] = eur_per_h + barred if eur_per_h + barred < request_costs[x] else request_costs[x]


@njit(cache=True)
def _valued(
    cost: Floats,
    requested: Floats,
    mw: Floats,
    up_mw: float,
    down_mw: float,
    setting: Setting,
    blended: Floats,
    corners: Ints,
) -> tuple[float, float, float]:
    """The three `LevelValues` of one curve. What a request costs when none is expected sets the energy bids."""
    ticks_per_mw, up, down = setting.options.ticks_per_mw, setting.up, setting.down
    up_ticks, down_ticks = round(up_mw * ticks_per_mw), round(down_mw * ticks_per_mw)
    curve = curve_of(cost, requested, setting.request_step if up_ticks + down_ticks else 0)
    blend_into(blended, curve, up_ticks, 0.0, down_ticks, 0.0)
    eur_per_h, going_up, going_down = mean_over_prices(
        blended, corners, curve, mw, setting.market, up_ticks, down_ticks
    )
    up_share, up_revenue = _expected_of(up, going_up, up_mw)
    down_share, down_revenue = _expected_of(down, going_down, down_mw)
    if eur_per_h < np.inf and up_share + down_share > 0:
        overlap = max(up_share + down_share, 1.0)  # the two directions are forecast apart, but share one clock
        blend_into(blended, curve, up_ticks, up_share / overlap, down_ticks, down_share / overlap)
        eur_per_h, going_up, going_down = mean_over_prices(
            blended, corners, curve, mw, setting.market, up_ticks, down_ticks
        )
        eur_per_h -= (up_revenue + down_revenue) / overlap
    return eur_per_h * setting.hours, going_up / max(up_mw, 1.0), going_down / max(down_mw, 1.0)


@njit(cache=True)
def _expected_of(terms: RequestTerms, request_eur_per_h: float, mw: float) -> tuple[float, float]:
    """The share of the time requested, and the revenue per hour."""
    share, revenue = 0.0, 0.0
    if mw:
        costs, eur_per_mwh = terms.eur_per_mwh, request_eur_per_h / mw
        above = min(max(int(np.searchsorted(costs, eur_per_mwh)), 1), len(costs) - 1)
        weight = min(max((costs[above] - eur_per_mwh) / (costs[above] - costs[above - 1]), 0.0), 1.0)
        share = weight * terms.share[above - 1] + (1 - weight) * terms.share[above]
        revenue = weight * terms.revenue_eur_per_mw_h[above - 1] + (1 - weight) * terms.revenue_eur_per_mw_h[above]
    return share, revenue * mw
