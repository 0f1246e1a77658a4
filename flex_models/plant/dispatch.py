"""The cheapest way to run a plant: by the fast search, with HiGHS taking what exceeds its caps."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from flex_models.arrays import Bools, Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.duals import dual_table, flows_with_upkeep_mw
from flex_models.plant.search import cost_of_states_mw, search
from flex_models.plant.units import GAS, Demand, Plant, has_variable_upkeep

_LEAST_FUEL_EUR_PER_MWH = 1.0  # keeps the upkeep's weight finite where fuel is free
_NUDGE = 1e-5
_NUDGE_GAS_PER_MW = 1e-3


class Dispatches(NamedTuple):
    """Per electricity output that was asked for."""

    gas_mw: Floats  # infinite where the plant cannot run
    upkeep_eur_per_h: Floats
    miss_mw: Floats  # the real output less the one asked for
    states: Ints  # [output, unit]: 0 for off, else the segment, counted from 1

    @property
    def runs(self) -> Bools:
        return np.isfinite(self.gas_mw)


def upkeep_weight(plant: Plant, gas_eur_per_mwh: float) -> float:
    """The MWh of gas that a EUR of upkeep counts as. Zero where upkeep cannot change the dispatch."""
    return 1 / max(gas_eur_per_mwh, _LEAST_FUEL_EUR_PER_MWH) if has_variable_upkeep(plant) else 0.0


def cheapest(
    plant: Plant,
    electricity_mw: Floats,
    heat_mw: float,
    cooling_mw: float,
    gas_mwh_per_eur: float = 0.0,
    most_miss_mw: float = 0.0,
) -> Dispatches:
    """For each net electricity output of the plant. With `most_miss_mw`, by states that only come that near to it."""
    count = len(electricity_mw)
    gas_mw, upkeep, miss_mw = np.full(count, np.nan), np.zeros(count), np.zeros(count)
    states = np.zeros((count, len(plant)), np.int64)
    if table := dual_table(plant, gas_mwh_per_eur):
        gas_mw, miss_mw, states = search(table, electricity_mw, heat_mw, cooling_mw, most_miss_mw)
        if gas_mwh_per_eur:
            # cost = gas + weight * upkeep, so the upkeep is the cost's slope in the weight.
            nudged_table, runs = dual_table(plant, gas_mwh_per_eur * (1 + _NUDGE)), np.isfinite(gas_mw)
            assert nudged_table
            nudged_mw = cost_of_states_mw(
                nudged_table, states[runs], (electricity_mw + miss_mw)[runs], heat_mw, cooling_mw
            )
            upkeep[runs] = ((nudged_mw - gas_mw[runs]) / (gas_mwh_per_eur * _NUDGE)).clip(0)
            gas_mw = gas_mw - gas_mwh_per_eur * upkeep
    if len(unsolved := np.flatnonzero(np.isnan(gas_mw))):
        model = DispatchModel(plant, gas_mwh_per_eur)
        for n in unsolved:
            gas_mw[n], upkeep[n], miss_mw[n] = model.solve(Demand(electricity_mw[n], heat_mw, cooling_mw), most_miss_mw)
            states[n] = model.states() if np.isfinite(gas_mw[n]) else 0
    upkeep += sum(unit.fixed_upkeep_eur_per_h for unit in plant)
    return Dispatches(gas_mw, upkeep, miss_mw, states[:, : len(plant)])


def loads_mw(
    plant: Plant, number: int, found: Dispatches, electricity_mw: Floats, demand: Demand, gas_mwh_per_eur: float
) -> Floats:
    """What one unit gives in each dispatch, if it has one segment from no load up: the cost's slope in its price."""
    unit, runs, loads = plant[number], found.runs, np.zeros(len(found.gas_mw))
    *flows, gas_mw = unit.points[-1]
    most_mw, output_mw = max(flows), (electricity_mw + found.miss_mw)[runs]
    dearer = unit._replace(
        points=(unit.points[0], (flows[0], flows[1], flows[2], gas_mw + _NUDGE_GAS_PER_MW * most_mw))
    )
    if table := dual_table((*plant[:number], dearer, *plant[number + 1 :]), gas_mwh_per_eur):
        upkeep = found.upkeep_eur_per_h[runs] - sum(each.fixed_upkeep_eur_per_h for each in plant)
        dearer_mw = cost_of_states_mw(table, found.states[runs], output_mw, demand.heat, demand.cooling)
        loads[runs] = (dearer_mw - found.gas_mw[runs] - gas_mwh_per_eur * upkeep) / _NUDGE_GAS_PER_MW
    else:
        supplied = demand._replace(electricity=0.0)
        loads[runs] = [dispatch(plant, supplied, mw, gas_mwh_per_eur)[number, :GAS].max() for mw in output_mw]
    return np.where(loads < 1e-7, 0.0, np.where(loads > most_mw - 1e-7, most_mw, loads))


def dispatch(plant: Plant, demand: Demand, net_export_mw: float, gas_mwh_per_eur: float = 0.0) -> Floats:
    """What each unit does: one row per unit, in the columns of `Unit.flows_mw`."""
    supply = demand._replace(electricity=demand.electricity + net_export_mw)
    found = cheapest(plant, np.array([supply.electricity]), supply.heat, supply.cooling, gas_mwh_per_eur)
    if not found.runs[0]:
        raise FlexbidError(f"the plant cannot give {supply}")
    start, step = np.zeros((2, len(plant), 4))
    step_cost_mw = np.zeros(len(plant))
    for u, state in enumerate(found.states[0]):
        if state:
            low, high = plant[u].flows_mw()[state - 1 : state + 1]
            start[u], step[u] = low, high - low
            step_cost_mw[u] = np.diff(flows_with_upkeep_mw(plant[u], gas_mwh_per_eur)[:, GAS])[state - 1]
    if not step.any():
        return start
    rest_mw = np.array(supply) - start[:, :GAS].sum(axis=0)
    along = linprog(step_cost_mw, A_eq=step[:, :GAS].T, b_eq=rest_mw, bounds=(0, 1)).x
    return start + step * along[:, None]
