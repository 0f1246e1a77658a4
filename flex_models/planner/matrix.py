"""A Pyomo model as a matrix, which HiGHS solves many times with other bounds and costs.

Pyomo takes longer to build a day's model than HiGHS takes to solve it. So all that changes from day to day is a
variable's bound or cost, and a plant's model is built once.
"""

from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints

Status = Literal["optimal", "node limit", "time limit", "infeasible"]
_MOST_NODES = 20  # unlike a time limit, it gives the same answer on every machine
_DIVE_STEPS_PER_GAP, _DIVE_STEP_EUR = 20, 15.0
_WHOLE = 1e-6
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_pscost_minreliable": 0,
}


class Matrix(NamedTuple):
    rows: Any  # sparse, by column
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    columns: dict[str, Ints]  # per variable, in the shape of its index

    @classmethod
    def of(cls, model: Any) -> "Matrix":
        """The variables' index sets must be ranges."""
        import pyomo.environ as pyo
        from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

        variables = {v.name: v for v in model.component_objects(pyo.Var)}
        every = [each for variable in variables.values() for each in variable.values()]
        model.keeps_every_column = pyo.Objective(expr=pyo.quicksum(every))
        form = LinearStandardFormCompiler().write(model, format="MIXED_STANDARD_FORM")
        place = {id(each): number for number, each in enumerate(form.columns)}
        columns = {
            name: np.array([place[id(each)] for each in variable.values()], dtype=np.int64).reshape(
                [len(part) for part in variable.index_set().subsets()] if variable.is_indexed() else []
            )
            for name, variable in variables.items()
        }
        sides, right = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
        lower, upper = np.array([each.bounds for each in form.columns], dtype=float).T
        return cls(
            rows=form.A.tocsc(),
            row_lower=np.where(sides > 0, -np.inf, right),
            row_upper=np.where(sides < 0, np.inf, right),
            lower=np.where(np.isnan(lower), -np.inf, lower),
            upper=np.where(np.isnan(upper), np.inf, upper),
            columns=columns,
        )


class Solution(NamedTuple):
    status: Status
    columns: dict[str, Ints]
    values: Floats
    reduced_costs: Floats  # of an LP
    objective: float

    def __call__(self, name: str) -> Floats:
        return self.values[self.columns[name]]

    def marginal(self, name: str) -> Floats:
        """What one more of a fixed variable would cost."""
        return self.reduced_costs[self.columns[name]]


class Program:
    """A matrix with one day's bounds and costs. Each LP starts from the answer to the one before."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._lower, self._upper = matrix.lower.copy(), matrix.upper.copy()
        self._costs, self._is_whole = np.zeros(len(matrix.lower)), np.zeros(len(matrix.lower), bool)
        self._comes_first = np.zeros(len(matrix.lower))

    def bound(self, name: str, lower: Any, upper: Any, at: Any = ...) -> None:
        columns = self._matrix.columns[name][at]
        self._lower[columns], self._upper[columns] = lower, upper

    def fix(self, name: str, values: Any, at: Any = ...) -> None:
        self.bound(name, values, values, at)

    def charge(self, name: str, eur: Any, at: Any = ...) -> None:
        self._costs[self._matrix.columns[name][at]] = eur

    def make_whole(self, name: str, at: Any = ..., comes_first: bool = False) -> None:
        columns = self._matrix.columns[name][at]
        self._is_whole[columns], self._comes_first[columns] = True, comes_first

    def solve(self, gap_eur: float, time_limit_s: float) -> Solution:
        """The MILP, with the marginal costs of the LP around its whole numbers.

        HiGHS branches only if a quick dive may miss the best by more than the gap. It stops on that gap or a count of
        nodes. If the time is up before there is any answer, the search goes on until its first.
        """
        dived, miss_eur = self._dive(min(gap_eur / _DIVE_STEPS_PER_GAP, _DIVE_STEP_EUR))
        if miss_eur is None:
            return dived
        seconds_left = time_limit_s - self._lp.getRunTime()
        if dived.status == "optimal" and (miss_eur <= gap_eur or seconds_left <= 0):
            return dived if seconds_left > 0 else dived._replace(status="time limit")
        highs = self._highs(self._is_whole)
        if dived.status == "optimal":
            highs.setSolution(len(dived.values), np.arange(len(dived.values), dtype=np.int32), dived.values)
        limits = {"mip_abs_gap": gap_eur, "time_limit": max(seconds_left, 1e-3), "mip_max_nodes": _MOST_NODES}
        status = _run(highs, limits)
        if status != "infeasible" and not highs.getSolution().value_valid:
            _run(highs := self._highs(self._is_whole), {"mip_max_improving_sols": 1})
        if not highs.getSolution().value_valid:
            return dived._replace(status="infeasible")
        around = self._around(np.array(highs.getSolution().col_value))
        return around._replace(status=status) if around.status == "optimal" else dived

    def _around(self, values: Floats) -> Solution:
        whole = values.round()
        return self._relaxed(np.where(self._is_whole, whole, self._lower), np.where(self._is_whole, whole, self._upper))

    def _dive(self, step_eur: float) -> tuple[Solution, float | None]:
        """A good answer in a few LPs, and by how much it may miss the best; None if there is no answer at all.

        One number after the other is rounded, the nearest to a whole one first. If that costs more than the step, the
        other way is tried too.
        """
        lower, upper, solution = self._lower.copy(), self._upper.copy(), self.relaxed()
        least_eur = solution.objective
        if solution.status == "infeasible":
            return solution, None
        while solution.status == "optimal":
            off = np.abs(solution.values - solution.values.round()) * self._is_whole
            if not (off > _WHOLE).any():
                break
            column = np.where(off > _WHOLE, off - self._comes_first, np.inf).argmin()
            value, tries = solution.values[column], []
            for goes_up in sorted((True, False), key=lambda up: up != (value % 1 > 0.5)):
                bounds = lower.copy(), upper.copy()
                bounds[not goes_up][column] = np.ceil(value) if goes_up else np.floor(value)
                tried = self._relaxed(*bounds)
                tries.append((tried.objective if tried.status == "optimal" else np.inf, len(tries), tried, bounds))
                if tries[-1][0] < solution.objective + step_eur:
                    break
            *_, solution, (lower, upper) = min(tries)
        if solution.status == "optimal":
            solution = self._around(solution.values)
        return solution, solution.objective - least_eur

    def relaxed(self) -> Solution:
        """With fractions allowed for whole numbers."""
        return self._relaxed(self._lower, self._upper)

    def _relaxed(self, lower: Floats, upper: Floats) -> Solution:
        highs, every = self._lp, np.arange(len(lower), dtype=np.int32)
        highs.changeColsBounds(len(every), every, lower, upper)
        highs.changeColsCost(len(every), every, self._costs)
        return self._solution(_run(highs, {}), highs)

    @cached_property
    def _lp(self) -> Any:
        return self._highs(np.zeros(len(self._lower), bool))

    def _highs(self, is_whole: Any) -> Any:
        import highspy

        highs, (rows, row_lower, row_upper, *_) = highspy.Highs(), self._matrix
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
        highs.passModel(
            *(rows.shape[1], rows.shape[0], rows.nnz, by_column, minimise, 0.0),
            *(self._costs, self._lower, self._upper, row_lower, row_upper),
            *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data, is_whole.astype(np.int32)),
        )
        return highs

    def _solution(self, status: Status, highs: Any) -> Solution:
        found = highs.getSolution()
        values, reduced_costs = np.array(found.col_value), np.array(found.col_dual)
        return Solution(status, self._matrix.columns, values, reduced_costs, highs.getObjectiveValue())


def _run(highs: Any, options: dict[str, float]) -> Status:
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if highs.run().name == "kError":  # HiGHS refuses another count of threads than an earlier solve has started
        highs.resetGlobalScheduler(True)
        highs.run()
    by_name: dict[str, Status] = {"kOptimal": "optimal", "kTimeLimit": "time limit", "kSolutionLimit": "node limit"}
    return by_name.get(highs.getModelStatus().name, "infeasible")
