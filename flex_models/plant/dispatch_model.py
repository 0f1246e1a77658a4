"""The plant as a Pyomo model. It shares nothing with the fast search, so it can serve as a second opinion.

Pyomo is imported on first use, so that an idle code server does not hold it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flex_models.errors import FlexbidError
from flex_models.plant.units import GAS, PRODUCTS, Demand, Plant

_POINT_TIME_LIMIT_S = 60
_ROUNDING_MW = 2e-8  # a tank's flow often leads to the very edge of what the units can do
_MISS_WEIGHT = 1e3  # so high that the output is missed only where, and only as far as, it must be
# On a model this small, HiGHS's primal heuristics take twice as long as the proof itself.
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}


def add_plant(block: Any, plant: Plant, supply_mw: Mapping[str, Any]) -> None:
    """Give `block` the units, the balances that meet `supply_mw`, and expressions for what they burn and cost.

    A unit on segment s lies at `point[s] + along * (point[s + 1] - point[s])`, with 0 <= along <= on.
    """
    import pyomo.environ as pyo

    units, flows_mw = range(len(plant)), [unit.flows_mw() for unit in plant]
    segments = [(u, s) for u in units for s in range(len(flows_mw[u]) - 1)]
    block.on = pyo.Var(segments, domain=pyo.Binary)
    block.along = pyo.Var(segments, bounds=(0, 1))
    block.only_if_on = pyo.Constraint(segments, rule=lambda b, u, s: b.along[u, s] <= b.on[u, s])
    block.runs = pyo.Expression(units, rule=lambda b, u: sum(b.on[u, s] for s in range(len(flows_mw[u]) - 1)))
    block.one_segment = pyo.Constraint(units, rule=lambda b, u: (int(plant[u].must_run), b.runs[u], 1))
    # Keeps each balance a constraint where no unit touches its product.
    block.nothing = pyo.Var(bounds=(0, 0))

    def total(at_points: list[Any]) -> Any:
        return block.nothing + sum(
            at_points[u][s] * block.on[u, s] + (at_points[u][s + 1] - at_points[u][s]) * block.along[u, s]
            for u, s in segments
        )

    def flow_mw(column: int) -> Any:
        return total([flows[:, column] for flows in flows_mw])

    block.balance = pyo.Constraint(PRODUCTS, rule=lambda _, name: flow_mw(PRODUCTS.index(name)) == supply_mw[name])
    block.gas_mw = pyo.Expression(expr=flow_mw(GAS))
    block.variable_eur_per_h = pyo.Expression(expr=total([unit.variable_eur_per_h() for unit in plant]))


def highs(gap: float, time_limit_s: float) -> Any:
    from pyomo.contrib.appsi.solvers import Highs

    solver = Highs()
    solver.config.load_solution = False  # the status is checked first
    solver.config.mip_gap = gap
    solver.config.time_limit = time_limit_s
    solver.highs_options = {"output_flag": False, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-8}
    return solver


class Solved(NamedTuple):
    gas_mw: float  # infinite if the plant cannot run
    variable_eur_per_h: float = 0.0
    miss_mw: float = 0.0  # the real electricity output less the one asked for


class DispatchModel:
    """One MILP per demand, solved by HiGHS at zero gap. `gas_mwh_per_eur` weighs upkeep against gas."""

    def __init__(self, plant: Plant, gas_mwh_per_eur: float = 0.0, heuristics: bool = False) -> None:
        import pyomo.environ as pyo

        self._plant = plant
        self._model = model = pyo.ConcreteModel()
        model.supply_mw = pyo.Param(PRODUCTS, mutable=True, initialize=0.0)
        model.most_miss_mw = pyo.Param(mutable=True, initialize=0.0)
        model.over_mw, model.under_mw = (pyo.Var(bounds=(0, model.most_miss_mw)) for _ in range(2))
        model.rounding_mw = pyo.Var(PRODUCTS, bounds=(-_ROUNDING_MW, _ROUNDING_MW))
        supply_mw = {product: model.supply_mw[product] + model.rounding_mw[product] for product in PRODUCTS}
        supply_mw["electricity"] += model.over_mw - model.under_mw
        add_plant(model, plant, supply_mw)
        model.cost_mw = pyo.Objective(
            expr=model.gas_mw
            + gas_mwh_per_eur * model.variable_eur_per_h
            + _MISS_WEIGHT * (model.over_mw + model.under_mw)
        )
        self._solver = highs(gap=0.0, time_limit_s=_POINT_TIME_LIMIT_S)
        if not heuristics:
            self._solver.highs_options.update(_NO_HEURISTICS)
        for change in self._solver.update_config:  # only the parameters change, and looking for more is slow
            self._solver.update_config[change] = change in ("update_params", "treat_fixed_vars_as_params")

    def solve(self, supply: Demand, most_miss_mw: float = 0.0) -> Solved:
        """The cheapest dispatch that gives `supply`, or that comes nearest to its electricity."""
        import pyomo.environ as pyo
        from pyomo.contrib.appsi.base import TerminationCondition

        model = self._model
        model.supply_mw.store_values(supply._asdict())
        model.most_miss_mw = most_miss_mw
        status = self._solver.solve(model).termination_condition
        if status in (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded):
            return Solved(np.inf)
        if status != TerminationCondition.optimal:
            raise FlexbidError(f"HiGHS could not dispatch the plant for {supply}: {status.name}")
        self._solver.load_vars()
        gas_mw, variable_eur_per_h = max(pyo.value(model.gas_mw), 0.0), pyo.value(model.variable_eur_per_h)
        return Solved(gas_mw, variable_eur_per_h, model.over_mw.value - model.under_mw.value)

    def states(self) -> list[int]:
        """Of the last feasible solve: 0 for a unit that is off, else its segment, counted from 1."""
        states = [0] * len(self._plant)
        for (unit, segment), on in self._model.on.items():
            if on.value > 0.5:
                states[unit] = segment + 1
        return states
