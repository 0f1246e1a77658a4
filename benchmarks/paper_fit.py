"""What `paper` saves and expects with other fits, on the days that chose its daily one."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

from benchmarks.measure import filled_home, require_shared
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_models.bidding.bids import Costs
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import BASELINE
from flex_models.market.calendar import days_between
from flex_models.paper import inputs
from flex_models.paper.fit import DAILY_FIT, PAPERS_FIT

# The data's window, the first and the last day, and the step between the days that are run.
SAMPLES = (
    ("2019", date(2019, 3, 1), date(2019, 7, 31), 5),
    ("2024-id1", date(2024, 1, 22), date(2024, 4, 30), 3),
    ("2026", date(2025, 6, 1), date(2025, 8, 31), 4),
    ("2026", date(2025, 12, 12), date(2025, 12, 31), 1),
)
FITS = {
    "the paper's fit": PAPERS_FIT,
    "with spikes trimmed": replace(PAPERS_FIT, spike_share=DAILY_FIT.spike_share),
    "and a window": replace(DAILY_FIT, capacity_win_shares=PAPERS_FIT.capacity_win_shares),
    "and lower capacity prices: the daily fit": DAILY_FIT,
    "the daily fit over 14 days": replace(DAILY_FIT, days=14),
    "the daily fit over 56 days": replace(DAILY_FIT, days=56),
}


def totals_eur(site, table, days, contender, fit=DAILY_FIT):
    """The cost, the luck of the spread in it, and the saving that the tenders expected."""
    with mock.patch.object(inputs, "DAILY_FIT", fit):
        results = backtest_days(site, table, {day: [contender] for day in days}, strict=False)
    assert not any(result.failure for result in results)
    rows = [row for result in results for row in result.ledger]
    return (
        sum(row[f"{part}_eur"] for row in rows for part in Costs.model_fields),
        sum(row["spread_on_position_eur"] for row in rows),
        sum(result.expected_saving_eur or 0.0 for result in results),
    )


def cell(baseline, run):
    (baseline_eur, baseline_luck_eur, _), (eur, luck_eur, expected_eur) = baseline.result(), run.result()
    saved_eur = (baseline_eur - baseline_luck_eur) - (eur - luck_eur)
    return f"{saved_eur / baseline_eur:7.1%} ({expected_eur / baseline_eur:5.1%})"


if __name__ == "__main__":
    require_shared()
    columns = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for window, first, last, step in SAMPLES:
            with tempfile.TemporaryDirectory() as folder:
                home = Home(Path(filled_home(folder, window)))
                table = observations.for_days(home.database, first, last)[0]
                sample = home.site(), table, days_between(first, last)[::step]
            runs = {name: pool.submit(totals_eur, *sample, "paper", fit) for name, fit in FITS.items()}
            columns.append((pool.submit(totals_eur, *sample, BASELINE), runs))
    print(f"{'Saved (expected), from':<44}", *(f"{first!s:>15}" for _, first, _, _ in SAMPLES))
    for name in FITS:
        print(f"{name:<44}", *(cell(baseline, runs[name]) for baseline, runs in columns))
