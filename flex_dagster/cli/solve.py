"""One bidding problem from a file, with no history and no store."""

import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from flex_dagster.cli.options import HomeOption
from flex_dagster.cli.output import show_json
from flex_models.errors import FlexbidError


def solve(
    path: Annotated[Path, typer.Argument(metavar="PROBLEM.json")],
    markets: Annotated[
        str | None,
        typer.Option(help="Beside day-ahead: none, intraday, balancing or balancing,intraday. Default: the file's."),
    ] = None,
    solver: Annotated[
        Literal["exact", "milp"], typer.Option(help="milp is the paper's single model, and far slower.")
    ] = "exact",
    time_limit: Annotated[float, typer.Option(min=0.001, help="Seconds, for the MILP.")] = 300,
    gap: Annotated[float, typer.Option(min=0, max=1, help="The relative gap at which the MILP may stop.")] = 0,
    home: HomeOption = None,
) -> None:
    """Solve a problem file by the research paper's method.

    It needs no home, and prints the solution as JSON.
    """
    from flex_dagster.files.text import read_json
    from flex_models.paper.problem_file import ProblemFile, solution_document
    from flex_models.paper.solve import solve as solve_problem
    from flex_models.schema import validate
    from flex_models.settings import MARKETS

    names = {name.strip() for name in (markets or "none").split(",")} - {"none"}
    if not names <= set(MARKETS):
        raise FlexbidError(f"--markets {markets}: choose none, intraday, balancing or balancing,intraday")
    problem_file = validate(ProblemFile, read_json(path), str(path))
    started = time.monotonic()
    try:
        problem = problem_file.problem(frozenset(name for name in MARKETS if name in names) if markets else None)
        solution = solve_problem(problem, solver, time_limit, gap)
    except FlexbidError as error:
        raise FlexbidError(f"{path}: {error}") from None
    show_json(solution_document(problem, solution) | {"seconds": round(time.monotonic() - started, 3)})
