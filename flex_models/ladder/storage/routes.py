"""A route is one schedule with its reserves, and the exact bands of levels within which the plant can hold them.

The dynamic program may switch units by the level, and reads between the points of a grid. A shift needs one schedule,
and an award is a promise. So whatever that program proposes counts only once it has a route.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product as pairs

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.errors import FlexbidError
from flex_models.ladder.storage.program import Program, Values, nth, repeated
from flex_models.schedule.curves import Schedule
from flex_models.storage.bands import forced_drift_mwh
from flex_models.storage.stores import Band

_GREAT_CAUTION = 20.0
_DRIFT_EUR_PER_MWH = 1e6  # outweighs any saving
_CANNOT_HOLD_MWH = 1e6


@dataclass(frozen=True)
class Route:
    schedule: Schedule
    reserves: Sequence[ReserveMw]  # per product
    bands: Sequence[Band]  # before each product, and after the last
    fails_at: int | None = None  # the last product whose band is empty; or the first, if the day may begin outside it
    holds_expected_start: bool = False  # though it fails
    warnings: tuple[str, ...] = ()


def route_along(program: Program, schedule: Schedule, reserves: Sequence[ReserveMw], end: Band) -> Route:
    bands, whole = [end], program.pools.whole
    for number in reversed(range(program.first_open, len(program.products))):
        lineup = program.curves.lineups.number(schedule[program.products[number].period])
        bands.insert(0, nth(program.bands(number, [reserves[number]], repeated(bands[0], 1), lineup), 0))
        if bands[0].is_empty:
            return Route(schedule, reserves, [whole] * (number + 1) + bands[1:], number)
    is_over = program.first_open == len(program.products)
    fails_at = None if is_over or bands[0].holds(program.inputs.levels.opening_band) else program.first_open
    holds_expected_start = bands[0].holds_level(program.inputs.levels.opening_mwh)
    return Route(schedule, reserves, [whole] * program.first_open + bands, fails_at, holds_expected_start)


def safe_route(
    program: Program, reserves: Sequence[ReserveMw], end: Values, thorough: bool = True, cheapest_first: bool = False
) -> Route:
    """A route that holds the reserves, with little regard to cost; else the last that was tried.

    Where the band at midnight cannot be kept, it is given up.
    """
    finders = [_cautious_schedule] * thorough
    finders.insert(len(finders) * cheapest_first, _least_leaning_schedule)
    finders.insert(1, _tenders_schedule)
    for schedule in filter(None, (find(program, reserves, end) for find in finders)):
        for band in (end.band, program.pools.whole):
            if (route := route_along(program, schedule, reserves, band)).fails_at is None:
                return route
    return route


def holdable(program: Program, promised: Sequence[ReserveMw], end: Values) -> Route:
    """A route for the promises; else for what is left of them, after cutting them MW by MW."""
    reserves = [_within_power(program, number, mw) for number, mw in enumerate(promised)]
    route = safe_route(program, reserves, end)
    while route.fails_at is not None:
        blocks = [program.in_block(block) for block in range(len(program.inputs.blocks))]
        holding = [numbers for numbers in blocks if any(any(route.reserves[n]) for n in numbers)]
        if not holding:
            return _without_reserves(program, route, end)
        numbers = next((numbers for numbers in holding if numbers[-1] >= route.fails_at), holding[-1])
        tried = [safe_route(program, cut, end, thorough=False) for cut in _cuts(route.reserves, numbers)]
        route = min(tried, key=lambda each: -1 if each.fails_at is None else each.fails_at)
    return route


def drift_mwh(program: Program, number: int, reserves: Sequence[ReserveMw]) -> Floats:
    """[lineup, reserve], as in `forced_drift_mwh`."""
    setting = program.setting(number)
    return forced_drift_mwh(
        setting.options, program.pools, setting.hours, program.reserves(reserves), program.request_step
    )


def _least_leaning_schedule(program: Program, reserves: Sequence[ReserveMw], end: Values) -> Schedule | None:
    """The one that forces the least into or out of the stores."""
    if not program.inputs.is_scheduled:
        return ((),) * len(program.inputs.starts)
    eur = np.zeros(program.curves.can_run.shape)
    for number, product in enumerate(program.products):
        options = program.setting(number).options
        mw = (options.first_tick + np.arange(options.eur_per_h.shape[-1])) / options.ticks_per_mw
        roughly_eur = (options.eur_per_h - product.market.day_ahead_price * mw).min(axis=(1, 2)) * product.hours
        drift = np.minimum(drift_mwh(program, number, [reserves[number]])[:, 0], _CANNOT_HOLD_MWH)
        eur[product.period] += roughly_eur + _DRIFT_EUR_PER_MWH * drift
    return program.scheduler.required(eur)


def _tenders_schedule(program: Program, reserves: Sequence[ReserveMw], end: Values) -> Schedule | None:
    """Or the nearest to it that the units can follow by now."""
    if len(program.safe_schedule) != len(program.products) or not program.inputs.is_scheduled:
        return None
    differs, lineups = np.ones(program.curves.can_run.shape), program.curves.lineups
    for product, running in zip(program.products, program.safe_schedule, strict=True):
        differs[product.period, lineups.number(lineups.in_order(running))] = 0
    return program.scheduler.best(np.where(program.curves.can_run, differs * _DRIFT_EUR_PER_MWH, np.inf))


def _cautious_schedule(program: Program, reserves: Sequence[ReserveMw], end: Values) -> Schedule | None:
    """The cheapest one, when every dead end is given a wide berth."""
    numbers = range(program.first_open, len(program.products))
    if not numbers or not program.inputs.is_scheduled:
        return None
    anywhere = end.on(program.pools.whole, end.eur.shape[1:])
    stages = program.backwards(numbers, [[reserves[n]] for n in numbers], anywhere, _GREAT_CAUTION)
    return program.walk([(stage, 0) for stage in stages], stressed=True).schedule


def _within_power(program: Program, number: int, promised: ReserveMw) -> ReserveMw:
    """The most of a promise that any lineup can hold for one product."""
    if number < program.first_open or not any(promised) or np.isfinite(drift_mwh(program, number, [promised])).any():
        return promised
    smaller = sorted((ReserveMw(*mw) for mw in pairs(range(promised.up + 1), range(promised.down + 1))), key=sum)[::-1]
    return smaller[int(np.isfinite(drift_mwh(program, number, smaller)).any(axis=0).argmax())]


def _cuts(reserves: Sequence[ReserveMw], numbers: Sequence[int]) -> Iterator[list[ReserveMw]]:
    """With one MW less in those products: first in the direction that holds more."""
    up, down = (max(reserves[n][side] for n in numbers) for side in (0, 1))
    caps = [ReserveMw(up - 1, down), ReserveMw(up, down - 1)]
    for cap in (cap for cap in (caps if up >= down else caps[::-1]) if min(cap) >= 0):
        yield [ReserveMw(*map(min, mw, cap)) if n in numbers else mw for n, mw in enumerate(reserves)]


def _without_reserves(program: Program, failed: Route, end: Values) -> Route:
    """The last resort: a route from the expected levels alone. Raises if there is none."""
    inputs, route = program.inputs, safe_route(program, failed.reserves, end)
    if route.fails_at is None:
        return route
    if route.holds_expected_start:
        warning = "The plan holds only if the stores begin the day near their expected levels"
        return Route(route.schedule, route.reserves, route.bands, warnings=(warning,))
    label = program.curves.operations[program.products[route.fails_at].period].label
    stores = " and ".join(store.name for store in inputs.site.stores)
    raise FlexbidError(f"{label}: from then on, no schedule meets the demand and keeps {stores} within the limits")
