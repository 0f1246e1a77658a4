"""What each position costs the site in one product, with the worth of what the stores give or take.

    Q(y) = min over the units' options and the stores' flows f of: units + wear(f) + fees - worth(level + f) / hours

Plain loops, so that `flexbid now` can run them as they stand, and `compiled.py` can compile them.
"""

from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.plant.units import ELECTRICITY, PRODUCTS
from flex_models.settings import IMBALANCE_PENALTY_EUR_PER_MWH
from flex_models.storage.policy import Limits, Options, Terms
from flex_models.storage.stores import Stores

OUT_OF_BAND_EUR_PER_MWH = 300.0  # steers a level back; it is never paid
SLACK_MW = 1e-6
_CARRIERS = len(PRODUCTS)
_PIECES = 4  # of each store's range of flows: two out, and two in


class MeritOrder(NamedTuple):
    """The stores' flows in pieces, from the one most worth taking. Arrays are [carrier] or [carrier, piece]."""

    least_mw: Floats
    most_mw: Floats
    least_eur_per_h: Floats  # at the least flows
    pieces: Ints
    store: Ints
    width_mw: Floats
    eur_per_mwh: Floats


class SiteCurve(NamedTuple):
    """Arrays are per tick of the site's position."""

    first_tick: int
    eur_per_h: Floats
    flows_mw: Floats  # [tick, store]
    units_mw: Floats  # the net export before any battery


def rate_of(stores: Stores, s: int, flow_mw: float) -> float:
    return flow_mw * stores.charge_efficiency[s] if flow_mw > 0 else flow_mw / stores.discharge_efficiency[s]


def flow_of(stores: Stores, s: int, rate: float) -> float:
    return rate / stores.charge_efficiency[s] if rate > 0 else rate * stores.discharge_efficiency[s]


def worth_eur(limits: Limits, s: int, level_mwh: float) -> float:
    low_mwh, high_mwh, points = limits.low_mwh[s], limits.high_mwh[s], limits.worth_eur.shape[1]
    inside_mwh = min(max(level_mwh, low_mwh), high_mwh)
    place = (inside_mwh - low_mwh) / max(high_mwh - low_mwh, 1e-12) * (points - 1)
    below = min(int(place), points - 2)
    between = limits.worth_eur[s, below] * (below + 1 - place) + limits.worth_eur[s, below + 1] * (place - below)
    return between - OUT_OF_BAND_EUR_PER_MWH * abs(level_mwh - inside_mwh)


def merit_order(
    stores: Stores, limits: Limits, hours: float, level_mwh: Floats, least_mw: Floats, most_mw: Floats
) -> MeritOrder:
    shape = _CARRIERS, _PIECES * len(level_mwh)
    order = MeritOrder(
        *(np.zeros(_CARRIERS), np.zeros(_CARRIERS), np.zeros(_CARRIERS), np.zeros(_CARRIERS, np.int64)),
        *(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)),
    )
    for s in range(len(level_mwh)):
        c, kept_mwh = stores.carrier[s], level_mwh[s] * (1 - stores.loss_per_h[s]) ** hours
        idle_mw = min(max(0.0, least_mw[s]), most_mw[s])
        order.least_mw[c] += least_mw[s]
        order.most_mw[c] += most_mw[s]
        from_mw, from_eur_per_h, slope = least_mw[s], np.inf, -np.inf
        for mw in (least_mw[s], (least_mw[s] + idle_mw) / 2, idle_mw, (idle_mw + most_mw[s]) / 2, most_mw[s]):
            left_eur = worth_eur(limits, s, kept_mwh + rate_of(stores, s, mw) * hours)
            eur_per_h = stores.wear_eur_per_mwh[s] * max(-mw, 0.0) - left_eur / hours
            if from_eur_per_h == np.inf:
                order.least_eur_per_h[c] += eur_per_h
            elif mw > from_mw + SLACK_MW:
                slope = max(slope, (eur_per_h - from_eur_per_h) / (mw - from_mw))  # a store's pieces come in turn
                _insert(order, c, s, mw - from_mw, slope)
            from_mw, from_eur_per_h = mw, eur_per_h
    return order


def _insert(order: MeritOrder, c: int, s: int, width_mw: float, eur_per_mwh: float) -> None:
    n = order.pieces[c]
    while n and order.eur_per_mwh[c, n - 1] > eur_per_mwh:
        order.store[c, n], order.width_mw[c, n] = order.store[c, n - 1], order.width_mw[c, n - 1]
        order.eur_per_mwh[c, n] = order.eur_per_mwh[c, n - 1]
        n -= 1
    order.store[c, n], order.width_mw[c, n], order.eur_per_mwh[c, n] = s, width_mw, eur_per_mwh
    order.pieces[c] += 1


def _stores_eur_per_h(order: MeritOrder, c: int, total_mw: float) -> float:
    eur_per_h, left_mw = order.least_eur_per_h[c], total_mw - order.least_mw[c]
    for n in range(order.pieces[c]):
        if left_mw <= 0:
            break
        eur_per_h += order.eur_per_mwh[c, n] * min(left_mw, order.width_mw[c, n])
        left_mw -= order.width_mw[c, n]
    return eur_per_h


def _units_curve(options: Options, order: MeritOrder) -> tuple[Floats, Floats, Floats]:
    """Per tick of the units: the least cost with the tanks, the net export, and the flows [tick, carrier].

    A way that asks too much of the tanks may take turns with another, for as much of the time as they allow.
    """
    ticks, ways = options.eur_per_h.shape
    best, export_mw, tanks_mw = np.full(ticks, np.inf), np.zeros(ticks), np.zeros((ticks, _CARRIERS))
    cost, flows, fits = options.eur_per_h, options.tanks_mw, np.zeros(ways, np.bool_)
    for x in range(ticks):
        partner = -1
        for way in range(2 * ways):  # first each alone, and then with a partner
            alone, way = way < ways, way % ways
            if cost[x, way] == np.inf or (not alone and fits[way]):
                continue
            first, end = (way, way + 1) if alone else (partner, partner + 1) if partner >= 0 else (0, ways)
            for other in range(first, end):
                least, most = 0.0, 1.0 if cost[x, other] < np.inf else -1.0  # the other's share of the time
                for c in range(1, _CARRIERS):
                    step_mw = flows[x, other, c] - flows[x, way, c]
                    under_mw, over_mw = order.least_mw[c] - flows[x, way, c], order.most_mw[c] - flows[x, way, c]
                    if abs(step_mw) > SLACK_MW:
                        least = max(least, min(under_mw / step_mw, over_mw / step_mw))
                        most = min(most, max(under_mw / step_mw, over_mw / step_mw))
                    elif under_mw > SLACK_MW or over_mw < -SLACK_MW:
                        most = -1.0
                if alone:
                    fits[way] = least <= most
                if least > most + 1e-9:
                    continue
                eur_per_h = cost[x, way] + least * (cost[x, other] - cost[x, way])
                for c in range(1, _CARRIERS):
                    eur_per_h += _stores_eur_per_h(
                        order, c, flows[x, way, c] * (1 - least) + flows[x, other, c] * least
                    )
                if eur_per_h < best[x] - 1e-6:
                    best[x], partner = eur_per_h, way if alone else partner
                    export_mw[x] = options.export_mw[x, way] * (1 - least) + options.export_mw[x, other] * least
                    for c in range(1, _CARRIERS):
                        tanks_mw[x, c] = flows[x, way, c] * (1 - least) + flows[x, other, c] * least
    return best, export_mw, tanks_mw


def site_curve(options: Options, terms: Terms, order: MeritOrder, least_mw: Floats, miss_ticks: float) -> SiteCurve:
    """The batteries take the difference between the units and the position. What they cannot is imbalance, up to
    `miss_ticks`."""
    every_eur_per_h, every_mw, every_tanks_mw = _units_curve(options, order)
    runs = np.flatnonzero(every_eur_per_h < np.inf)
    units_eur_per_h, units_mw, tanks_mw = every_eur_per_h[runs], every_mw[runs], every_tanks_mw[runs]
    out_mw, in_mw, tick_mw = order.least_mw[ELECTRICITY], order.most_mw[ELECTRICITY], 1 / terms.ticks_per_mw
    first_tick, count, most_miss_mw = 0, 0, tick_mw * miss_ticks + 2 * SLACK_MW
    if len(runs):
        first_tick = int(np.ceil((max(units_mw[0] - in_mw, -terms.max_import_mw) - most_miss_mw) / tick_mw))
        last_tick = int(np.floor((min(units_mw[-1] - out_mw, terms.max_export_mw) + most_miss_mw) / tick_mw))
        count = max(last_tick - first_tick + 1, 0)
    curve = SiteCurve(first_tick, np.full(count, np.inf), np.zeros((count, len(least_mw))), np.zeros(count))
    # The batteries' cost is convex, so the units' best tick rises with the position: its neighbours bound it.
    lowest, highest = np.zeros(count, np.int64), np.zeros(count, np.int64)
    stride = 1 << int(np.log2(count + 1))
    while stride:
        for y in range(stride - 1, count, 2 * stride):
            mw, best, battery_mw = (first_tick + y) * tick_mw, -1, 0.0
            lowest[y] = lowest[y - stride] if y >= stride else 0
            highest[y] = highest[y + stride] if y + stride < count else len(runs) - 1
            for x in range(max(lowest[y] - 1, 0), min(highest[y] + 2, len(runs))):
                least = max(out_mw, units_mw[x] - terms.max_export_mw)
                most = min(in_mw, units_mw[x] + terms.max_import_mw)
                flow_mw = min(max(units_mw[x] - mw, least), most)
                miss_mw = units_mw[x] - flow_mw - mw
                if abs(miss_mw) <= most_miss_mw and least <= most + SLACK_MW:
                    eur_per_h = units_eur_per_h[x] + _stores_eur_per_h(order, ELECTRICITY, flow_mw)
                    eur_per_h += IMBALANCE_PENALTY_EUR_PER_MWH * abs(miss_mw) - terms.price * miss_mw
                    eur_per_h += terms.import_fee_eur_per_mwh * max(-mw - miss_mw, 0.0)
                    if eur_per_h < curve.eur_per_h[y] - 1e-9:
                        curve.eur_per_h[y], best, battery_mw = eur_per_h, x, flow_mw
            if best >= 0:
                lowest[y], highest[y], curve.units_mw[y] = best, best, units_mw[best]
                tanks_mw[best, ELECTRICITY] = battery_mw
                _share_out(curve.flows_mw, y, order, least_mw, tanks_mw, best)
        stride //= 2
    return curve


def _share_out(flows_mw: Floats, y: int, order: MeritOrder, least_mw: Floats, totals_mw: Floats, x: int) -> None:
    """Fills row y of `flows_mw` with each store's part of its carrier's flow, which is row x of `totals_mw`."""
    for s in range(len(least_mw)):
        flows_mw[y, s] = least_mw[s]
    for c in range(_CARRIERS):
        left_mw = totals_mw[x, c] - order.least_mw[c]
        for n in range(order.pieces[c]):
            flows_mw[y, order.store[c, n]] += min(max(left_mw, 0.0), order.width_mw[c, n])
            left_mw -= order.width_mw[c, n]
