"""The plant as a Pyomo model. It shares nothing with the fast search, so it can serve as a second opinion."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.plant.units import PRODUCTS, Demand, Plant

_POINT_TIME_LIMIT_S = 60
# On a model this small, HiGHS's primal heuristics take twice as long as the proof itself.
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}


def add_plant(block: Any, plant: Plant, supply_mw: Mapping[str, Any]) -> None:
    """Give `block` the units, the balances that meet `supply_mw`, and the expression `gas_mw`."""
    points = [unit.flows_mw() for unit in plant]
    segments = [(u, s) for u in range(len(plant)) for s in range(len(points[u]) - 1)]
    block.on = pyo.Var(segments, domain=pyo.Binary)
    block.along = pyo.Var(segments, bounds=(0, 1))
    block.only_if_on = pyo.Constraint(segments, rule=lambda b, u, s: b.along[u, s] <= b.on[u, s])
    block.one_segment = pyo.Constraint(
        range(len(plant)), rule=lambda b, u: sum(b.on[u, s] for s in range(len(points[u]) - 1)) <= 1
    )
    # Keeps each balance a constraint where no unit touches its product.
    block.nothing = pyo.Var(bounds=(0, 0))

    def total(column: int) -> Any:
        return block.nothing + sum(
            points[u][s, column] * block.on[u, s]
            + (points[u][s + 1, column] - points[u][s, column]) * block.along[u, s]
            for u, s in segments
        )

    block.balance = pyo.Constraint(PRODUCTS, rule=lambda _, name: total(PRODUCTS.index(name)) == supply_mw[name])
    block.gas_mw = pyo.Expression(expr=total(3))


def highs(gap: float, time_limit_s: float) -> Any:
    solver = Highs()
    solver.config.load_solution = False  # the status is checked first
    solver.config.mip_gap = gap
    solver.config.time_limit = time_limit_s
    solver.highs_options = {"output_flag": False, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-8}
    return solver


class DispatchModel:
    """One MILP per demand, solved by HiGHS at zero gap."""

    def __init__(self, plant: Plant, heuristics: bool = False) -> None:
        self._plant = plant
        self._model = model = pyo.ConcreteModel()
        model.supply_mw = pyo.Param(PRODUCTS, mutable=True, initialize=0.0)
        add_plant(model, plant, model.supply_mw)
        model.least_gas = pyo.Objective(expr=model.gas_mw)
        self._solver = highs(gap=0.0, time_limit_s=_POINT_TIME_LIMIT_S)
        if not heuristics:
            self._solver.highs_options.update(_NO_HEURISTICS)

    def gas_mw(self, supply: Demand) -> float:
        """Least gas, or infinity if the plant cannot give `supply`."""
        self._model.supply_mw.store_values(supply._asdict())
        result = self._solver.solve(self._model)
        status = result.termination_condition
        if status in (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded):
            return np.inf
        if status != TerminationCondition.optimal:
            raise FlexbidError(f"HiGHS could not dispatch the plant for {supply}: {status.name}")
        return max(float(result.best_feasible_objective), 0.0)

    def states(self) -> list[int]:
        """Of the last feasible solve: 0 for a unit that is off, else its segment, counted from 1."""
        self._solver.load_vars()
        states = [0] * len(self._plant)
        for (unit, segment), on in self._model.on.items():
            if on.value > 0.5:
                states[unit] = segment + 1
        return states

    def gas_row_mw(self, electricity_mw: Floats, heat_mw: float, cooling_mw: float) -> Floats:
        return np.array([self.gas_mw(Demand(float(mw), heat_mw, cooling_mw)) for mw in electricity_mw])
