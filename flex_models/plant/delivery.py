"""What the units really do when the site is asked for a net export: that, or else the nearest that they can."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.plant import cycling
from flex_models.plant.curves import Operation
from flex_models.plant.dispatch import Dispatches, cheapest, dispatch, net_load_mw, upkeep_weight
from flex_models.plant.levies import METERS
from flex_models.plant.ticks import NO_CURVE, Connection, TickCurve, tick_curve, tick_dispatches
from flex_models.plant.units import (
    COOLING,
    HEAT,
    IDLE,
    PRODUCTS,
    Demand,
    Plant,
    Running,
    Unit,
    beyond_the_units,
    with_running,
)

_RELUCTANT_GAS_PER_MW = 64.0  # what a tank's departure from its flow counts as


class Output(NamedTuple):
    """Per net export that was asked for."""

    export_mw: Floats  # before any battery
    gas_mw: Floats
    upkeep_eur_per_h: Floats
    levies: Floats  # [point, the places of `levies.py`]


def tank_units(carrier: int, less_mw: float, more_mw: float, less_gas: float, more_gas: float) -> tuple[Unit, Unit]:
    """A tank as two units: one for taking less than was asked of it, and one for more. Each MW counts as some gas."""

    def unit(name: str, mw: float, gas_per_mw: float) -> Unit:
        flows = [mw * (carrier == product) + 0.0 for product in range(len(PRODUCTS))]
        return Unit(name, (IDLE, (flows[0], flows[1], flows[2], abs(mw) * gas_per_mw)))

    return unit(f"less {carrier}", less_mw, less_gas), unit(f"more {carrier}", -more_mw, more_gas)


def cheapest_near(
    plant: Plant, supply_mw: Floats, gas_mwh_per_eur: float, ticks_per_mw: int, may_cycle: bool = True
) -> Dispatches:
    """For each supply, [point, product]: exactly; else with cycling boilers and chillers; else within half a tick."""
    found = cheapest(plant, *supply_mw.T, gas_mwh_per_eur)
    tries = [(cycling.with_all_cycling(plant) if may_cycle else plant, mw) for mw in (0.0, 0.5 / ticks_per_mw + 1e-6)]
    for units, most_miss_mw in tries[not may_cycle :]:
        if len(failed := np.flatnonzero(~found.runs)):
            again = cheapest(units, *supply_mw[failed].T, gas_mwh_per_eur, most_miss_mw)
            for ours, theirs in zip(found, again, strict=True):
                ours[failed] = theirs
    return found


def curve_of_lineup(operation: Operation, running: Running, ticks_per_mw: int, within_grid: bool = False) -> TickCurve:
    """With as few units below their minimum load as will do. Empty if these units cannot meet the demand."""
    connection = Connection(ticks_per_mw, *(operation.max_import_mw, operation.max_export_mw) * within_grid)
    for cycled in _with_ever_more_cycling(operation.plant, operation.demand):
        plant = with_running(cycled, running)
        curve = tick_curve(plant, operation.demand, connection, upkeep_weight(plant, operation.gas_eur_per_mwh))
        if len(curve.gas_mw):
            return curve
    return NO_CURVE


def _with_ever_more_cycling(plant: Plant, demand: Demand) -> Iterator[Plant]:
    yield cycling.with_cycling(plant, least := cycling.units_above(plant, demand))
    yield from (cycling.with_cycling(plant, names) for names in cycling.further_choices(plant, least))


def unit_flows(
    operation: Operation, running: Running, into_stores_mw: Floats, export_mw: float, ticks_per_mw: int
) -> tuple[Plant, Floats]:
    """The units that run, and each one's row of `Unit.flows_mw` at that position of the site. None if they cannot."""
    demand = Demand(*(operation.demand + into_stores_mw).round(10).tolist())
    curve = curve_of_lineup(replace(operation, demand=demand), running, ticks_per_mw)
    if np.isfinite(curve.gas_mw).any():
        (export_mw,) = along_curve(curve, ticks_per_mw, np.array([export_mw])).export_mw
        for plant in (with_running(each, running) for each in _with_ever_more_cycling(operation.plant, demand)):
            with suppress(FlexbidError):
                return plant, dispatch(plant, demand, export_mw, upkeep_weight(plant, operation.gas_eur_per_mwh))
    return (), np.empty((0, 4))


def along_curve(curve: TickCurve, ticks_per_mw: int, asked_mw: Floats) -> Output:
    """At the nearest ticks that the curve has."""
    runs = np.flatnonzero(np.isfinite(curve.gas_mw))
    mw = (curve.first_tick + runs) / ticks_per_mw
    nearest = np.searchsorted((mw[1:] + mw[:-1]) / 2, asked_mw)
    at = runs[nearest]
    levies = np.zeros((len(at), len(METERS))) if curve.levies is None else curve.levies[at]
    return Output(mw[nearest] + curve.imbalance_mw[at], curve.gas_mw[at], curve.upkeep_eur_per_h[at], levies)


def as_near_as_can_be(
    operation: Operation, running: Running, ticks_per_mw: int, asked_mw: float, less_mw: Floats, more_mw: Floats
) -> tuple[Output, Floats, Running]:
    """Where the planned flows will not do: the output, by how much each carrier's tanks depart, and the units that run.

    The tanks may take `less_mw` or `more_mw` than the operation's demand holds. Other units run only if they must.
    """
    room = [(c, round(less_mw[c], 7), round(more_mw[c], 7)) for c in (HEAT, COOLING)]
    tanks = {c: tank_units(c, less, more, *[_RELUCTANT_GAS_PER_MW] * 2) for c, less, more in room if less + more}
    cycled = cycling.with_all_cycling(operation.plant)
    with_more = tuple(unit._replace(must_run=unit.must_run or unit.name in running) for unit in cycled)
    for plant in (with_running(cycled, running), with_more, cycled):
        units, weight = (*chain(*tanks.values()), *plant), upkeep_weight(plant, operation.gas_eur_per_mwh)
        first_tick, found = tick_dispatches(units, operation.demand, Connection(ticks_per_mw), weight)
        if not found.runs.any():
            continue
        export_mw = (first_tick + np.arange(len(found.runs))) / ticks_per_mw + found.miss_mw
        at = [int(np.where(found.runs, np.abs(export_mw - asked_mw), np.inf).argmin())]
        found, departures_mw = Dispatches._make(part[at] for part in found), np.zeros(len(PRODUCTS))
        gas_mw = found.gas_mw.copy()
        for n, c in enumerate(tanks):
            departures_mw[c] = -net_load_mw(units, 2 * n, found, weight)[0]
            gas_mw -= _RELUCTANT_GAS_PER_MW * abs(departures_mw[c])
        ran = tuple(unit.name for unit, state in zip(units, found.states[0], strict=True) if unit.switching and state)
        return Output(export_mw[at], gas_mw.clip(0), found.upkeep_eur_per_h, found.levies), departures_mw, ran
    cause = beyond_the_units(operation.plant, operation.demand, less_mw)
    raise FlexbidError(f"{operation.label}: {cause or 'no mix of units meets the demand; check the minimum loads'}")
