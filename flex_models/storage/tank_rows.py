"""What the plant can do in one period, if the heat and cold stores may take or give.

A tank's flow is continuous, so its range is cut into slices, and each **row** is one slice of each tank. Within its
slice a tank is a unit that gives heat for a little gas. The search then finds the flow at which the plant runs best,
such as the one that takes just an engine's heat.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.plant.dispatch import loads_mw, upkeep_weight
from flex_models.plant.levies import SURCHARGE, bonus_eur_per_h
from flex_models.plant.ticks import Connection, require_few_ticks, takes_up_fractions, tick_dispatches
from flex_models.plant.units import IDLE, Demand, Plant, Running, Unit, can_line_up, with_running
from flex_models.storage.period import Outputs

# What stored heat and cold count as within a slice: above nothing, so that none is dumped, and below what it costs to
# make them for their own sake.
_GAS_PER_MW_STORED = (0.5, 0.05)
_FEW_TICKS = 3


class Slice(NamedTuple):
    """The flows into a tank from `most_mw - width_mw` to `most_mw`."""

    most_mw: float
    width_mw: float


def slices(charge_mw: float, discharge_mw: float, per_direction: int) -> tuple[Slice, ...]:
    """The last has no width, as the cheapest flow of a slice is mostly its lowest."""
    if not charge_mw:
        return (Slice(0.0, 0.0),)
    out_mw, in_mw = discharge_mw / per_direction, charge_mw / per_direction
    return (
        *(Slice(-out_mw * n, out_mw) for n in reversed(range(per_direction))),
        *(Slice(in_mw * (n + 1), in_mw) for n in range(per_direction)),
        Slice(charge_mw, 0.0),
    )


@lru_cache(maxsize=100)
def outputs(
    plant: Plant,
    lineups: tuple[Running, ...],
    demand: Demand,
    tanks: tuple[tuple[Slice, ...], tuple[Slice, ...]],
    ticks_per_mw: int,
    gas_mwh_per_eur: float,
) -> Outputs:
    """Unless upkeep bears on the dispatch, they depend on no price, so they serve every gate and strategy."""
    rows = {}
    for lineup, running in enumerate(lineups):
        if can_line_up(plant, running):
            units = with_running(plant, running)
            weight = upkeep_weight(units, 1 / gas_mwh_per_eur) if gas_mwh_per_eur else 0.0
            for row, row_slices in enumerate(product(*tanks)):
                rows[lineup, row] = _row(units, demand, row_slices, ticks_per_mw, weight)
    rows = {at: (first, parts) for at, (first, parts) in rows.items() if parts.size}
    first_tick = min((first for first, _ in rows.values()), default=0)
    width = max((first + parts.shape[1] for first, parts in rows.values()), default=1) - first_tick
    require_few_ticks(width)
    table = np.zeros((len(Outputs._fields) - 1, len(lineups), len(tanks[0]) * len(tanks[1]), width))
    table[0] = np.inf
    for (lineup, row), (first, parts) in rows.items():
        table[:, lineup, row, first - first_tick : first - first_tick + parts.shape[1]] = parts
    table[:2] = table[:2].astype(np.float32)  # precise enough, and a stored plan is half the size
    return Outputs(first_tick, *table)


def _row(
    plant: Plant, demand: Demand, row_slices: tuple[Slice, ...], ticks_per_mw: int, gas_mwh_per_eur: float
) -> tuple[int, Floats]:
    """The first tick, and the arrays of `Outputs` one above the other."""
    heat, cold = row_slices
    tanks = {
        kind: Unit(f"tank {kind}", (IDLE, (0.0, mw * (kind == 0), mw * (kind == 1), mw * _GAS_PER_MW_STORED[kind])))
        for kind, mw in enumerate((heat.width_mw, cold.width_mw))
        if mw
    }
    plant = (*tanks.values(), *plant)
    demand = Demand(demand.electricity, demand.heat + heat.most_mw, demand.cooling + cold.most_mw)
    # Such a plant meets every tick within its range, and the search for states between ticks takes as long again.
    on_ticks = takes_up_fractions(plant) and all(unit.must_run for unit in plant if unit.generates)
    first_tick, found = tick_dispatches(plant, demand, Connection(ticks_per_mw, exact_ticks=on_ticks), gas_mwh_per_eur)
    if on_ticks and found.runs.sum() < _FEW_TICKS:
        first_tick, found = tick_dispatches(plant, demand, Connection(ticks_per_mw), gas_mwh_per_eur)
    given_mw, gas_mw = np.zeros((2, len(found.gas_mw))), found.gas_mw
    output_mw = (first_tick + np.arange(len(gas_mw))) / ticks_per_mw + demand.electricity
    for unit, kind in enumerate(tanks if len(gas_mw) else ()):
        given_mw[kind] = loads_mw(plant, unit, found, output_mw, demand, gas_mwh_per_eur)
    gas_mw = np.maximum(gas_mw - _GAS_PER_MW_STORED @ given_mw, 0.0)
    flows_mw = (np.array([[heat.most_mw], [cold.most_mw]]) - given_mw).round(9) * found.runs
    export_mw = output_mw - demand.electricity + found.miss_mw
    bonus = bonus_eur_per_h(found.levies, export_mw) if found.levies.any() else np.zeros(len(gas_mw))
    parts = gas_mw, found.upkeep_eur_per_h, found.miss_mw, *flows_mw, found.levies[:, SURCHARGE], bonus
    return first_tick, np.array(parts)
