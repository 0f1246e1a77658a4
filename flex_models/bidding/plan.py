"""What every strategy's intraday plan shares: the cleared position, the energy products and the dispatch."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Order, Orders, Plan, PlannedPeriod
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.energy_products import EnergyProduct, products_of
from flex_models.bidding.obligations import Obligation
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.plant.dispatch import dispatch, upkeep_weight
from flex_models.plant.units import OperatingPoint, Plant, with_running
from flex_models.schedule.curves import Schedule
from flex_models.schedule.state import PlantState, state_after
from flex_models.storage.course import Course, with_flows
from flex_models.storage.state import pooled_flows_mw, pooled_level_mwh
from flex_models.storage.stores import KINDS
from flex_models.warning_marks import NEED_ROOM, NOT_DELIVERED

LAST_TRADE = timedelta(minutes=5)  # before delivery, within one control area
FEW_STARTS_PER_DAY = 4  # service contracts allow two to four


def energy_products(inputs: DayInputs) -> list[EnergyProduct]:
    return products_of(inputs.day, inputs.rules.energy_product_minutes)


def cleared_positions(inputs: DayInputs, orders: Orders) -> list[float]:
    """Per period, the MW that the orders cleared."""
    if [order.start for order in orders.periods] != inputs.starts:
        raise FlexbidError(f"the orders for {inputs.day} have other periods than the site's rules give: run them again")
    prices, tick_mw = inputs.day_ahead_prices, inputs.site.bidding.tick_mw
    return [order.cleared_mw(price, tick_mw) for order, price in zip(orders.periods, prices, strict=True)]


def undeliverable(inputs: DayInputs, stuck: Sequence[bool]) -> tuple[str, ...]:
    """The shortfall that names the periods whose position is `stuck`, if there are any."""
    if not any(stuck):
        return ()
    return (
        f"The day-ahead position {NOT_DELIVERED} beside the awards {times_text(inputs.starts, stuck)}: "
        "it must be traded intraday into the plan's range",
    )


def undeliverable_positions(
    inputs: DayInputs, orders: Orders, positions_mw: Sequence[float], held: Sequence[Obligation]
) -> list[str]:
    """An account of the cleared positions that the orders' own lineups cannot deliver beside the awards."""
    curves = inputs.curves.along([inputs.curves.nearest_that_runs(t, o.running) for t, o in enumerate(orders.periods)])
    stuck = [not curves.delivers(t, mw, *each.mw) for t, (mw, each) in enumerate(zip(positions_mw, held, strict=True))]
    return list(undeliverable(inputs, stuck))


def room_warnings(periods: Sequence[PlannedPeriod], needs_room: Collection[datetime]) -> list[str]:
    """The trades that must come before the energy bids beyond the awards, with their times and MW."""
    starts, trades = [period.start for period in periods], []
    for verb, sign in (("sell", 1), ("buy", -1)):
        mw = [sign * period.into_range_mw * (period.start in needs_room) for period in periods]
        if sizes := {each for each in mw if each > 0}:
            size = f"{'up to ' * (len(sizes) > 1)}{max(sizes):g} MW"
            trades.append(f"{verb} {size} {times_text(starts, [each > 0 for each in mw])}")
    if not trades:
        return []
    return [f"{NEED_ROOM}: before placing them, {'; '.join(trades)}"]


def day_states(inputs: DayInputs, schedule: Schedule) -> dict[str, PlantState]:
    """The fields of a plan that say how the scheduled units enter the day, and how they leave it."""
    start = inputs.scheduler.start
    return {
        "start_state": start,
        "end_state": state_after(start, inputs.site.plant, schedule, inputs.rules.period_minutes),
    }


def course_of(inputs: DayInputs, periods: Sequence[Order | PlannedPeriod]) -> Course | None:
    """The fixed flows that these orders or this plan count on; None if they were made for other stores."""
    stores, last_parts = inputs.site.stores, {inputs.period_of(period.start): period for period in periods}.values()
    if len(last_parts) != len(inputs.starts) or any(set(p.stores) != {s.name for s in stores} for p in periods):
        return None
    return Course(
        schedule=tuple(inputs.operations.lineups.in_order(period.units_running) for period in last_parts),
        flows_mw=np.array([pooled_flows_mw(stores, period.stores) for period in last_parts]),
        levels_mwh=np.array([pooled_level_mwh(stores, period.stores) for period in last_parts]),
    )


def around_course(inputs: DayInputs, periods: Sequence[Order | PlannedPeriod]) -> DayInputs:
    """The inputs with the flows of these periods fixed. With no such flows, the stores stand idle."""
    if not inputs.has_free_stores:
        return inputs
    if course := course_of(inputs, periods):
        possible = course.within_reach(inputs.operations.periods)
        followed, is_cut = inputs.with_course(possible), (possible.flows_mw != course.flows_mw).any(axis=1)
        if not is_cut.any():
            return followed
        warning = (
            f"The demand does not allow the tanks' planned flows {times_text(inputs.starts, is_cut.tolist())}: they "
            "are cut to what it allows, and the levels are left as planned"
        )
        return followed.with_notes(Provenance(warnings=(warning,)))
    schedule = {inputs.period_of(p.start): inputs.operations.lineups.in_order(p.units_running) for p in periods}
    idle_mw = np.zeros((len(inputs.starts), len(KINDS)))
    running = tuple(schedule.get(t, ()) for t in range(len(inputs.starts)))
    idle = inputs.with_course(Course(running, idle_mw, idle_mw + inputs.levels.midnight_mwh))
    warning = "The stores are not those that the bids were made for: they are taken to stand idle"
    return idle.with_notes(Provenance(warnings=(warning,)))


def with_dispatch(plan: Plan, inputs: DayInputs) -> Plan:
    """Adds what each unit does at the planned position, and warns of engines that this starts often and for free."""
    periods = []
    dispatches = _steered_dispatches(plan, inputs) if plan.periods[-1].policy else _dispatches(plan, inputs)
    for period, (plant, unrounded) in zip(plan.periods, dispatches, strict=True):
        flows = unrounded.round(3) + 0.0
        units_mw = {
            unit.name: OperatingPoint(electricity=electricity, heat=heat, cooling=cooling, gas=0.0 - gas)
            for unit, (electricity, heat, cooling, gas) in zip(plant, flows.tolist(), strict=True)
            if electricity or heat or cooling or gas
        }
        periods.append(period.model_copy(update={"units_mw": units_mw}))
    warnings = (*plan.warnings, *_free_starts(periods, inputs.site.plant))
    return plan.model_copy(update={"periods": tuple(periods), "warnings": warnings})


def _dispatches(plan: Plan, inputs: DayInputs) -> Iterator[tuple[Plant, Floats]]:
    schedule = {inputs.period_of(period.start): period.running for period in plan.periods}
    curves = around_course(inputs, plan.periods).curves.along(list(schedule.values()))
    for period in plan.periods:
        t = inputs.period_of(period.start)
        plant, export_mw = curves.plant(t), curves.real_export_mw(t, period.planned_mw)
        yield plant, dispatch(plant, curves.operations[t].demand, export_mw, curves.upkeep_weight(t))


def _steered_dispatches(plan: Plan, inputs: DayInputs) -> Iterator[tuple[Plant, Floats]]:
    stores, closed = inputs.site.stores, len(inputs.start.under_way)
    level_mwh = None
    for period in plan.periods:
        t = inputs.period_of(period.start)
        level_mwh = inputs.levels.opening_mwh if level_mwh is None and t >= closed else level_mwh
        decision = period.policy and level_mwh is not None and period.policy.decide(level_mwh)
        operation = inputs.store_curves.operations[t]
        plant = with_running(operation.plant, period.running)
        if not decision or not plant:
            yield (), np.empty((0, 4))
        else:
            move, weight = (
                decision.curves.move(mw := decision.final_mw(period.day_ahead_price)),
                upkeep_weight(plant, operation.gas_eur_per_mwh),
            )
            yield plant, dispatch(plant, with_flows(operation.demand, move.flows_mw), mw + move.imbalance_mw, weight)
        level_mwh = None if level_mwh is None else pooled_level_mwh(stores, period.stores)


def _free_starts(periods: Sequence[PlannedPeriod], plant: Plant) -> list[str]:
    starts = {
        unit.name: sum(
            unit.name in now.units_running and unit.name not in before.units_running
            for before, now in pairwise(periods)
        )
        for unit in plant
        if unit.generates and unit.has_minimum_load and not (unit.switching and unit.switching.start_cost_eur)
    }
    often = [f"{name} {count} times" for name, count in starts.items() if count > FEW_STARTS_PER_DAY]
    advice = "Give each engine its start_cost_eur, min_run_h and min_off_h in the site file"
    return [f"The plan starts engines that have no start cost: {', '.join(often)}. {advice}"] if often else []
