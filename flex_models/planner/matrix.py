"""A Pyomo model as a matrix, which HiGHS solves many times with other bounds and costs.

Pyomo takes longer to build a day's model than HiGHS takes to solve it. So all that changes from day to day is a
variable's bound or cost, and a plant's model is built once.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints

Status = Literal["optimal", "node limit", "time limit", "infeasible"]
_MOST_NODES = 60  # unlike a time limit, it gives the same answer on every machine
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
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
        self._matrix, self._lp = matrix, None
        self._lower, self._upper = matrix.lower.copy(), matrix.upper.copy()
        self._costs, self._is_whole = np.zeros(len(matrix.lower)), np.zeros(len(matrix.lower), bool)

    def bound(self, name: str, lower: Any, upper: Any, at: Any = ...) -> None:
        columns = self._matrix.columns[name][at]
        self._lower[columns], self._upper[columns] = lower, upper

    def fix(self, name: str, values: Any, at: Any = ...) -> None:
        self.bound(name, values, values, at)

    def charge(self, name: str, eur: Any, at: Any = ...) -> None:
        self._costs[self._matrix.columns[name][at]] = eur

    def make_whole(self, name: str, at: Any = ...) -> None:
        self._is_whole[self._matrix.columns[name][at]] = True

    def solve(self, gap_eur: float, time_limit_s: float) -> Solution:
        """The MILP, and then the LP around its whole numbers, which gives the marginal costs.

        If the time is up before there is any answer, the search goes on until its first.
        """
        is_open = self._is_whole & (self._lower < self._upper)
        if not is_open.any():
            return self.relaxed()
        highs = self._highs(is_open)
        limits = {"mip_abs_gap": gap_eur, "time_limit": time_limit_s, "mip_max_nodes": _MOST_NODES}
        status = _run(highs, limits)
        if status != "infeasible" and not highs.getSolution().value_valid:
            _run(highs := self._highs(is_open), {"mip_max_improving_sols": 1})
        if not highs.getSolution().value_valid:
            return self._solution("infeasible", highs)
        whole = np.array(highs.getSolution().col_value).round()
        around = self._relaxed(np.where(is_open, whole, self._lower), np.where(is_open, whole, self._upper))
        return around._replace(status=status) if around.status == "optimal" else around

    def relaxed(self) -> Solution:
        """With fractions allowed for whole numbers."""
        return self._relaxed(self._lower, self._upper)

    def _relaxed(self, lower: Floats, upper: Floats) -> Solution:
        highs = self._lp = self._lp or self._highs(np.zeros(len(lower), bool))
        every = np.arange(len(lower), dtype=np.int32)
        highs.changeColsBounds(len(every), every, lower, upper)
        highs.changeColsCost(len(every), every, self._costs)
        return self._solution(_run(highs, {}), highs)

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
    highs.run()
    by_name: dict[str, Status] = {"kOptimal": "optimal", "kTimeLimit": "time limit", "kSolutionLimit": "node limit"}
    return by_name.get(highs.getModelStatus().name, "infeasible")
