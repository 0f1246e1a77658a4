"""The bands of levels from which the rest of a day holds, whatever is requested.

They rest on the exact options, not on the planner's model. Per period and for each way of steering every carrier's
stores up or down, one position is chosen that leaves room for the awards. The worst flows of those, over all requests,
are what the site can count on:

    low before  = (low after  - least rate when steering up   * hours) / kept share
    high before = (high after - most rate  when steering down * hours) / kept share

Trades are decided before the last requests are seen, so a band must also be as wide as the doubt that those leave.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.plant.units import ELECTRICITY, PRODUCTS
from flex_models.storage.policy import Options
from flex_models.storage.stores import TOLERANCE_MWH, Band, Stores

_COUNTED_SHARE = 0.9  # of a tank's steering, so that a level at its band's edge leaves more than one exact dispatch
_ENOUGH_SHARE = 0.15  # of a carrier's power: steering beyond this counts for less than steering the others


class Steerage(NamedTuple):
    """What the site can count on while it holds its awards. Arrays are [store] of a period, or [product, store]."""

    up_rate: Floats  # MWh per hour: the least, when it steers up
    down_rate: Floats  # the most, when it steers down
    lowest_rate: Floats  # of anything that it may do
    highest_rate: Floats
    doubt_rate: Floats  # between one full request and the other
    low_mwh: Floats  # that the rules ask for at the start
    high_mwh: Floats


def steerage_of(
    options: Options,
    planned_mw: Floats,
    held_mw: Floats,
    grid_mw: tuple[float, float],
    stores: Stores,
    ticks_per_mw: int,
    request_step: int,
    battery_hours: float,
) -> Steerage | None:
    """`planned_mw` are the planner's flows, [outcome, store]. None if no position leaves room for what is held."""
    planned_totals_mw, is_battery = stores.by_carrier(planned_mw), stores.is_battery
    most_mw, least_mw = stores.by_carrier(stores.charge_mw), -stores.by_carrier(stores.discharge_mw)
    within_power = (options.tanks_mw <= most_mw + 1e-6) & (options.tanks_mw >= least_mw - 1e-6)
    runs = np.isfinite(options.eur_per_h) & within_power.all(axis=-1)
    # The batteries take the part of each request that the planner gave them, and the units the rest.
    by_batteries_mw = planned_totals_mw[:, ELECTRICITY] - planned_totals_mw[0, ELECTRICITY]
    moves = np.trunc((np.array([0, held_mw[0], -held_mw[1]]) + by_batteries_mw) * ticks_per_mw * (1 + 1e-7)).astype(int)
    ticks = np.flatnonzero(_leaves_room(np.asarray(runs.any(axis=1)), moves, request_step or ticks_per_mw))
    units_mw = options.export_mw[ticks]
    battery_mw = (
        np.maximum(least_mw[ELECTRICITY] - by_batteries_mw.min(), units_mw + held_mw[0] - grid_mw[1]),
        np.minimum(most_mw[ELECTRICITY] - by_batteries_mw.max(), units_mw - held_mw[1] + grid_mw[0]),
    )
    at_rest = runs[ticks] & (battery_mw[0] <= battery_mw[1] + 1e-6)
    if not at_rest.any():
        return None
    carriers = sorted(set(stores.carrier.tolist()))
    partly = np.arange(moves.min(), moves.max(), request_step) if request_step else moves[:0]
    reached = ticks + np.append(moves[1:], partly)[:, None]  # [request, position]: partial ones must steer as well
    sure_mw = {1: np.full(len(PRODUCTS), np.inf), -1: np.full(len(PRODUCTS), -np.inf)}
    for directions in product((1, -1), repeat=len(carriers)):
        signs = np.zeros(len(PRODUCTS))
        signs[carriers] = directions
        weighed = partial(_score, signs, (signs * planned_totals_mw).min(axis=0), most_mw - least_mw)
        # The position at rest decides the batteries' flow.
        worst_mw = by_batteries_mw.min() + battery_mw[1] if signs[0] > 0 else by_batteries_mw.max() + battery_mw[0]
        resting_mw, requested_mw = options.tanks_mw[ticks], options.tanks_mw.copy()
        resting_mw[..., ELECTRICITY], requested_mw[..., ELECTRICITY] = np.where(at_rest, worst_mw, 0), signs[0] * 1e6
        resting = np.where(at_rest, weighed(resting_mw), -np.inf)
        requested = np.where(runs, weighed(requested_mw), -np.inf)
        by_tick = requested.max(axis=1)
        best = (
            resting.max(axis=1) + by_tick[ticks + moves[1:, None]].sum(axis=0) + by_tick[reached].min(axis=0)
        ).argmax()
        on_request_mw = requested_mw[reached[:, best], requested[reached[:, best]].argmax(axis=1)]
        chosen_mw = np.vstack([resting_mw[best, resting[best].argmax()], on_request_mw])
        sure_mw[1] = np.where(signs > 0, np.minimum(sure_mw[1], chosen_mw.min(axis=0)), sure_mw[1])
        sure_mw[-1] = np.where(signs < 0, np.maximum(sure_mw[-1], chosen_mw.max(axis=0)), sure_mw[-1])
    drain_mw, fill_mw = planned_mw[0] - planned_mw.min(axis=0), planned_mw.max(axis=0) - planned_mw[0]
    up_mw = _shared_out(stores, planned_mw.min(axis=0), sure_mw[1], 1, 0, drain_mw + fill_mw)
    down_mw = _shared_out(stores, planned_mw.max(axis=0), sure_mw[-1], -1, drain_mw + fill_mw, 0)
    # Of a carrier's flow, each of its stores may take all that the others give as well.
    extremes_mw = (options.tanks_mw[runs].min(axis=0) - most_mw, options.tanks_mw[runs].max(axis=0) - least_mw)
    lowest_mw = np.where(is_battery, -np.inf, extremes_mw[0][stores.carrier] + stores.charge_mw)
    highest_mw = np.where(is_battery, np.inf, extremes_mw[1][stores.carrier] - stores.discharge_mw)
    return Steerage(
        up_rate=stores.rates(up_mw),
        down_rate=stores.rates(down_mw),
        lowest_rate=stores.rates(np.maximum(lowest_mw, -stores.discharge_mw)),
        highest_rate=stores.rates(np.minimum(highest_mw, stores.charge_mw)),
        doubt_rate=(drain_mw + fill_mw) / stores.discharge_efficiency,
        low_mwh=stores.least_mwh + is_battery * drain_mw * battery_hours / stores.discharge_efficiency,
        high_mwh=stores.most_mwh - is_battery * fill_mw * battery_hours * stores.charge_efficiency,
    )


def _score(signs: Floats, planned_mw: Floats, range_mw: Floats, flows_mw: Floats) -> Floats:
    """How well flows [..., carrier] steer in these directions. To fall short of the plan weighs most."""
    steered = np.flatnonzero(signs)
    beyond_plan = (((signs * flows_mw - planned_mw)[..., steered]) / range_mw[steered]).clip(max=1)
    return (1e3 * beyond_plan.clip(max=0) + beyond_plan.clip(max=_ENOUGH_SHARE) + 0.1 * beyond_plan).sum(axis=-1)


def _leaves_room(runs: Bools, moves: Ints, step: int) -> Bools:
    """Per tick: whether the units can stand there, and follow each move in full and in steps."""
    least, most = int(moves.min()), int(moves.max())
    padded = np.pad(runs, (-least, most))
    reached = {*moves.tolist(), *range(0, most, step), *range(0, least, -step)}
    return np.logical_and.reduce([padded[move - least :][: len(runs)] for move in reached])


def _shared_out(
    stores: Stores, planned_mw: Floats, totals_mw: Floats, sign: int, below_mw: Floats | float, above_mw: Floats | float
) -> Floats:
    """Each store's part of its carrier's flow: its planned one, and of the rest by the power that it has left."""
    rest_mw = totals_mw[stores.carrier] - stores.by_carrier(planned_mw)[stores.carrier]
    left_mw = np.where(
        rest_mw > 0, stores.charge_mw - above_mw - planned_mw, stores.discharge_mw - below_mw + planned_mw
    )
    left_mw = np.maximum(left_mw, 0)
    share = (rest_mw / np.maximum(stores.by_carrier(left_mw)[stores.carrier], 1e-9)).clip(-1, 1)
    return planned_mw + left_mw * share * np.where(stores.is_battery | (sign * share < 0), 1, _COUNTED_SHARE)


class Bands(NamedTuple):
    """Arrays are [product, store]; `edges` has one more row, for the day's end."""

    edges: Band
    most_doubt_mwh: Floats
    most_doubt_with_last_mwh: Floats
    fails_at: int | None  # the last product whose band is too narrow, or 0 if the opening levels lie outside


def bands_of(steerage: Steerage, stores: Stores, hours: float, unseen: int, opening: Band, end: Band) -> Bands:
    """`unseen` products go by between a trade and its delivery."""
    count, kept = len(steerage.up_rate), stores.kept_share(hours)
    low_mwh, high_mwh = np.empty((2, count + 1, len(kept)))
    low_mwh[-1], high_mwh[-1] = end
    for n in reversed(range(count)):
        low_mwh[n] = np.maximum((low_mwh[n + 1] - steerage.up_rate[n] * hours) / kept, steerage.low_mwh[n])
        high_mwh[n] = np.minimum((high_mwh[n + 1] - steerage.down_rate[n] * hours) / kept, steerage.high_mwh[n])
    # Across midnight, each day counts on the other's requests to leave no more doubt than the band between them holds.
    before, after = (np.tile(band.width_mwh / (unseen + 1), (unseen, 1)) for band in (opening, end))
    doubt_mwh = np.vstack([before, steerage.doubt_rate * hours, after])
    needed_mwh = sum(doubt_mwh[n : n + count + unseen] for n in range(unseen + 1))
    spare_mwh = np.vstack([(high_mwh - low_mwh)[1:], np.tile(end.width_mwh, (unseen, 1))]) - needed_mwh
    own_mwh, last_mwh = doubt_mwh[unseen : unseen + count], doubt_mwh[unseen - 1 : unseen - 1 + count]
    with_last_mwh = own_mwh + last_mwh + spare_mwh[1 : 1 + count] if unseen > 1 else own_mwh + stores.most_mwh * 2
    narrow = np.flatnonzero((spare_mwh[:count] < -TOLERANCE_MWH).any(axis=1))
    edges = Band(low_mwh, high_mwh)
    fails_at = int(narrow[-1]) if len(narrow) else None if edges.at(0).holds(opening) else 0
    return Bands(edges, own_mwh + spare_mwh[unseen:].clip(0), with_last_mwh, fails_at)


def needed_at_the_end(steerage: Steerage, stores: Stores, hours: float, opening: Band, planned_mwh: Floats) -> Band:
    """Where the worst requests may leave an opening level or any planned one, if trades steer against them."""
    (low_mwh, high_mwh), kept = opening, stores.kept_share(hours)
    for up_rate, down_rate, mwh in zip(steerage.up_rate, steerage.down_rate, planned_mwh[1:], strict=True):
        low_mwh = (low_mwh * kept + up_rate * hours).clip(stores.least_mwh, mwh)
        high_mwh = (high_mwh * kept + down_rate * hours).clip(mwh, stores.most_mwh)
    return Band(low_mwh, high_mwh)


def reached_at_the_end(steerage: Steerage, stores: Stores, hours: float, opening: Band, edges: Band) -> Band:
    """The part of the last band that the levels can get to."""
    (low_mwh, high_mwh), kept = opening, stores.kept_share(hours)
    for n, rates in enumerate(zip(steerage.lowest_rate, steerage.highest_rate, strict=True), start=1):
        low_mwh, high_mwh = (
            (mwh * kept + rate * hours).clip(*edges.at(n)) for mwh, rate in zip((low_mwh, high_mwh), rates, strict=True)
        )
    return Band(low_mwh, high_mwh)


def stacked(by_period: Sequence[Steerage], products_per_period: int) -> Steerage:
    return Steerage(*(np.repeat(part, products_per_period, axis=0) for part in zip(*by_period, strict=True)))
