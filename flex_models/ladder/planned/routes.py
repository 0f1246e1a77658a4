"""A route is a planned day together with the proof, on the exact curves, that it holds its aFRR under any requests."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.bidding.day_inputs import DayInputs
from flex_models.planner.planner import Goal, PlannedDay, Planner
from flex_models.plant.curves import Operation
from flex_models.plant.units import Running
from flex_models.storage.bands import (
    Bands,
    Steerage,
    bands_of,
    needed_at_the_end,
    reached_at_the_end,
    stacked,
    steerage_of,
)
from flex_models.storage.options import day_options
from flex_models.storage.policy import Options
from flex_models.storage.stores import Band

# Of a store's usable size: the width of the band in which the day promises to leave it. Each is tried in turn.
_BATTERY_END_SHARES, _TANK_END_SHARES = (0.4, 0.6, 1.0), (0.1, 0.3, 1.0)
_TRIES = 3
_MARGIN_MW = 0.15  # for what a part-load curve takes from the room that the planner counted on


@dataclass(frozen=True)
class Route:
    """Lists and arrays have a row for each open period; the bands one for each of their products."""

    planned: PlannedDay
    planned_mwh: Floats  # [product, store]: at each one's start, and at the day's end
    operations: list[Operation]
    options: list[Options]
    held_mw: Ints  # [period, up or down]
    no_room: list[int]  # the periods in which no position leaves room for that
    steerage: Steerage
    bands: Bands
    end: Band  # in which the stores are sure to end the day

    @property
    def holds(self) -> bool:
        return not self.no_room and self.bands.fails_at is None


def route_of(inputs: DayInputs, planned: PlannedDay, held_mw: Ints, reach_mw: float = np.inf) -> Route:
    """`reach_mw` is how far beyond the planned outputs the route must know the plant."""
    stores, hours, first_open = inputs.stores, inputs.product_hours, len(inputs.start.under_way)
    operations = [
        replace(each, max_import_mw=float(limit_mw))
        for each, limit_mw in zip(inputs.operations.periods[first_open:], planned.max_import_mw, strict=True)
    ]
    options = day_options(operations, planned, stores, inputs.ticks_per_mw, reach_mw)
    rules = stores, inputs.ticks_per_mw, inputs.request_step, inputs.rules.battery_reserve_h
    by_period, no_room, found = [], [], dict[tuple, Steerage | None]()
    for t, operation in enumerate(operations):
        grid_mw, flows_mw = (operation.max_import_mw, operation.max_export_mw), planned.flows_mw[t]
        if (case := (id(options[t]), flows_mw.tobytes(), *held_mw[t], *grid_mw)) not in found:
            found[case] = steerage_of(options[t], flows_mw, held_mw[t], grid_mw, *rules)
        steerage = found[case]
        if steerage is None and held_mw[t].any():
            no_room.append(t)
        rates = stores.rates(flows_mw[0])
        by_period.append(steerage or Steerage(rates, rates, rates, rates, 0 * rates, *stores.whole))
    size = round(inputs.period_hours / hours)
    steerage, opening = stacked(by_period, size), inputs.levels.opening_band
    planned_mwh = _planned_levels(inputs.levels.opening_mwh, planned.levels_mwh, size)
    tried = []
    for end in _end_bands(inputs, planned_mwh, steerage):
        tried.append(bands := bands_of(steerage, stores, hours, inputs.products_unseen, opening, end))
        if bands.fails_at is None:
            break
    else:  # a wider end that does not help either would only take room from tomorrow
        bands = min(tried, key=lambda each: each.fails_at or 0)
    end = reached_at_the_end(steerage, stores, hours, opening, bands.edges)
    return Route(planned, planned_mwh, operations, options, held_mw, no_room, steerage, bands, end)


def _planned_levels(opening_mwh: Floats, by_period_mwh: Floats, size: int) -> Floats:
    edges_mwh = np.vstack([opening_mwh, by_period_mwh])
    steps_mwh = np.repeat(np.diff(edges_mwh, axis=0) / size, size, axis=0)
    return np.cumsum(np.vstack([opening_mwh, steps_mwh]), axis=0)


def _end_bands(inputs: DayInputs, planned_mwh: Floats, steerage: Steerage) -> Iterator[Band]:
    """What an earlier plan has promised, and then ever wider ones around the planned levels.

    A narrower one than the requests need would force the stores off their plan, hours before anything is requested.
    """
    stores = inputs.stores
    if inputs.levels.promised_band:
        yield inputs.levels.promised_band
    in_doubt_mwh = steerage.doubt_rate[-inputs.products_unseen - 1 :].max(axis=0) * inputs.product_hours
    needed = needed_at_the_end(steerage, stores, inputs.product_hours, inputs.levels.opening_band, planned_mwh)
    for shares in zip(_BATTERY_END_SHARES, _TANK_END_SHARES, strict=True):
        width_mwh = np.where(stores.is_battery, *shares) * stores.usable_mwh
        width_mwh = np.maximum(width_mwh, in_doubt_mwh * (inputs.products_unseen + 1)).clip(max=stores.usable_mwh)
        low_mwh = (planned_mwh[-1] - width_mwh / 2).clip(stores.least_mwh, stores.most_mwh - width_mwh)
        yield Band(np.minimum(low_mwh, needed.low_mwh), np.maximum(low_mwh + width_mwh, needed.high_mwh))


def holding_route(planner: Planner, goal: Goal, safe_schedule: tuple[Running, ...] = ()) -> Route:
    """The cheapest route that holds the goal's awards, or what it tenders. Failing that, as much as it can.

    Each try that fails teaches the planner what the exact curves lacked. The last is on the tender's schedule.
    """
    awards_mw, is_tender = goal.awards_mw, goal.awards_mw is None
    for number in range(_TRIES + bool(safe_schedule)):
        if number == _TRIES:
            goal = replace(goal, awards_mw=awards_mw, like=safe_schedule)
        planned = planner.solve(goal)
        held_mw = _whole_mw(planned.held_mw)
        route = route_of(planner.inputs, planned, held_mw if awards_mw is None else np.minimum(held_mw, awards_mw))
        if goal.is_rough:
            return route
        if route.holds or not route.held_mw.any() or (is_tender and route.bands.fails_at is None):
            break
        if goal.awards_mw is not None:
            lacks_room = np.isin(np.arange(len(held_mw)), route.no_room)[:, None]
            goal = replace(goal, awards_mw=goal.awards_mw + _MARGIN_MW * lacks_room * (route.held_mw > 0))
        if route.bands.fails_at is not None:
            goal = replace(goal, steering_mw=None if number else _steering_mw(planner.inputs, route, goal))
    return _cut_until_it_holds(planner, goal, route, by_block=is_tender)


def _steering_mw(inputs: DayInputs, route: Route, goal: Goal) -> Floats | None:
    """No more than half of what that route really has, as the next one will differ from it."""
    if goal.steering_mw is None:
        return None
    size, flows_mw = round(inputs.period_hours / inputs.product_hours), route.planned.flows_mw
    up_mw, down_mw = (inputs.stores.flows_mw(rate[::size]) for rate in route.steerage[:2])
    found_mw = np.stack([up_mw - flows_mw.min(axis=1), flows_mw.max(axis=1) - down_mw], axis=1)
    return (found_mw / 2).clip(0, goal.steering_mw)


def _cut_until_it_holds(planner: Planner, goal: Goal, route: Route, by_block: bool) -> Route:
    """With ever fewer MW where the route fails: in whole blocks, or else only in the periods that have no room."""
    inputs, blocks = planner.inputs, planner.horizon.block
    while not route.holds and route.held_mw.any():
        held_mw, holding = route.held_mw.copy(), np.flatnonzero(route.held_mw.any(axis=1))
        failing = np.isin(np.arange(len(blocks)), route.no_room)
        if not route.no_room:
            fails_at = (route.bands.fails_at or 0) * inputs.product_hours / inputs.period_hours
            failing[holding[np.abs(holding - fails_at - 0.4).argmin()]] = True
        if by_block or not route.no_room:
            failing = np.isin(blocks, blocks[failing])
        larger = held_mw[failing].argmax(axis=1)
        held_mw[failing, larger] = (0.85 * held_mw[failing, larger]).astype(int)
        fewer = replace(
            goal, awards_mw=held_mw.astype(float), capacity_eur_per_mw=None, most_mw=0, like=route.planned.running
        )
        planned = planner.solve(fewer)
        route = route_of(inputs, planned, np.minimum(_whole_mw(planned.held_mw), held_mw))
    return route


def _whole_mw(mw: Floats) -> Ints:
    return np.floor(mw + 1e-4).astype(np.int64)
