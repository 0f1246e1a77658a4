"""Checks that the plant can deliver what is bid: on the cost curves, and by the Pyomo model, which shares no code."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

import numpy as np

from flex_models.bidding.bids import Delivery, Orders, Plan
from flex_models.bidding.day_inputs import DayInputs
from flex_models.errors import FlexbidError
from flex_models.plant.curves import CostCurves
from flex_models.plant.dispatch import upkeep_weight
from flex_models.plant.dispatch_model import DispatchModel, Solved
from flex_models.plant.ticks import Connection
from flex_models.plant.units import Demand, Plant, Running, with_running

COST_TOLERANCE_EUR_PER_H = 0.01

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


def check_orders(orders: Orders, inputs: DayInputs) -> Verdict:
    """On the curves: wherever the auction clears and at both ends of the intraday range, requested or not."""
    tick_mw = inputs.site.bidding.tick_mw
    day = []
    for order in orders.periods:
        cleared_mw = np.arange(order.curve[0][1], order.curve[-1][1] + tick_mw / 2, tick_mw).tolist()
        positions_mw = [order.low_mw, order.high_mw, *cleared_mw]
        day.append(Delivery.of(order.running, positions_mw, order.positive_mw, order.negative_mw))
    return _on_curves(day, inputs)


def check_plan(plan: Plan, inputs: DayInputs) -> Verdict:
    """On the curves: wherever intraday trading may end, with and without a request."""
    return _on_curves(plan_deliveries(plan, inputs), inputs)


def order_deliveries(orders: Orders) -> Day:
    """The corners of each bid curve, and both ends of the intraday range."""
    return [
        Delivery.of(o.running, [o.low_mw, o.high_mw, *(mw for _, mw in o.curve)], o.positive_mw, o.negative_mw)
        for o in orders.periods
    ]


def plan_deliveries(plan: Plan, inputs: DayInputs) -> Day:
    """Every position that a trigger leads to."""
    by_period = groupby(plan.periods, key=lambda period: inputs.period_of(period.start))
    return [
        Delivery.joined([Delivery.of(p.running, p.positions_mw, p.positive_mw, p.negative_mw) for p in parts])
        for _, parts in by_period
    ]


def second_opinion(days: Sequence[Day], inputs: DayInputs) -> Verdict:
    """Pyomo and HiGHS dispatch each position and request with the planned units, and must find the curves' cost."""
    model = cache(DispatchModel)

    @cache
    def solve(plant: Plant, gas_mwh_per_eur: float, supply: Demand) -> Solved:
        return model(plant, gas_mwh_per_eur).solve(supply)

    faults, differences = [], [0.0]
    for day in days:
        faults += broken_minimum_times([delivery.running for delivery in day], inputs)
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
    first_open, faults = len(inputs.scheduler.under_way), []
    for unit in inputs.site.plant:
        if not unit.switching:
            continue
        opening = inputs.scheduler.opening[unit.name]
        was_running, free_from_minute = opening.running, float(opening.locked_minutes)
        for number, running in enumerate(schedule[first_open:]):
            minute, runs = number * inputs.rules.period_minutes, unit.name in running
            if runs != was_running:
                if minute < free_from_minute - 1e-6:
                    faults.append(
                        f"{inputs.curves.operations[first_open + number].label}: {unit.name} "
                        f"{'starts before its minimum off' if runs else 'stops before its minimum run'} time is over"
                    )
                was_running = runs
                free_from_minute = minute + 60 * (unit.switching.min_run_h if runs else unit.switching.min_off_h)
    return faults


def _on_curves(day: Day, inputs: DayInputs) -> Verdict:
    schedule = [delivery.running for delivery in day]
    curves, points = inputs.curves.along(schedule), list(_points(day))
    faults = [
        f"{curves.operations[period].label}: the plant cannot deliver {mw:g} MW{_with(schedule[period], inputs)}"
        for period, mw, requested in points
        if curves.cost_eur_per_h(period, mw, requested) == np.inf
    ]
    return Verdict(len(points), (*broken_minimum_times(schedule, inputs), *faults))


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
    """Fuel and upkeep by Pyomo, and as the curves state them. Pyomo's are infinite if the promise breaks a rule."""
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
    if not within_rules or solved.gas_mw == np.inf:
        return np.inf, stated
    upkeep = solved.variable_upkeep_eur_per_h + sum(unit.fixed_upkeep_eur_per_h for unit in plant)
    return solved.gas_mw * operation.gas_eur_per_mwh + upkeep, stated


def _with(running: Running, inputs: DayInputs) -> str:
    return f" with {' and '.join(running) or 'no scheduled unit'} running" if inputs.is_scheduled else ""
