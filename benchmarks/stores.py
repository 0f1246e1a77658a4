"""Plants with stores: two weeks' costs beside independent optima, CPU time against the paper's plant, and the hardest
live gates."""

import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import SHARED, finish, flexbid, peak_mb, report, require_shared, seconds
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_models.bidding.bids import Costs
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import BASELINE
from flex_models.market.calendar import DAY, days_between

FIRST, LAST, LIVE_DAY = date(2026, 3, 9), date(2026, 3, 22), date(2026, 3, 18)
WINDOW, PLANTS, INPUTS = SHARED / "data" / "2026", SHARED / "plants", SHARED / "findings" / "inputs"
CONTENDERS = BASELINE, "ladder"


class Reference(NamedTuple):
    """The costs in EUR are those of ../shared/plants/README.md."""

    site_file: Path
    demand_file: Path | None
    optimum: float = 0.0  # knows all days' prices
    day_by_day: float = 0.0  # knows one day's
    ladder_at_most: float = 0.0

    @property
    def baseline_at_most(self):
        return self.day_by_day + max(0.002 * abs(self.day_by_day), 150)


def _three_carriers(name):
    return PLANTS / name / "three-carriers.toml", PLANTS / name / "three-carriers.csv"


PAPER = Reference(SHARED / "sites" / "paper.toml", WINDOW / "site_demand.csv")
REFERENCES = {
    "campus": Reference(PLANTS / "campus/site.toml", PLANTS / "campus/demand.csv", 1_092_624, 1_110_329, 1_097_000),
    "biogas": Reference(*_three_carriers("biogas"), -77_840, -75_955, -75_200),
    "factory": Reference(*_three_carriers("factory"), 109_305, 111_540, 112_300),
    "small": Reference(SHARED / "sites/small.toml", WINDOW / "site_demand.csv", 317_953, 318_563, 317_000),
    "battery": Reference(SHARED / "sites/battery.toml", None, -19_548, -18_225, -25_500),
}
LIVE = {
    "a battery of 100 MW": Reference(INPUTS / "large-battery/site.toml", None),
    "forty units": Reference(INPUTS / "forty-units/site.toml", INPUTS / "forty-units/demand.csv"),
}


def home_of(reference, market_home, folder):
    shutil.copytree(market_home, folder, dirs_exist_ok=True)
    shutil.copy(reference.site_file, Path(folder, "site.toml"))
    if reference.demand_file:
        flexbid(folder, "import", reference.demand_file)
    return Home(Path(folder))


def backtest(path):
    """Each contender's cost, the failures, the CPU seconds and the peak MB. A day before them loads the loops."""
    home = Home(path)
    site, table = home.site(), observations.for_days(home.database, FIRST - DAY, LAST)[0]
    backtest_days(site, table, {FIRST - DAY: CONTENDERS}, strict=True)
    started = time.process_time()
    results = backtest_days(site, table, dict.fromkeys(days_between(FIRST, LAST), CONTENDERS), strict=True)
    cpu_s, costs_eur = time.process_time() - started, dict.fromkeys(CONTENDERS, 0.0)
    for result in results:
        costs_eur[result.strategy] += sum(row[f"{part}_eur"] for row in result.ledger for part in Costs.model_fields)
    return (
        costs_eur,
        [f"{each.day}, {each.strategy}: {each.failure}" for each in results if each.failure],
        cpu_s,
        peak_mb(),
    )


def backtest_apart(reference, market_home):
    """In a process of its own, so that the memory is this site's."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(backtest, home_of(reference, market_home, folder).path).result()


def report_backtests(market_home):
    costs_eur, failures, paper_s, _ = backtest_apart(PAPER, market_home)
    assert not failures, failures
    for contender, eur in costs_eur.items():
        report(f"paper: {contender}", eur, "EUR")
    report("paper: CPU time", paper_s, "s")
    for name, reference in REFERENCES.items():
        costs_eur, failures, cpu_s, mb = backtest_apart(reference, market_home)
        print("", *failures, sep="\n")
        report(f"{name}: days left out", len(failures), at_most=0)
        label = f"{name}: {BASELINE} (day by day: {reference.day_by_day:,})"
        report(label, costs_eur[BASELINE], "EUR", at_most=reference.baseline_at_most)
        label = f"{name}: ladder (the aim, the optimum: {reference.optimum:,})"
        report(label, costs_eur["ladder"], "EUR", at_most=reference.ladder_at_most)
        report(f"{name}: CPU time over the paper's plant", cpu_s / paper_s, "x", at_most=10)
        report(f"{name}: peak memory", mb, "MB", at_most=2000)


def report_live_gates(name, reference, market_home):
    def timed(*arguments):
        command = [Path(sys.executable).with_name("flexbid"), *arguments]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True), repeats=9)

    print()
    with tempfile.TemporaryDirectory() as folder:
        home_of(reference, market_home, folder)
        for gate in ("balancing", "day-ahead", "intraday"):
            gate_s, mb = flexbid(folder, "run", LIVE_DAY, "--gate", gate)
            report(f"The {gate} gate for {name}", gate_s, "s", at_most=120)
            report("Its peak memory", mb, "MB", at_most=2000)
        ratio = timed("now", "--at", f"{LIVE_DAY}T10:05", "--home", folder) / timed("--help")
        report("`now` over `--help`", ratio, "x", at_most=3)


if __name__ == "__main__":
    require_shared()
    parts = sys.argv[1:] or ["backtests", "live"]
    if not set(parts) <= {"backtests", "live"}:
        sys.exit("Usage: python -m benchmarks.stores [backtests] [live]")
    with tempfile.TemporaryDirectory() as market_home:
        flexbid(market_home, "init")
        flexbid(market_home, "import", *(path for path in WINDOW.glob("*.csv") if path != PAPER.demand_file))
        if "backtests" in parts:
            report_backtests(market_home)
        for name, reference in LIVE.items() if "live" in parts else ():
            report_live_gates(name, reference, market_home)
    finish()
