"""One entry to both solvers."""

from flex_models.paper.exact import solve_exact
from flex_models.paper.problem import Problem, Solution
from flex_models.settings import Solver

DEFAULT_TIME_LIMIT_S = 300.0
DEFAULT_GAP = 0.0


def solve(
    problem: Problem, solver: Solver = "exact", time_limit_s: float = DEFAULT_TIME_LIMIT_S, gap: float = DEFAULT_GAP
) -> Solution:
    """The time limit and the relative gap bind the MILP; the exact solver's work is bounded by the input limits."""
    if solver == "exact":
        return solve_exact(problem)
    from flex_models.paper.milp import solve_milp  # loads Pyomo

    return solve_milp(problem, time_limit_s, gap)
