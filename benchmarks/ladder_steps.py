"""The ladder's saving with one part taken out, or with one price known, on every eighth day of each window."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from datetime import date
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

from benchmarks.foresight import FORESIGHTS
from benchmarks.measure import filled_home, require_shared
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_dagster.store.backtests import PARTS
from flex_models.bidding.price_forecasts import forecast_prices
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import BASELINE
from flex_models.ladder import strategy
from flex_models.market.calendar import days_between
from flex_models.market.history import History
from flex_models.paper.strategy import PaperStrategy

WINDOWS = {
    "2019": (date(2019, 8, 1), date(2020, 7, 31)),
    "2022": (date(2021, 11, 1), date(2022, 2, 28)),
    "2024": (date(2024, 3, 1), date(2024, 8, 31)),
}
# The contender, its bidding settings, and its rules.
VARIANTS = {
    BASELINE: (BASELINE, {}, {}),
    "paper": ("paper", {}, {}),
    "ladder": ("ladder", {}, {}),
    "with the paper's tender": ("ladder", {}, {}),
    "with one price step": ("ladder", {"max_steps": 1}, {}),
    "with hourly trading": ("ladder", {"intraday_minutes": 60}, {}),
    "with naive forecasts": ("ladder", {}, {}),
    "with one capacity bid": ("ladder", {}, {"max_bids_per_product": 1}),
    "with energy priced at the tender": ("ladder", {}, {"energy_bidding": "with_tender"}),
    **{variant: ("ladder", {}, {}) for variant in FORESIGHTS},
    "hindsight": ("hindsight", {}, {}),
    "intraday alone, by the paper": ("paper-intraday", {}, {}),
    "intraday alone, hourly on the real curve": ("ladder", {"markets": ("intraday",), "intraday_minutes": 60}, {}),
}


def cost_eur(site, table, days, variant):
    """The cost, and the cost without the spread's luck, which would drown small differences."""
    name, bidding, rules = VARIANTS[variant]
    site = site.with_bidding(**bidding).model_copy(update={"rules": rules})
    with ExitStack() as patches:
        if variant == "with naive forecasts":
            patches.enter_context(
                mock.patch.object(strategy, "forecast_prices", partial(forecast_prices, use_models=False))
            )
        if variant in FORESIGHTS:
            patches.enter_context(
                mock.patch.object(
                    strategy, "forecast_prices", partial(FORESIGHTS[variant].forecast_prices, History(table))
                )
            )
        if variant == "with the paper's tender":
            patches.enter_context(
                mock.patch.object(strategy.LadderStrategy, "tender", lambda self: PaperStrategy(self.inputs).tender())
            )
        results = backtest_days(site, table, {day: [name] for day in days}, strict=False)
    assert not any(result.failure for result in results)
    rows = [row for result in results for row in result.ledger]
    eur = sum(row[f"{part}_eur"] for row in rows for part in PARTS)
    return eur, eur - sum(row["spread_on_position_eur"] for row in rows)


def saving(costs, variant):
    (baseline_eur, baseline_net_eur), (_, net_eur) = costs[BASELINE].result(), costs[variant].result()
    return (baseline_net_eur - net_eur) / baseline_eur


if __name__ == "__main__":
    require_shared()
    costs = {}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for window, (first, last) in WINDOWS.items():
            with tempfile.TemporaryDirectory() as folder:
                home = Home(Path(filled_home(folder, window)))
                run = partial(
                    cost_eur,
                    home.site(),
                    observations.for_days(home.database, first, last)[0],
                    days_between(first, last)[::8],
                )
                costs[window] = {variant: pool.submit(run, variant) for variant in VARIANTS}
    print(f"{'Saving':<44}", *(f"{window:>7}" for window in WINDOWS))
    for variant in list(VARIANTS)[1:]:
        print(
            f"{variant:<44}",
            *(f"{saving(cost, variant):7.1%}" for cost in costs.values()),
        )
