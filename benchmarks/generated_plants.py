"""Synthetic plants of many kinds on real prices: apart from the windfall, none may lose by following the ladder.

python -m benchmarks.generated_plants --first-seed 1000 --count 28 --days 7 --workers 2
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.measure import filled_home, finish, report, require_shared
from benchmarks.plant_generator import KINDS, generated_plant
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_models.bidding.bids import Costs
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import BASELINE
from flex_models.market.calendar import DAY, days_between
from flex_models.market.series import DEMAND

MOST_LOSS_PER_CENT = 0.5  # of the turnover
PARTS = [f"{part}_eur" for part in Costs.model_fields]
HEADER = (
    f"{'Seed':>5} {'Kind':<22} {'From':<10} {'Baseline':>9} {'Saving':>8} {'Windfall':>8} {'Flatten.':>8} "
    f"{'Turnover':>9} {'Expected':>8} {'Net %':>7} {'Failed':>6} {'Imb. MWh':>8} {'CPU s':>6}"
)


class Figures(NamedTuple):
    """In EUR, over the days that both contenders settled."""

    seed: int
    kind: str
    first: date
    baseline: float
    saving: float
    windfall: float  # what the gap from the day-ahead to the intraday price gave on the two positions
    flattening: float  # the part of that which is no chance
    turnover: float
    expected_saving: float
    failures: list[str]  # one for each failed day
    imbalance_mwh: float
    cpu_s: float

    @property
    def net_per_cent(self) -> float:
        """The saving apart from the windfall, as a share of the turnover."""
        return 100 * (self.saving - self.windfall) / max(self.turnover, 1)

    def __str__(self) -> str:
        line = (
            f"{self.seed:>5} {self.kind:<22} {self.first} {self.baseline:>9,.0f} {self.saving:>8,.0f} "
            f"{self.windfall:>8,.0f} {self.flattening:>8,.0f} {self.turnover:>9,.0f} {self.expected_saving:>8,.0f} "
            f"{self.net_per_cent:>7.2f} {len(self.failures):>6} {self.imbalance_mwh:>8.2f} {self.cpu_s:>6.0f}"
        )
        return "\n      ".join([line, *self.failures])


def market_data(window, first, last):
    """Without the window's own demand."""
    with tempfile.TemporaryDirectory() as folder:
        table = observations.for_days(Home(Path(filled_home(folder, window))).database, first, last)[0]
    return table[~table["series"].isin(DEMAND)]


def days_of(seed, count, first, last):
    """So many days in a row. Seeds in a row are spread over the span."""
    starts = days_between(first, last - DAY * (count - 1))
    start = starts[int(seed * 0.618034 % 1 * len(starts))]
    return days_between(start, start + DAY * (count - 1))


def backtest(market, plant, days):
    table = pd.concat([market, plant.observations(days[0] - DAY * 42, days[-1] + DAY * 2)], ignore_index=True)
    return backtest_days(plant.site, table, dict.fromkeys(days, (BASELINE, "ladder")), strict=True)


def figures_of(plant, results, cpu_s):
    failures = {each.day: f"{each.day}, {each.strategy}: {each.failure}" for each in results if each.failure}
    settled = [each for each in results if each.day not in failures]
    columns = [*PARTS, "spread_on_position_eur", "flattening_on_position_eur", "imbalance_mw", "minutes"]
    baseline, ladder = (
        pd.DataFrame([row for each in settled if each.strategy == name for row in each.ledger], columns=columns)
        for name in (BASELINE, "ladder")
    )
    less = baseline.sum() - ladder.sum()
    return Figures(
        seed=plant.seed,
        kind=plant.kind,
        first=results[0].day,
        baseline=baseline[PARTS].sum().sum(),
        saving=less[PARTS].sum(),
        windfall=less["spread_on_position_eur"],
        flattening=less["flattening_on_position_eur"],
        turnover=baseline[PARTS].abs().sum().sum(),
        expected_saving=sum(each.expected_saving_eur or 0 for each in settled),
        failures=list(failures.values()),
        imbalance_mwh=(ladder["imbalance_mw"].abs() * ladder["minutes"] / 60).sum(),
        cpu_s=cpu_s,
    )


def measured(market, options, seed):
    plant, started = generated_plant(seed), time.process_time()
    results = backtest(market, plant, days_of(seed, options.days, options.first, options.last))
    return figures_of(plant, results, time.process_time() - started)


def parsed_options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--count", type=int, default=2 * len(KINDS), help="of plants")
    parser.add_argument("--days", type=int, default=7, help="for each plant")
    parser.add_argument("--workers", type=int, default=2, help="processes")
    parser.add_argument("--window", default="2026", help="of the market data in ../shared/data")
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2026, 1, 1))
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=date(2026, 3, 31))
    options = parser.parse_args()
    if min(options.count, options.workers) < 1 or not 1 <= options.days <= (options.last - options.first).days + 1:
        parser.error("--count, --workers and --days must be at least 1, and the days must fit between --from and --to")
    return options


if __name__ == "__main__":
    options = parsed_options()
    require_shared()
    run = partial(measured, market_data(options.window, options.first, options.last), options)
    plants = []
    print(HEADER, flush=True)
    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:
        for figures in pool.map(run, range(options.first_seed, options.first_seed + options.count)):
            print(figures, flush=True)
            plants.append(figures)
    worst = min(plants, key=lambda each: each.net_per_cent)
    name = f"The largest loss apart from the windfall, of the turnover (seed {worst.seed})"
    report(name, max(-worst.net_per_cent, 0), "%", at_most=MOST_LOSS_PER_CENT)
    report("Plants that lose more than that", sum(each.net_per_cent < -MOST_LOSS_PER_CENT for each in plants))
    report("Failed days", sum(len(each.failures) for each in plants), at_most=0)
    finish()
