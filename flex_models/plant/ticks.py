"""One plant on one demand, tick by tick.

The exchange trades whole ticks, but a plant's output is what it is: an engine is off, or at full load. Such a state is
traded as the nearest tick, and the rest is imbalance. No state leaves a tick that it can meet exactly.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.plant.dispatch import Dispatches, cheapest
from flex_models.plant.levies import has_levies
from flex_models.plant.search import MISS_WEIGHT
from flex_models.plant.units import ELECTRICITY, HEAT, Demand, Plant, output_range_mw

MAX_TICKS = 5000
_TOLERANCE_MW = 1e-9


class Connection(NamedTuple):
    """How the site meets the grid and the exchange."""

    ticks_per_mw: int
    max_import_mw: float = math.inf
    max_export_mw: float = math.inf
    exact_ticks: bool = False  # as in the paper's problem: a state counts only if its net export is a tick

    def allows(self, net_export_mw: Floats) -> Bools:
        return (net_export_mw >= -self.max_import_mw - _TOLERANCE_MW) & (
            net_export_mw <= self.max_export_mw + _TOLERANCE_MW
        )


class TickCurve(NamedTuple):
    """From the first tick of net export that the plant can deliver to the last. Empty if there is none."""

    first_tick: int
    gas_mw: Floats  # infinite in a gap
    upkeep_eur_per_h: Floats
    imbalance_mw: Floats  # the real net export less the tick
    levies: Floats | None = None  # [tick, the places of `levies.py`], if the plant has any


NO_CURVE = TickCurve(0, np.empty(0), np.empty(0), np.empty(0))


@lru_cache(maxsize=25_000)
def tick_curve(plant: Plant, demand: Demand, connection: Connection, gas_mwh_per_eur: float) -> TickCurve:
    """Unless upkeep bears on the dispatch, it depends on no price, so one curve serves every gate and strategy."""
    first_tick, found = tick_dispatches(plant, demand, connection, gas_mwh_per_eur)
    levies = found.levies if has_levies(plant) else None
    return TickCurve(first_tick, found.gas_mw, found.upkeep_eur_per_h, found.miss_mw, levies)


def tick_dispatches(
    plant: Plant, demand: Demand, connection: Connection, gas_mwh_per_eur: float
) -> tuple[int, Dispatches]:
    """The first tick that the plant can deliver, and the dispatch of each from there to the last."""
    most_miss_mw = 0.0 if connection.exact_ticks else 0.5 / connection.ticks_per_mw + 1e-6
    least_mw, most_mw = output_range_mw(plant, "electricity")
    first = math.ceil((least_mw - most_miss_mw - demand.electricity) * connection.ticks_per_mw - 1e-6)
    last = math.floor((most_mw + most_miss_mw - demand.electricity) * connection.ticks_per_mw + 1e-6)
    require_few_ticks(last - first)
    export_mw = np.arange(first, last + 1) / connection.ticks_per_mw

    def dispatches(ticks: Ints | slice, miss_mw: float) -> Dispatches:
        output_mw = export_mw[ticks] + demand.electricity
        found = cheapest(plant, output_mw, demand.heat, demand.cooling, gas_mwh_per_eur, miss_mw)
        beyond = ~connection.allows(export_mw[ticks] + found.miss_mw)
        found.gas_mw[beyond] = found.cost_mw[beyond] = np.inf
        return found

    curve = dispatches(slice(None), 0.0)
    if most_miss_mw:
        stepless = takes_up_fractions(plant)
        ticks = np.flatnonzero(~curve.runs) if stepless else np.arange(len(export_mw))
        near = dispatches(ticks, most_miss_mw)
        # Where a tick can be met exactly, another state must save a whole tick of gas to be worth its imbalance.
        near_cost_mw = near.cost_mw + MISS_WEIGHT * np.abs(near.miss_mw)
        better = near_cost_mw + 1 / connection.ticks_per_mw < curve.cost_mw[ticks]
        if stepless and better.any():
            better &= ~_merely_extends(plant, curve, near, ticks)
        for ours, theirs in zip(curve, near, strict=True):
            ours[ticks[better]] = theirs[better]

    runs = np.flatnonzero(curve.runs)
    span = slice(runs[0], runs[-1] + 1) if len(runs) else slice(0, 0)
    return first + int(span.start), Dispatches._make(part[span] for part in curve)


def require_few_ticks(count: int) -> None:
    if count > MAX_TICKS:
        raise FlexbidError(f"the net export spans {count} ticks, and the limit is {MAX_TICKS}: raise tick_mw")


def takes_up_fractions(plant: Plant) -> bool:
    """Whether it has a unit like an electrode boiler, which turns any small amount of electricity into heat."""
    return any(not unit.has_minimum_load and unit.points[-1][ELECTRICITY] < 0 < unit.points[-1][HEAT] for unit in plant)


def _merely_extends(plant: Plant, exact: Dispatches, near: Dispatches, ticks: Ints) -> Bools:
    """Where the same generators already meet the next two ticks exactly, so that a miss opens no new state."""
    generators = [unit.generates for unit in plant]
    extends = np.ones(len(ticks), bool)
    for distance in (1, 2):
        neighbours = (ticks + distance * np.sign(near.miss_mw).astype(int)).clip(0, len(exact.gas_mw) - 1)
        same = (exact.states[neighbours] > 0) == (near.states > 0)
        extends &= exact.runs[neighbours] & same[:, generators].all(axis=1)
    return extends
