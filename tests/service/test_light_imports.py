"""Commands that only look something up, and the idle `flexbid ui`, load no heavy library."""

import json
import subprocess
import sys

import pytest

from flex_dagster.home.folder import Home
from flex_dagster.store.schema import MIGRATIONS
from tests.homes import DAY
from tests.released.archives import unpack

SOLVERS_AND_DAGSTER = {"numba", "pyomo", "highspy", "sklearn", "scipy", "dagster"}
TABLES_AND_PLOTS = {"pandas", "plotly"}
TELL_MODULES = "import atexit, json, sys; atexit.register(lambda: print(json.dumps(list(sys.modules))))"


def loaded_by(code, *arguments):
    """The top-level packages that a fresh interpreter holds at its end."""
    command = [sys.executable, "-c", f"{TELL_MODULES}\n{code}", *map(str, arguments)]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return {module.partition(".")[0] for module in json.loads(ended.stdout.splitlines()[-1])}


@pytest.fixture(scope="module")
def home_with_a_plan(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("planned"))
    unpack(len(MIGRATIONS), home.path)
    return home


@pytest.mark.parametrize(
    ("command", "also_without"),
    [
        ("--help", TABLES_AND_PLOTS),
        (f"bids {DAY}", TABLES_AND_PLOTS),
        (f"bids {DAY} --json", TABLES_AND_PLOTS),
        (f"now --at {DAY}T10:00", TABLES_AND_PLOTS),
        ("series", set()),
        ("series day_ahead_eur_per_mwh", set()),
        ("query SELECT(1)", set()),
    ],
)
def test_a_look_up_loads_no_heavy_library(home_with_a_plan, command, also_without):
    main = "from flex_dagster.cli.main import main; main()"
    loaded = loaded_by(main, "--home", home_with_a_plan.path, *command.split())
    assert "typer" in loaded and not loaded & (SOLVERS_AND_DAGSTER | also_without)


def test_the_process_that_watches_dagster_loads_no_heavy_library(filled_home):
    code = """
from flex_dagster.service import page_server, supervisor
supervisor.shape_of(supervisor.Home.open(sys.argv[1]))"""
    loaded = loaded_by(code, filled_home.path)
    assert "duckdb" in loaded and not loaded & (SOLVERS_AND_DAGSTER | TABLES_AND_PLOTS)
