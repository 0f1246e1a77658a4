"""Checks that the plant can deliver what is bid: on the cost curves, and by the Pyomo model, which shares no code."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Delivery, Order, Orders, Plan, PlannedPeriod, Tender, Trial
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plant_curves import Pinned
from flex_models.errors import FlexbidError
from flex_models.evaluation.trials import risks_of, trials_of
from flex_models.market.calendar import time_label
from flex_models.plant.curves import CostCurves
from flex_models.plant.cycling import with_all_cycling
from flex_models.plant.dispatch import cheapest, upkeep_weight
from flex_models.plant.dispatch_model import DispatchModel, Solved
from flex_models.plant.levies import OUTPUT_BONUS, SURCHARGE
from flex_models.plant.ticks import Connection
from flex_models.plant.units import Demand, Plant, Running, with_running
from flex_models.storage.state import flows_of

COST_TOLERANCE_EUR_PER_H = 0.01
_TOLERANCE = 1e-4  # MW or MWh

Day = Sequence[Delivery]  # one per period


@dataclass(frozen=True)
class Verdict:
    points: int
    faults: tuple[str, ...]
    largest_difference_eur_per_h: float = 0.0

    def required(self) -> "Verdict":
        if self.faults:
            more = f" (and {len(self.faults) - 1} more)" if len(self.faults) > 1 else ""
            raise FlexbidError(f"the bids failed their check and were not stored: {self.faults[0]}{more}")
        return self


def check_tender(tender: Tender, inputs: DayInputs) -> Verdict:
    """On the curves: every scenario of the tender."""
    if tender.trials:
        return check_trials(tender.trials, inputs)
    days = [_on_curves(day, inputs) for day in tender.deliveries]
    return Verdict(sum(day.points for day in days), tuple(fault for day in days for fault in day.faults))


def check_orders(orders: Orders, inputs: DayInputs) -> Verdict:
    """On the curves: wherever the auction clears and at both ends of the intraday range, requested or not."""
    if orders.trials:
        return check_trials(orders.trials, inputs, admitted=orders.shortfalls)
    tick_mw = inputs.site.bidding.tick_mw
    day = []
    for order in orders.periods:
        cleared_mw = np.arange(order.curve[0][1], order.curve[-1][1] + tick_mw / 2, tick_mw).tolist()
        day.append(_order_delivery(order, cleared_mw, inputs))
    return _on_curves(day, inputs)


def check_plan(plan: Plan, inputs: DayInputs) -> Verdict:
    """On the curves: wherever intraday trading may end, with and without a request."""
    if is_steered(plan, inputs):
        return check_trials(trials_of(plan, inputs), inputs, admitted=plan.shortfalls)
    return _on_curves(plan_deliveries(plan, inputs), inputs)


def order_deliveries(orders: Orders, inputs: DayInputs) -> Day:
    """The corners of each bid curve, and both ends of the intraday range."""
    return [_order_delivery(order, [mw for _, mw in order.curve], inputs) for order in orders.periods]


def _order_delivery(order: Order, cleared_mw: Sequence[float], inputs: DayInputs) -> Delivery:
    delivery = Delivery.of(
        order.running, [order.low_mw, order.high_mw, *cleared_mw], order.positive_mw, order.negative_mw
    )
    return _with_flows(delivery, order, inputs)


def plan_deliveries(plan: Plan, inputs: DayInputs) -> Day:
    """Every position that a trigger leads to."""
    by_period = (list(parts) for _, parts in groupby(plan.periods, key=lambda period: inputs.period_of(period.start)))
    return [
        _with_flows(
            Delivery.joined([Delivery.of(p.running, p.positions_mw, p.positive_mw, p.negative_mw) for p in parts]),
            parts[-1],
            inputs,
        )
        for parts in by_period
    ]


def _with_flows(delivery: Delivery, period: Order | PlannedPeriod, inputs: DayInputs) -> Delivery:
    if not period.stores:
        return delivery
    return delivery.model_copy(update={"flows_mw": tuple(flows_of(inputs.site.working_stores, period.stores))})


def is_steered(plan: Plan, inputs: DayInputs) -> bool:
    """Whether it is the ladder's plan on the planner's schedule, which is checked by trials."""
    return inputs.uses_planner and inputs.site.bidding.strategy != "paper"


def check_trials(
    days: Sequence[Trial], inputs: DayInputs, by_pyomo: bool = False, admitted: Sequence[str] = ()
) -> Verdict:
    """Each step must keep the limits of the stores and the grid, and the planned units must give the rest.

    A request that cannot be followed is a fault, unless the bids have `admitted` it as a shortfall.
    """
    model, stores = cache(DispatchModel), inputs.stores

    @cache
    def can_give(plant: Plant, supply: Demand) -> bool:
        if not plant:
            return bool(np.allclose(supply, 0, atol=1e-6))
        if by_pyomo:
            return model(plant).solve(supply).gas_mw < np.inf
        return bool(cheapest(plant, *np.array([supply]).T).runs[0])

    faults = [risk for risk in risks_of(days) if risk not in admitted]
    for trial in days:
        schedule = {inputs.period_of(step.start): step.running for step in trial}
        faults += broken_minimum_times([*inputs.start.under_way, *schedule.values()], inputs)
        for step in trial:
            label, operation = time_label(step.start), inputs.operations.periods[inputs.period_of(step.start)]
            if step.export_mw is None:
                continue
            flows_mw = np.array(step.flows_mw)
            faults += _beyond_limits(
                label, inputs, flows_mw, stores.after(np.array(step.level_mwh), flows_mw, step.minutes / 60)
            )
            supply = Demand(
                *(operation.demand + stores.by_carrier(flows_mw) + (step.export_mw, 0, 0)).round(10).tolist()
            )
            connection_mw = np.inf if inputs.site.grid.max_import_mw is None else inputs.site.grid.max_import_mw
            within_grid = -connection_mw - _TOLERANCE <= step.export_mw <= operation.max_export_mw + _TOLERANCE
            if not (within_grid and can_give(with_running(with_all_cycling(operation.plant), step.running), supply)):
                faults.append(f"{label}: the plant cannot deliver {step.export_mw:g} MW beside the stores' flows")
    return Verdict(sum(map(len, days)), tuple(faults))


def _beyond_limits(label: str, inputs: DayInputs, flows_mw: Floats, levels_mwh: Floats) -> Iterator[str]:
    for store, mw, mwh in zip(inputs.site.working_stores, flows_mw, levels_mwh, strict=True):
        if not -store.discharge_mw - _TOLERANCE <= mw <= store.charge_mw + _TOLERANCE:
            yield f"{label}: {mw:g} MW into {store.name} is beyond its power"
        emptier_mwh = store.least_mwh * (1 - store.loss_per_h) ** 24  # losses may take it below its lowest level
        if not emptier_mwh - _TOLERANCE <= mwh <= store.least_mwh + store.usable_mwh + _TOLERANCE:
            yield f"{label}: {store.name} would hold {mwh:g} MWh, which is beyond its limits"


def second_opinion(days: Sequence[Day], given: DayInputs) -> Verdict:
    """Pyomo and HiGHS dispatch each position and request with the planned units, and must find the curves' cost."""
    model = cache(DispatchModel)

    @cache
    def solve(plant: Plant, gas_mwh_per_eur: float, supply: Demand) -> Solved:
        return model(plant, gas_mwh_per_eur).solve(supply)

    faults, differences = [], [0.0]
    for day in days:
        inputs, beyond_limits = _around_flows(day, given)
        faults += [*beyond_limits, *broken_minimum_times([delivery.running for delivery in day], given)]
        curves = inputs.curves.along([delivery.running for delivery in day])
        for period, mw, requested in _points(day):
            label, cost = curves.operations[period].label, partial(_pyomo_cost_eur_per_h, solve, inputs, curves)
            found, stated = cost(period, mw, requested)
            if np.isinf(found) or np.isinf(stated):
                faults.append(f"{label}: the plant cannot deliver {mw:g} MW{_with(day[period].running, inputs)}")
                continue
            differences.append(abs(found - stated))
            if differences[-1] > COST_TOLERANCE_EUR_PER_H:
                faults.append(f"{label}: {mw:g} MW cost {found:.2f} EUR/h, not the stated {stated:.2f}")
    return Verdict(solve.cache_info().currsize, tuple(faults), max(differences))


def broken_minimum_times(schedule: Sequence[Running], inputs: DayInputs) -> list[str]:
    """Measures every run and rest that ends in the part of the day that is still open."""
    first_open, faults = len(inputs.start.under_way), []
    for unit in inputs.site.plant:
        if not unit.switching:
            continue
        opening = inputs.opening_state[unit.name]
        was_running, free_from_minute = opening.running, float(opening.locked_minutes)
        if was_running and inputs.minutes_until_out(unit.name) < free_from_minute + 60:
            free_from_minute = min(free_from_minute, inputs.minutes_until_out(unit.name) - 59)  # in the hour before it
        for number, running in enumerate(schedule[first_open:]):
            minute, runs = number * inputs.rules.period_minutes, unit.name in running
            if runs != was_running:
                if minute < free_from_minute - 1e-6:
                    faults.append(
                        f"{inputs.operations.periods[first_open + number].label}: {unit.name} "
                        f"{'starts before its minimum off' if runs else 'stops before its minimum run'} time is over"
                    )
                was_running = runs
                free_from_minute = minute + 60 * (unit.switching.min_run_h if runs else unit.switching.min_off_h)
    return faults


def _on_curves(day: Day, given: DayInputs) -> Verdict:
    schedule, (inputs, beyond_limits) = [delivery.running for delivery in day], _around_flows(day, given)
    curves, points = inputs.curves.along(schedule), list(_points(day))
    faults = [
        f"{curves.operations[period].label}: the plant cannot deliver {mw:g} MW{_with(schedule[period], inputs)}"
        for period, mw, requested in points
        if curves.cost_eur_per_h(period, mw, requested) == np.inf
    ]
    return Verdict(len(points), (*beyond_limits, *broken_minimum_times(schedule, given), *faults))


def _around_flows(day: Day, inputs: DayInputs) -> tuple[DayInputs, list[str]]:
    """The inputs with the day's schedule and flows fixed, and wherever those break a store's limits."""
    if not inputs.uses_planner:
        return inputs, []
    flows_mw, level_mwh, faults = (
        np.array([delivery.flows_mw for delivery in day]),
        inputs.levels.opening_mwh,
        list[str](),
    )
    for t in range(len(inputs.start.under_way), len(day)):
        level_mwh = inputs.stores.after(level_mwh, flows_mw[t], inputs.period_hours)
        faults += _beyond_limits(inputs.operations.periods[t].label, inputs, flows_mw[t], level_mwh)
    return inputs.with_pinned(Pinned(tuple(delivery.running for delivery in day), flows_mw)), faults


def _points(day: Day) -> Iterator[tuple[int, float, bool]]:
    """The period, the net export, and whether a request leads there."""
    for period, delivery in enumerate(day):
        yield from ((period, mw, False) for mw in delivery.positions_mw)
        yield from ((period, mw, True) for mw in delivery.requested_mw)


def _pyomo_cost_eur_per_h(
    solve: Callable[[Plant, float, Demand], Solved],
    inputs: DayInputs,
    curves: CostCurves,
    period: int,
    mw: float,
    requested: bool,
) -> tuple[float, float]:
    """The units' costs by Pyomo, and as the curves state them. Pyomo's are infinite if the promise breaks a rule."""
    operation, running = curves.operations[period], curves.running[period]
    if curves.cost_eur_per_h(period, mw, requested) == np.inf:
        return np.inf, np.inf
    at = period, curves.axis.column(mw)
    if requested and curves.switched:
        running = inputs.curves.lineups.running(curves.switched.lineup[at], running)
        curves = curves.on_request
    plant, export_mw = with_running(operation.plant, running), curves.real_export_mw(period, mw)
    switched = [unit for unit in inputs.site.plant if (unit.name in running) != (unit.name in curves.running[period])]
    within_rules = (
        all(unit.switching and unit.switching.on_request for unit in switched)
        and abs(export_mw - mw) < 1 / curves.axis.ticks_per_mw
        and Connection(1, operation.max_import_mw, operation.max_export_mw).allows(np.array(export_mw))
    )
    supply = operation.demand._replace(electricity=round(operation.demand.electricity + export_mw, 10))
    solved = solve(plant, upkeep_weight(plant, operation.gas_eur_per_mwh), supply)
    stated = float(curves.fuel_eur_per_h[at] + curves.upkeep_eur_per_h[at])
    if curves.levies is not None:  # a bonus on feed-in has no part in the dispatch
        stated += curves.levies[at][SURCHARGE] - curves.levies[at][OUTPUT_BONUS] * (not operation.bonus_lapses)
    if not within_rules or solved.gas_mw == np.inf:
        return np.inf, stated
    upkeep = solved.variable_eur_per_h + sum(unit.fixed_upkeep_eur_per_h for unit in plant)
    return solved.gas_mw * operation.gas_eur_per_mwh + upkeep, stated


def _with(running: Running, inputs: DayInputs) -> str:
    return f" with {' and '.join(running) or 'no scheduled unit'} running" if inputs.is_scheduled else ""
