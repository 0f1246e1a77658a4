"""The cheapest way to run a plant: by the fast search, with HiGHS taking what exceeds its caps."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.duals import METER_GAS_MW, dual_table, flows_with_costs_mw
from flex_models.plant.levies import METERS, OUTPUT_BONUS, SURCHARGE, Meter, has_levies
from flex_models.plant.search import cost_of_states_mw, search
from flex_models.plant.units import GAS, Demand, Plant, Unit, has_variable_costs

LEAST_FUEL_EUR_PER_MWH = 1.0  # keeps the upkeep's weight finite where fuel is free
_NUDGE = 1e-5
_NUDGE_GAS_PER_MW = 1e-3


class Dispatches(NamedTuple):
    """Per electricity output that was asked for."""

    gas_mw: Floats  # infinite where the plant cannot run
    upkeep_eur_per_h: Floats
    miss_mw: Floats  # the real output less the one asked for
    states: Ints  # [output, unit]: 0 for off, else the segment, counted from 1
    cost_mw: Floats  # what was minimised: the gas, and the gas that the variable costs would buy
    levies: Floats  # [output, the places of `levies.py`]
    given_mw: Floats  # [output, product]: what the units really give

    @property
    def runs(self) -> Bools:
        return np.isfinite(self.gas_mw)


def upkeep_weight(plant: Plant, gas_eur_per_mwh: float) -> float:
    """The MWh of gas that a EUR of upkeep or levies counts as. Zero where neither can change the dispatch."""
    return 1 / max(gas_eur_per_mwh, LEAST_FUEL_EUR_PER_MWH) if has_variable_costs(plant) else 0.0


def cheapest(
    plant: Plant,
    electricity_mw: Floats,
    heat_mw: Floats | float,
    cooling_mw: Floats | float,
    gas_mwh_per_eur: float = 0.0,
    most_miss_mw: float = 0.0,
) -> Dispatches:
    """For each net electricity output of the plant. With `most_miss_mw`, by states that only come that near to it."""
    count, supply_mw = len(electricity_mw), np.column_stack(np.broadcast_arrays(electricity_mw, heat_mw, cooling_mw))
    cost_mw, variable_eur_per_h, miss_mw = np.full(count, np.nan), np.zeros(count), np.zeros(count)
    states = np.zeros((count, len(plant)), np.int64)
    if table := dual_table(plant, gas_mwh_per_eur):
        cost_mw, miss_mw, states = search(table, supply_mw, most_miss_mw)
        if gas_mwh_per_eur:
            # cost = gas + weight * variable costs, so these are the cost's slope in the weight.
            nudged_table, runs = dual_table(plant, gas_mwh_per_eur * (1 + _NUDGE)), np.isfinite(cost_mw)
            assert nudged_table
            nudged_mw = cost_of_states_mw(nudged_table, states[runs], _given_mw(supply_mw, miss_mw)[runs])
            variable_eur_per_h[runs] = (nudged_mw - cost_mw[runs]) / (gas_mwh_per_eur * _NUDGE)
    if len(unsolved := np.flatnonzero(np.isnan(cost_mw))):
        model = DispatchModel(plant, gas_mwh_per_eur)
        for n in unsolved:
            gas, variable_eur_per_h[n], miss_mw[n] = model.solve(Demand(*supply_mw[n]), most_miss_mw)
            cost_mw[n] = gas + gas_mwh_per_eur * variable_eur_per_h[n]
            states[n] = model.states() if np.isfinite(gas) else 0

    gas_mw = np.maximum(cost_mw - gas_mwh_per_eur * variable_eur_per_h, 0.0)
    upkeep, levies = variable_eur_per_h, np.zeros((count, len(METERS)))
    found = Dispatches(gas_mw, upkeep, miss_mw, states[:, : len(plant)], cost_mw, levies, _given_mw(supply_mw, miss_mw))
    if has_levies(plant):
        for place, meter in enumerate(METERS):
            levies[:, place] = _metered(plant, meter, found, gas_mwh_per_eur)
        upkeep += levies[:, OUTPUT_BONUS] * (not any(unit.bonus.lapses for unit in plant)) - levies[:, SURCHARGE]
        upkeep *= any(unit.upkeep_eur_per_mwh or unit.upkeep_eur_per_h for unit in plant)  # else it is all rounding
    upkeep[:] = np.maximum(upkeep, 0.0) + sum(unit.fixed_upkeep_eur_per_h for unit in plant)
    return found


def _given_mw(supply_mw: Floats, miss_mw: Floats) -> Floats:
    return supply_mw + np.outer(miss_mw, (1, 0, 0))


def _metered(plant: Plant, meter: Meter, found: Dispatches, gas_mwh_per_eur: float) -> Floats:
    """The sum over the units of what `meter` measures, in each dispatch: the cost's slope in a price on that."""
    runs, measured = found.runs, np.zeros(len(found.gas_mw))
    if not _measures(plant, meter):
        return measured
    if table := dual_table(plant, gas_mwh_per_eur, meter):
        dearer_mw = cost_of_states_mw(table, found.states[runs], found.given_mw[runs])
        measured[runs] = (dearer_mw - found.cost_mw[runs]) / METER_GAS_MW
    else:
        for n in np.flatnonzero(runs):
            supply = Demand(*found.given_mw[n])
            measured[n] = _on_segments(plant, found.states[n], supply, gas_mwh_per_eur, meter).sum()
    return measured.round(5)


@lru_cache(maxsize=1024)
def _measures(plant: Plant, meter: Meter) -> bool:
    return any(meter(unit).any() for unit in plant)


def net_load_mw(plant: Plant, giver: int, found: Dispatches, gas_mwh_per_eur: float) -> Floats:
    """What that unit gives less what the next one takes, in each dispatch: the cost's slope in a price on it.

    Each of the two has one segment, from no load up.
    """
    runs, net_mw, pair = found.runs, np.zeros(len(found.gas_mw)), slice(giver, giver + 2)
    dearer = []
    for unit in plant[pair]:
        power_mw, heat_mw, cold_mw, gas_mw = unit.points[1]
        nudged = power_mw, heat_mw, cold_mw, gas_mw + _NUDGE_GAS_PER_MW * (power_mw + heat_mw + cold_mw)
        dearer.append(unit._replace(points=(unit.points[0], nudged)))
    if table := dual_table((*plant[:giver], *dearer, *plant[pair.stop :]), gas_mwh_per_eur):
        dearer_mw = cost_of_states_mw(table, found.states[runs], found.given_mw[runs])
        net_mw[runs] = (dearer_mw - found.cost_mw[runs]) / _NUDGE_GAS_PER_MW
    else:
        for n in np.flatnonzero(runs):
            by_unit = _on_segments(plant, found.states[n], Demand(*found.given_mw[n]), gas_mwh_per_eur, Unit.flows_mw)
            net_mw[n] = by_unit[pair, :GAS].sum()
    return np.where(np.abs(net_mw) < 1e-7, 0.0, net_mw)


def dispatch(plant: Plant, demand: Demand, net_export_mw: float, gas_mwh_per_eur: float = 0.0) -> Floats:
    """What each unit does: one row per unit, in the columns of `Unit.flows_mw`."""
    supply = demand._replace(electricity=demand.electricity + net_export_mw)
    found = cheapest(plant, np.array([supply.electricity]), supply.heat, supply.cooling, gas_mwh_per_eur)
    if not found.runs[0]:
        raise FlexbidError(f"the plant cannot give {supply}")
    return _on_segments(plant, found.states[0], supply, gas_mwh_per_eur, Unit.flows_mw).reshape(len(plant), 4)


def _on_segments(plant: Plant, states: Ints, supply: Demand, gas_mwh_per_eur: float, meter: Meter) -> Floats:
    """Per unit, what `meter` measures where the units give `supply` most cheaply in these states."""
    from scipy.optimize import linprog

    start, step = np.zeros((2, len(plant), 4))
    step_cost_mw, along = np.zeros((2, len(plant)))
    for u in np.flatnonzero(states):
        low, high = plant[u].flows_mw()[states[u] - 1 : states[u] + 1]
        start[u], step[u] = low, high - low
        step_cost_mw[u] = np.diff(flows_with_costs_mw(plant[u], gas_mwh_per_eur)[:, GAS])[states[u] - 1]
    if step.any():
        rest_mw = np.array(supply) - start[:, :GAS].sum(axis=0)
        along = linprog(step_cost_mw, A_eq=step[:, :GAS].T, b_eq=rest_mw, bounds=(0, 1)).x
    ends = [meter(unit)[[state - 1, state]] * (state > 0) for unit, state in zip(plant, states, strict=True)]
    return np.array([low + (high - low) * share for (low, high), share in zip(ends, along, strict=True)])
