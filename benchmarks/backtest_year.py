"""The paper's year as whole `flexbid backtest` processes: against HiGHS, on one core and two, and with the ladder."""

import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path

from benchmarks.measure import filled_home, finish, flexbid, report, require_shared
from benchmarks.solve_day import highs_seconds
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.history import History

FIRST, LAST = date(2019, 8, 1), date(2020, 7, 31)


def backtest(filled, strategy, cores, last=LAST):
    with tempfile.TemporaryDirectory() as folder:  # a new store each time, or it would resume
        shutil.copytree(filled, folder, dirs_exist_ok=True)
        return flexbid(folder, "backtest", "--from", FIRST, "--to", last, "--strategy", strategy, cores=cores)


def highs_year_seconds(home):
    history = History(observations.for_days(home.database, FIRST, LAST)[0])
    days = [FIRST + timedelta(offset) for offset in range(15, 366, 61)]
    curves = [DayInputs(home.site(), history.known(day, None)).curves.of_lineup(0) for day in days]
    return 366 * sum(highs_seconds(day, every=67, heuristics=True) for day in curves) / len(days)


if __name__ == "__main__":
    require_shared()
    with tempfile.TemporaryDirectory() as folder:
        filled_home(folder, "2019")
        backtest(folder, "ladder", 2, last=FIRST)  # compiles
        _, month_mb = backtest(folder, "paper", 2, last=FIRST + timedelta(30))
        (two, year_mb), (one, _) = (backtest(folder, "paper", cores) for cores in (2, 1))
        report("A year of paper on two cores", two, "s")
        report(
            "HiGHS for its curves alone, over ours on one core",
            highs_year_seconds(Home(Path(folder))) / one,
            "x",
            at_least=100,
        )
        report("One core over two", one / two, "x", at_least=1.7)
        report("Peak memory of all processes, a month", month_mb, "MB")
        report("Peak memory of all processes, the year", year_mb, "MB", at_most=2000)
        ladder, ladder_mb = backtest(folder, "ladder", 2)
        report("A year of ladder over a year of paper", ladder / two, "x", at_most=10)
        report("Its peak memory", ladder_mb, "MB", at_most=2000)
    finish()
