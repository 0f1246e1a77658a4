"""A day of 96 periods, each with a demand of its own, against the hourly day before it."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, filled_home, finish, flexbid, report, require_shared, seconds
from flex_dagster.home import Home
from flex_dagster.store import observations
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.history import History
from flex_models.plant import curves
from flex_models.strategies import strategy_for

HOURLY, QUARTERLY = date(2025, 9, 30), date(2025, 10, 1)


def tender_seconds(home, day):
    site, history = home.site(), History(observations.for_days(home.database, day, day)[0])

    def tender():
        curves._gas_curve.cache_clear()
        strategy_for(DayInputs(site, history.known(day, site.rules_on(day).start(day, "balancing")))).tender()

    return seconds(tender, repeats=5)


if __name__ == "__main__":
    require_shared()
    with tempfile.TemporaryDirectory() as folder:
        filled_home(folder, "2025")
        demand = pd.read_csv(SHARED / "data" / "2025" / "site_demand.csv", index_col="time", parse_dates=True)
        quarters = demand.resample("15min").interpolate().loc["2025-09-30 22:00":"2025-10-01 21:45"]
        (quarters + np.random.default_rng(0).normal(0, 0.05, quarters.shape)).round(4).to_csv(f"{folder}/demand.csv")
        flexbid(folder, "import", f"{folder}/demand.csv")

        hourly, _ = flexbid(folder, "run", HOURLY, "--gate", "balancing")
        runs = [flexbid(folder, "run", QUARTERLY, "--gate", gate) for gate in ("balancing", "day-ahead", "intraday")]
        home = Home(Path(folder))
        ratio = tender_seconds(home, QUARTERLY) / tender_seconds(home, HOURLY)
        report("Curves and tender: quarter hours over hours", ratio, "x", at_most=5)
        report("The whole balancing run: quarter hours over hours", runs[0][0] / hourly, "x", at_most=5)
        report("The slowest quarter-hour gate run", max(elapsed for elapsed, _ in runs), "s", at_most=120)
        report("Its peak memory", max(mb for _, mb in runs), "MB", at_most=1000)
    finish()
