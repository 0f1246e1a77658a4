"""Least gas and the unit dispatch behind it: by the fast search, with HiGHS taking what exceeds its caps."""

import numpy as np
from scipy.optimize import linprog

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.duals import dual_table
from flex_models.plant.search import search
from flex_models.plant.units import Demand, Plant


def least_gas_mw(plant: Plant, electricity_mw: Floats, heat_mw: float, cooling_mw: float) -> Floats:
    """For each net electricity output of the plant; infinite where it cannot run."""
    table = dual_table(plant)
    gas_mw = search(table, electricity_mw, heat_mw, cooling_mw)[0] if table else np.full(len(electricity_mw), np.nan)
    unsolved = np.isnan(gas_mw)
    if unsolved.any():
        gas_mw[unsolved] = DispatchModel(plant).gas_row_mw(electricity_mw[unsolved], heat_mw, cooling_mw)
    return gas_mw


def dispatch(plant: Plant, demand: Demand, net_export_mw: float) -> Floats:
    """One row per unit, in the columns of `Unit.flows_mw`."""
    supply = demand._replace(electricity=demand.electricity + net_export_mw)
    start, step = np.zeros((2, len(plant), 4))
    for u, state in enumerate(_states(plant, supply)):
        if state:
            low, high = plant[u].flows_mw()[state - 1 : state + 1]
            start[u], step[u] = low, high - low
    if not step.any():
        return start
    rest_mw = np.array(supply) - start[:, :3].sum(axis=0)
    along = linprog(step[:, 3], A_eq=step[:, :3].T, b_eq=rest_mw, bounds=(0, 1)).x
    return start + step * along[:, None]


def _states(plant: Plant, supply: Demand) -> list[int]:
    if table := dual_table(plant):
        gas_mw, states = search(table, np.array([supply.electricity]), supply.heat, supply.cooling)
        if np.isfinite(gas_mw[0]):
            return states[0].tolist()
    model = DispatchModel(plant)
    if np.isinf(model.gas_mw(supply)):
        raise FlexbidError(f"the plant cannot give {supply}")
    return model.states()
