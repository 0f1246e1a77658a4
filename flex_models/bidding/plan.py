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
from flex_models.bidding.plant_curves import Pinned
from flex_models.bidding.plant_day import times_text
from flex_models.errors import FlexbidError
from flex_models.plant.delivery import unit_flows
from flex_models.plant.units import OperatingPoint, Plant
from flex_models.storage.state import flows_of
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


def around_flows(inputs: DayInputs, periods: Sequence[Order | PlannedPeriod]) -> DayInputs:
    """The inputs with the units and the flows of these periods fixed, if the site is one of the planner's."""
    if not inputs.uses_planner:
        return inputs
    by_period = {inputs.period_of(period.start): period for period in periods}.values()
    schedule = tuple(inputs.operations.lineups.in_order(period.units_running) for period in by_period)
    flows_mw = np.array([flows_of(inputs.site.working_stores, period.stores) for period in by_period])
    return inputs.with_pinned(Pinned(schedule, flows_mw))


def with_dispatch(plan: Plan, inputs: DayInputs) -> Plan:
    """Adds what each unit does at the planned position, and warns of engines that this starts often and for free."""
    periods = []
    for period, (plant, unrounded) in zip(plan.periods, _dispatches(plan, inputs), strict=True):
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
    """If the intraday price stays at the day-ahead price, and nothing is requested. Closed periods get none."""
    first = (
        sum(inputs.period_of(period.start) < len(inputs.start.under_way) for period in plan.periods)
        * inputs.uses_planner
    )
    yield from [((), np.empty((0, 4)))] * first
    for period in plan.periods[first:]:
        operation, stores = inputs.operations.periods[inputs.period_of(period.start)], inputs.stores
        totals_mw = stores.by_carrier(flows_of(inputs.site.working_stores, period.stores))
        yield unit_flows(operation, period.running, totals_mw, period.planned_mw, inputs.ticks_per_mw)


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
