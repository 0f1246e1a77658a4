"""Ten years of every series by the quarter hour against one year: the import, and a gate run on each store."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import finish, flexbid, report
from flex_models.market.calendar import DAY
from flex_models.market.synthetic import synthetic_market

LAST = date(2025, 9, 30)


def write_years(path, years):
    """Synthetic. The last year is the same in both files, so both runs solve the same day."""
    year = synthetic_market(LAST - 365 * DAY, LAST).pivot(index="start", columns="series", values="value").ffill()
    times = pd.date_range(end=year.index[-1], periods=years * len(year), freq="15min", name="time")
    table = pd.DataFrame(np.tile(year, (years, 1)), times, year.columns).replace(-np.inf, np.nan)
    table.to_csv(path, date_format="%Y-%m-%dT%H:%MZ")


def measure(years):
    with tempfile.TemporaryDirectory() as folder:
        write_years(Path(folder, "data.csv"), years)
        flexbid(folder, "init", "--example", "paper")
        imported = flexbid(folder, "import", Path(folder, "data.csv"))
        return *imported, min(flexbid(folder, "run", "2025-09-20", "--gate", "balancing")[0] for _ in range(2))


if __name__ == "__main__":
    (one, _, run_on_one), (ten, mb, run_on_ten) = measure(1), measure(10)
    report("Importing ten years of 14 series", ten, "s")
    report("Over one year", ten / one, "x", at_most=11)
    report("Its peak memory", mb, "MB", at_most=1000)
    report("A gate run on ten years, over one on one year", run_on_ten / run_on_one, "x", at_most=1.15)
    finish()
