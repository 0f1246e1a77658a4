"""One product's energy bids and triggers, at the levels that the stores may have when it begins.

Whatever is then requested, every store ends the product within its band. `flexbid now`, the valuation and settlement
all decide by this code. It is plain loops, as in `site_curve.py`.
"""

from typing import NamedTuple

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.bidding.hull import hull_into
from flex_models.plant.units import ELECTRICITY
from flex_models.storage.policy import Limits, Options, Reserve, Terms
from flex_models.storage.site_curve import SLACK_MW, SiteCurve, flow_of, merit_order, rate_of, site_curve
from flex_models.storage.stores import TOLERANCE_MWH, Stores

# How much of the plan the levels allow. Each is tried in turn.
FREELY, NARROWLY, IN_BAND, OUT_OF_BAND, WITHOUT_AWARDS, BEYOND_LIMITS = range(6)
LOW, MEAN, HIGH, LAST_DOUBT = range(4)  # the rows of what is known of the levels
_LEAST_GAIN_EUR_PER_MWH = 0.5  # that each MW beyond the award must bring
_FINEST_LOOSENING = 1 / 128  # of the way from a band to the store's limits
_MOST_MISS_TICKS = 1.45  # the bands count the units' part of a request in whole ticks, and no battery for the rest


class Decision(NamedTuple):
    """An outcome is no request, a full one up, or a full one down."""

    allowed: int  # one of the six above
    up_mw: int
    down_mw: int
    request_eur_per_mwh: Floats  # [up or down]: what a request costs
    bid_prices: Floats
    shares: Floats  # of the time requested
    eur_per_h: float  # expected, less the worth of the levels at the end
    positions_mw: Floats  # rising; empty if the units cannot run
    triggers: Floats  # per position, the price above which to move there
    flows_mw: Floats  # [position, outcome, store]
    units_mw: Floats  # [position, outcome]: the net export before any battery


def decide(options: Options, terms: Terms, reserve: Reserve, limits: Limits, stores: Stores, known: Floats) -> Decision:
    """It gives up no more of the plan than these levels force it to."""
    doubt_mwh = np.minimum(limits.most_doubt_mwh, limits.most_doubt_with_last_mwh - known[LAST_DOUBT])
    allowed, up_mw, down_mw, eur_per_h = FREELY, 0, 0, np.inf
    shares_requests = reserve.up_mw + reserve.down_mw > 0 and (stores.carrier == ELECTRICITY).any()
    miss_ticks, loosened, too_tight, enough = 0.5, 1.0, 0.0, 1.0
    while True:
        least_mw, most_mw = _flow_limits(terms, limits, stores, known, doubt_mwh, allowed, loosened)
        order = merit_order(stores, limits, terms.hours, known[MEAN], least_mw, most_mw)
        curve, eur_per_h = site_curve(options, terms, order, least_mw, miss_ticks), np.inf
        if (least_mw <= most_mw + SLACK_MW).all():
            up_mw, down_mw, eur_per_h = _best_reserve(curve, terms, reserve, stores, known, doubt_mwh, allowed)
        holds = eur_per_h < np.inf
        if allowed == OUT_OF_BAND and (holds or loosened < enough):
            # As little as will do, or each further request would take the level further out.
            too_tight, enough = (too_tight, loosened) if holds else (loosened, enough)
            is_found = enough - too_tight <= _FINEST_LOOSENING
            if is_found and holds:
                break
            loosened = enough if is_found else (too_tight + enough) / 2
        elif holds or allowed == BEYOND_LIMITS:
            break
        elif allowed == NARROWLY and shares_requests and miss_ticks < _MOST_MISS_TICKS:
            miss_ticks = min(miss_ticks + 0.25, _MOST_MISS_TICKS)
        else:
            allowed, miss_ticks = allowed + 1, 0.5
    safe = _safe_positions(curve, terms, reserve, stores, known, doubt_mwh, allowed, up_mw, down_mw)
    blended, bids = np.empty(len(safe)), np.zeros((3, 2))
    _blend(blended, bids, curve, safe, terms, reserve, up_mw, down_mw)
    corners, triggers = _triggers(blended, curve, terms)
    flows_mw, units_mw = np.zeros((len(corners), 3, len(least_mw))), np.zeros((len(corners), 3))
    for n, y in enumerate(corners):
        for outcome, mw in enumerate((0, up_mw, -down_mw)):
            units_mw[n, outcome] = curve.units_mw[y + mw * terms.ticks_per_mw]
            for s in range(len(least_mw)):
                flows_mw[n, outcome, s] = curve.flows_mw[y + mw * terms.ticks_per_mw, s]
    positions_mw = (curve.first_tick + corners) / terms.ticks_per_mw
    return Decision(
        allowed, up_mw, down_mw, bids[0], bids[1], bids[2], eur_per_h, positions_mw, triggers, flows_mw, units_mw
    )


def _flow_limits(
    terms: Terms, limits: Limits, stores: Stores, known: Floats, doubt_mwh: Floats, allowed: int, loosened: float
) -> tuple[Floats, Floats]:
    """Per store, the flows that end within what is allowed, from the lowest level and from the highest."""
    least_mw, most_mw = -stores.discharge_mw, stores.charge_mw.copy()
    for s in range(len(least_mw) * (allowed < BEYOND_LIMITS)):
        kept = (1 - stores.loss_per_h[s]) ** terms.hours
        least_mwh, most_mwh = limits.low_mwh[s] - known[LOW, s] * kept, limits.high_mwh[s] - known[HIGH, s] * kept
        if allowed > IN_BAND:  # a store that may be beyond its limits may stay there, but go no further
            least_mwh += loosened * (min(stores.least_mwh[s] - known[LOW, s] * kept, 0.0) - least_mwh)
            most_mwh += loosened * (max(stores.most_mwh[s] - known[HIGH, s] * kept, 0.0) - most_mwh)
        least = max(least_mw[s], flow_of(stores, s, least_mwh / terms.hours))
        most = min(most_mw[s], flow_of(stores, s, most_mwh / terms.hours))
        if 0 < least - most < TOLERANCE_MWH / terms.hours or stores.carrier[s] != ELECTRICITY:
            least -= TOLERANCE_MWH * (least > least_mw[s]) / 4  # what rounding has added up to
            most += TOLERANCE_MWH * (most < most_mw[s]) / 4
        if allowed == NARROWLY and stores.carrier[s] == ELECTRICITY:
            excess_mw = max(most - least - doubt_mwh[s] / terms.hours * stores.discharge_efficiency[s], 0.0)
            least, most = least + excess_mw / 2, most - excess_mw / 2
        least_mw[s], most_mw[s] = least, most
    return least_mw, most_mw


def _best_reserve(
    curve: SiteCurve, terms: Terms, reserve: Reserve, stores: Stores, known: Floats, doubt_mwh: Floats, allowed: int
) -> tuple[int, int, float]:
    """The MW to bid up and down, and what the product is then expected to cost."""
    awarded = (reserve.up_mw, reserve.down_mw) if allowed < WITHOUT_AWARDS else (0, 0)
    best, least_eur_per_h = awarded, np.inf
    blended, bids = np.empty(len(curve.eur_per_h)), np.zeros((3, 2))
    choices = len(reserve.more_mw) if allowed == FREELY else 0
    for u in range(-1, choices):
        up_mw, least_of_row = int(reserve.more_mw[u]) if u >= 0 else awarded[0], np.inf
        if u >= 0 and up_mw <= awarded[0]:
            continue
        for d in range(-1, choices):
            down_mw = int(reserve.more_mw[d]) if d >= 0 else awarded[1]
            if d >= 0 and down_mw <= awarded[1]:
                continue
            safe = _safe_positions(curve, terms, reserve, stores, known, doubt_mwh, allowed, up_mw, down_mw)
            eur_per_h = _blend(blended, bids, curve, safe, terms, reserve, up_mw, down_mw)
            eur_per_h += _LEAST_GAIN_EUR_PER_MWH * (up_mw + down_mw - awarded[0] - awarded[1])
            if eur_per_h >= least_of_row:  # each further MW gains less than the one before
                break
            least_of_row = eur_per_h
            if eur_per_h < least_eur_per_h:
                best, least_eur_per_h = (up_mw, down_mw), eur_per_h
        if least_of_row > least_eur_per_h or least_of_row == np.inf:
            break
    return best[0], best[1], least_eur_per_h


def _safe_positions(
    curve: SiteCurve,
    terms: Terms,
    reserve: Reserve,
    stores: Stores,
    known: Floats,
    doubt_mwh: Floats,
    allowed: int,
    up_mw: int,
    down_mw: int,
) -> Bools:
    """Those from which both requests can be followed, leave little enough doubt about the levels, and can last."""
    cost, flows_mw, units_mw = curve.eur_per_h, curve.flows_mw, curve.units_mw
    up, down, safe = up_mw * terms.ticks_per_mw, down_mw * terms.ticks_per_mw, np.zeros(len(cost), np.bool_)
    if up + down == 0 or up + down >= len(cost):
        return (cost < np.inf) & (up + down == 0)
    step, gaps = max(reserve.request_step, 1), np.zeros(len(cost), np.int64)
    highest_mw, lowest_mw = -np.inf, np.inf  # that the units can go to, with what the batteries can keep up on top
    for y in range(len(cost)):
        gaps[y] = (cost[y] == np.inf and reserve.request_step > 0) + (gaps[y - step] if y >= step else 0)
        if cost[y] < np.inf:
            highest_mw, lowest_mw = max(highest_mw, units_mw[y]), min(lowest_mw, units_mw[y])
    for s in range(len(doubt_mwh)):
        if stores.carrier[s] == ELECTRICITY:
            hours = max(reserve.battery_hours, 1e-9)
            highest_mw += (known[LOW, s] - stores.least_mwh[s] + TOLERANCE_MWH) * stores.discharge_efficiency[s] / hours
            lowest_mw -= (stores.most_mwh[s] - known[HIGH, s] + TOLERANCE_MWH) / stores.charge_efficiency[s] / hours
    # A tick that is missed by half of one is imbalance, not the batteries' part.
    leeway_mw = (units_mw.max() > units_mw.min()) / terms.ticks_per_mw + SLACK_MW
    for y in range(down, len(cost) - up):
        safe[y] = cost[y] + cost[y + up] + cost[y - down] < np.inf and gaps[y + up] == gaps[y - down]
        if safe[y] and allowed < IN_BAND:
            safe[y] = units_mw[y] + up_mw <= highest_mw + leeway_mw and units_mw[y] - down_mw >= lowest_mw - leeway_mw
            for s in range(len(doubt_mwh)):
                most = max(flows_mw[y, s], flows_mw[y + up, s], flows_mw[y - down, s])
                least = min(flows_mw[y, s], flows_mw[y + up, s], flows_mw[y - down, s])
                if (rate_of(stores, s, most) - rate_of(stores, s, least)) * terms.hours > doubt_mwh[s] + TOLERANCE_MWH:
                    safe[y] = False
    return safe


def _blend(
    blended: Floats,
    bids: Floats,
    curve: SiteCurve,
    safe: Bools,
    terms: Terms,
    reserve: Reserve,
    up_mw: int,
    down_mw: int,
) -> float:
    """Fills `blended` with G of `bidding/blend.py` and the cost of trading, and `bids` with each direction's cost of a
    request, price and share. Gives the expected cost at the best position for each price, net of their revenue."""
    cost, tick_mw = curve.eur_per_h, 1 / terms.ticks_per_mw
    up, down, likely, least = up_mw * terms.ticks_per_mw, down_mw * terms.ticks_per_mw, -1, np.inf
    for y in range(len(cost)):
        mw = (curve.first_tick + y) * tick_mw
        blended[y] = terms.trade_eur_per_mwh * abs(mw - terms.cleared_mw) if safe[y] else np.inf
        if safe[y] and blended[y] + cost[y] - terms.price * mw < least:
            likely, least = y, blended[y] + cost[y] - terms.price * mw
    if likely < 0:
        return np.inf
    revenue_eur_per_h, bids[:] = 0.0, 0.0
    for side, (ticks, mw) in enumerate(((up, up_mw), (-down, down_mw))):
        if mw:
            bids[0, side] = (cost[likely + ticks] - cost[likely]) / mw
            table = reserve.request_eur_per_mwh[side]
            above = min(max(int(np.searchsorted(table, bids[0, side])), 1), len(table) - 1)
            weight = min(max((table[above] - bids[0, side]) / (table[above] - table[above - 1]), 0.0), 1.0)
            bids[1, side] = _between(reserve.bid_price, side, above, weight)
            bids[2, side] = _between(reserve.share, side, above, weight)
            revenue_eur_per_h += mw * _between(reserve.revenue_eur_per_mw_h, side, above, weight)
    overlap = max(bids[2, 0] + bids[2, 1], 1.0)  # the two directions are forecast apart, but share one clock
    up_share, down_share = bids[2, 0] / overlap, bids[2, 1] / overlap
    for y in range(down, len(cost) - up):
        if safe[y]:
            blended[y] += (1 - up_share - down_share) * cost[y] + up_share * cost[y + up] + down_share * cost[y - down]
    expected = 0.0
    for departure in terms.noise:
        price, least = (terms.price + departure) * tick_mw, np.inf
        for y in range(down, len(cost) - up):
            least = min(least, blended[y] - price * (curve.first_tick + y))
        expected += least / len(terms.noise)
    return expected - revenue_eur_per_h / overlap


def _between(table: Floats, side: int, above: int, weight_below: float) -> float:
    return weight_below * table[side, above - 1] + (1 - weight_below) * table[side, above]


def _triggers(blended: Floats, curve: SiteCurve, terms: Terms) -> tuple[Ints, Floats]:
    """The ticks that some price makes best, less those that matter least; and the price above which each is."""
    corners = np.zeros(len(blended), np.int64)
    count = hull_into(corners, blended)
    while count > terms.most_steps + 1:
        least_area, smallest = np.inf, 0
        for n in range(1, count - 1):
            a, b, c = corners[n - 1], corners[n], corners[n + 1]
            area = (blended[c] - blended[a]) * (b - a) - (blended[b] - blended[a]) * (c - a)
            if area < least_area and abs((curve.first_tick + b) / terms.ticks_per_mw - terms.cleared_mw) > SLACK_MW:
                least_area, smallest = area, n
        count -= 1
        for n in range(max(smallest, 1), count):
            corners[n] = corners[n + 1]
    kept, triggers = min(count, 1), np.full(count, -np.inf)
    ticks = corners.copy()
    for n in range(1, count):
        a, b = corners[n - 1], corners[n]
        slope = (blended[b] - blended[a]) / (b - a) * terms.ticks_per_mw
        moved_mw = 0.0
        for s in range(curve.flows_mw.shape[1]):
            moved_mw += abs(curve.flows_mw[b, s] - curve.flows_mw[a, s])
        slope += (slope - terms.price) * terms.stretch * min(moved_mw / (b - a) * terms.ticks_per_mw, 1.0)
        price = np.floor(slope / terms.price_tick + 1e-6) * terms.price_tick
        if price < -terms.price_limit or price <= triggers[kept - 1]:
            ticks[kept - 1] = b
        elif price < terms.price_limit:
            ticks[kept], triggers[kept] = b, price
            kept += 1
    return ticks[:kept], triggers[:kept]


def decide_at_prices(
    options: Options, terms: Terms, reserve: Reserve, limits: Limits, stores: Stores, known: Floats, days: Floats
) -> tuple[Floats, Floats, Floats]:
    """For many days at once; `days` has each one's intraday price and cleared position. Per day it gives:

    - what is allowed, the final position, and for up and down the MW, price and share of the energy bids; then the
      expected cost
    - the flows, [outcome, store]
    - the units' net export, [outcome]
    """
    figures, units_mw = np.zeros((len(days), 9)), np.full((len(days), 3), np.nan)
    flows_mw = np.zeros((len(days), 3, known.shape[2]))
    for day in range(len(days)):
        hours, ticks, most_in, most_out, fee, price, noise, stretch, _, trade, steps, tick, limit = terms
        its_terms = Terms(
            hours, ticks, most_in, most_out, fee, price, noise, stretch, days[day, 1], trade, steps, tick, limit
        )
        decision = decide(options, its_terms, reserve, limits, stores, known[day])
        figures[day, 0], figures[day, 1], figures[day, 8] = decision.allowed, days[day, 1], decision.eur_per_h
        if len(decision.positions_mw):
            n = int(np.searchsorted(decision.triggers, days[day, 0])) - 1
            figures[day, 1], figures[day, 2], figures[day, 3] = (
                decision.positions_mw[n],
                decision.up_mw,
                decision.down_mw,
            )
            for side in range(2):  # loops compile far more quickly than slices do
                figures[day, 4 + side], figures[day, 6 + side] = decision.bid_prices[side], decision.shares[side]
            for outcome in range(3):
                units_mw[day, outcome] = decision.units_mw[n, outcome]
                for s in range(known.shape[2]):
                    flows_mw[day, outcome, s] = decision.flows_mw[n, outcome, s]
    return figures, flows_mw, units_mw
