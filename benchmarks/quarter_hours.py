"""A day of 96 periods, each with a demand of its own, against the hourly day before it; and with eight engines."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, filled_home, finish, flexbid, report, require_shared, seconds
from flex_dagster.examples import example_site
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_models.bidding.day_inputs import DayInputs
from flex_models.market.history import History
from flex_models.plant import ticks
from flex_models.strategies import strategy_for

HOURLY, QUARTERLY = date(2025, 9, 30), date(2025, 10, 1)


def tender_seconds(home, day):
    site, history = home.site(), History(observations.for_days(home.database, day, day)[0])

    def tender():
        ticks.tick_curve.cache_clear()
        strategy_for(DayInputs(site, history.known(day, site.rules_on(day).start(day, "balancing")))).tender()

    return seconds(tender, repeats=5)


def eight_engines():
    """The default example, with eight engines that all differ in place of its four."""
    settings, *units = example_site().split("\n[[units]]\n")
    engines = [
        f'name = "E{n}"\nkind = "chp"\nelectricity_mw = {mw}\nheat_mw = {mw * 0.9:.2f}\nefficiency = {0.85 + n / 200}\n'
        f"start_cost_eur = {10 * mw:g}\nmin_run_h = {1 + n % 2}\nmin_off_h = 1\n"
        for n, mw in enumerate((0.6, 0.8, 1.0, 1.2, 1.5, 1.7, 2.0, 2.4))
    ]
    return "\n[[units]]\n".join([settings, *engines, *(unit for unit in units if 'kind = "chp"' not in unit)])


def report_gates(folder, plant):
    runs = [flexbid(folder, "run", QUARTERLY, "--gate", gate) for gate in ("balancing", "day-ahead", "intraday")]
    report(f"The slowest quarter-hour gate for {plant}", max(elapsed for elapsed, _ in runs), "s", at_most=120)
    report("Its peak memory", max(mb for _, mb in runs), "MB", at_most=1000)
    return runs[0][0]


if __name__ == "__main__":
    require_shared()
    with tempfile.TemporaryDirectory() as folder:
        filled_home(folder, "2025")
        demand = pd.read_csv(SHARED / "data" / "2025" / "site_demand.csv", index_col="time", parse_dates=True)
        quarters = demand.resample("15min").interpolate().loc["2025-09-30 22:00":"2025-10-01 21:45"]
        (quarters + np.random.default_rng(0).normal(0, 0.05, quarters.shape)).round(4).to_csv(f"{folder}/demand.csv")
        flexbid(folder, "import", f"{folder}/demand.csv")

        hourly, _ = flexbid(folder, "run", HOURLY, "--gate", "balancing")
        quarterly = report_gates(folder, "the paper's plant")
        home = Home(Path(folder))
        ratio = tender_seconds(home, QUARTERLY) / tender_seconds(home, HOURLY)
        report("Curves and tender: quarter hours over hours", ratio, "x", at_most=5)
        report("The whole balancing run: quarter hours over hours", quarterly / hourly, "x", at_most=5)
        home.site_file.write_text(eight_engines())
        report_gates(folder, "eight different engines")
    finish()
