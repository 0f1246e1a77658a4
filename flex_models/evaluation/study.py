"""The paper's case study, with its assumptions: inputs fitted on the whole year, and the day-ahead price known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations, product

import numpy as np
import pandas as pd

from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, DIRECTIONS, days_between
from flex_models.market.history import History, KnownSeries, mean_over
from flex_models.market.series import DEMAND
from flex_models.paper.exact import solve_exact
from flex_models.paper.inputs import StudyInputs
from flex_models.paper.problem import BlockSolution, Problem
from flex_models.plant.dispatch import dispatch
from flex_models.plant.units import PRODUCTS
from flex_models.settings import MARKETS, Market
from flex_models.site import Site

PAPERS_LAST_DAY = date(2020, 7, 31)
CASES: dict[str, frozenset[Market]] = {
    "day-ahead only": frozenset(),
    "with intraday": frozenset({"intraday"}),
    "with aFRR": frozenset({"balancing"}),
    "with both": frozenset(MARKETS),
}
VOLATILITY_FACTORS = (0.5, 1, 2, 3, 4, 5, 6)
_TYPICAL_WEEKS = 4
WITHOUT_STATE = (
    "The study keeps the paper's assumptions, and leaves out the site's start costs and minimum times: every unit "
    "starts and stops at any time, for nothing. `flexbid backtest` shows what the real plant would save"
)


@dataclass(frozen=True)
class Study:
    costs: pd.DataFrame  # fuel, week, case, cost_eur, saving
    supply: pd.DataFrame  # request, product, unit, share; of the first week
    sweep: pd.DataFrame  # by fuel and volatility factor; of the first week
    lowest_r2: float
    warnings: tuple[str, ...]


def run_study(site: Site, history: History, last_day: date, mondays: Sequence[date] = ()) -> Study:
    """On the year that ends with `last_day`. With no weeks named, on the typical ones."""
    has_state = any(unit.switching for unit in site.plant)
    site = site.without_state().with_bidding(markets=MARKETS)
    year = DayInputs(site, history.known(last_day, None))
    provenance = Provenance(warnings=(WITHOUT_STATE,) * has_state) + year.check_inputs()
    mondays = mondays or typical_weeks(year.known)
    bare_fuel = site.fuel.model_copy(update={"co2_t_per_mwh": 0, "surcharge_eur_per_mwh": 0, "heating_value_ratio": 1})
    sites = {"the site's fuel price": site, "the bare hub price": site.model_copy(update={"fuel": bare_fuel})}
    weeks: dict[tuple[str, date], list[Problem]] = {}
    for (fuel, priced), monday in product(sites.items(), mondays):
        days = [_problem(priced, history, day, year) for day in days_between(monday, monday + 6 * DAY)]
        weeks[fuel, monday] = [problem for problem, _ in days]
        provenance = sum((of_day for _, of_day in days), provenance)
    rows = [
        (fuel, f"{monday:%G-W%V}", case, sum(solve_exact(replace(p, markets=markets)).expected_cost_eur for p in week))
        for (fuel, monday), week in weeks.items()
        for case, markets in CASES.items()
    ]
    costs = pd.DataFrame(rows, columns=["fuel", "week", "case", "cost_eur"])
    costs["saving"] = 1 - costs["cost_eur"] / costs.groupby(["fuel", "week"])["cost_eur"].transform("first")
    sweep = [
        {"fuel": fuel, "factor": f, **_allocation(weeks[fuel, mondays[0]], f)}
        for fuel in sites
        for f in VOLATILITY_FACTORS
    ]
    curves = [problem.curves for week in weeks.values() for problem in week]
    lowest_r2 = min(c.marginal_cost(t)[1] for c in curves for t in range(len(c.operations)))
    return Study(costs, _supply(next(iter(weeks.values()))), pd.DataFrame(sweep), lowest_r2, provenance.warnings)


def typical_weeks(known: KnownSeries) -> list[date]:
    """The Mondays of the k-medoids of the weeks' hourly demands, each product scaled. Every choice is tried."""
    days, hourly = known.grid.days, np.array([mean_over(known.by_day(name), 4) for name in DEMAND])
    hourly = hourly[~np.isnan(hourly).all(axis=(1, 2))]
    firsts = [
        n
        for n, day in enumerate(days[:-6])
        if day.weekday() == 0 and len(hourly) and not np.isnan(hourly[:, n : n + 7]).any()
    ]
    if len(firsts) < _TYPICAL_WEEKS:
        raise FlexbidError(
            f"the year to {days[-1]} has {len(firsts)} whole weeks of demand: import more, or name a --week"
        )
    profiles = np.array([hourly[:, n : n + 7].reshape(len(hourly), -1) for n in firsts])
    profiles = (profiles / np.maximum(profiles.std(axis=(0, 2), keepdims=True), 1e-9)).reshape(len(firsts), -1)
    distances = np.linalg.norm(profiles[:, None] - profiles, axis=-1)
    choices = np.array(list(combinations(range(len(firsts)), _TYPICAL_WEEKS)))
    totals = sum(row[choices].min(axis=1) for row in distances)
    return [days[firsts[week]] for week in choices[np.argmin(totals)]]


def _problem(site: Site, history: History, day: date, year: DayInputs) -> tuple[Problem, Provenance]:
    days = year.known.grid.days
    if not days[0] <= day <= days[-1]:
        raise FlexbidError(f"week {day:%G-W%V} is not within the year from {days[0]} to {days[-1]}")
    inputs = DayInputs(site, history.known(day, None))
    paper_inputs = StudyInputs(inputs, year)
    if min(paper_inputs.cluster_of(t, paper_inputs.clusters.block) for t in range(len(inputs.starts))) < 0:
        raise FlexbidError(f"the wind, solar or load forecast has a gap on {day}: name another --week")
    return paper_inputs.tender_problem(), inputs.plant_provenance


def _allocation(week: Sequence[Problem], factor: float) -> dict[str, float]:
    """Where the flexibility goes if both capacity bids win."""
    blocks: list[BlockSolution] = []
    for problem in week:
        options = tuple(option.with_volatility(option.volatility * factor) for option in problem.options)
        blocks += solve_exact(replace(problem, options=options)).blocks
    periods = [(block, positions["both"]) for block in blocks for positions in block.positions.values()]
    figures = {
        "intraday_sell_mw": float(np.mean([position.intraday_sell_mw for _, position in periods])),
        "intraday_buy_mw": float(np.mean([position.intraday_buy_mw for _, position in periods])),
    }
    for direction in DIRECTIONS:
        bids = [getattr(block, direction) for block, _ in periods]
        mw, (prices, chances) = np.array([bid.mw for bid in bids]), np.array([bid.capacity for bid in bids]).T
        figures[f"{direction}_mw"] = float(mw.mean())
        figures[f"{direction}_capacity_price"] = float(mw @ prices / mw.sum()) if mw.any() else np.nan
        figures[f"{direction}_acceptance"] = float(mw @ chances / mw.sum()) if mw.any() else np.nan
    balancing_mw = figures["positive_mw"] + figures["negative_mw"]
    offered_mw = balancing_mw + figures["intraday_sell_mw"] + figures["intraday_buy_mw"]
    return figures | {"balancing_share": balancing_mw / offered_mw if offered_mw else np.nan}


def _supply(week: Sequence[Problem]) -> pd.DataFrame:
    """Heat and cooling by unit, with all positive flexibility used, with none, and with all negative."""
    rows = []
    for problem in week:
        for block in solve_exact(problem).blocks:
            for t, positions in block.positions.items():
                operation, position = problem.curves.operations[t], positions["both"]
                exports_mw = {
                    "positive": position.high_mw + block.positive.mw,
                    "none": position.day_ahead_mw,
                    "negative": position.low_mw - block.negative.mw,
                }
                for request, mw in exports_mw.items():
                    export_mw, weight = problem.curves.real_export_mw(t, mw), problem.curves.upkeep_weight(t)
                    by_unit = dispatch(operation.plant, operation.demand, export_mw, weight)
                    for unit, flows in zip(operation.plant, by_unit, strict=True):
                        rows += [
                            (request, name, unit.name, flows[PRODUCTS.index(name)]) for name in ("heat", "cooling")
                        ]
    given = pd.DataFrame(rows, columns=["request", "product", "unit", "share"]).query("share > 1e-9")
    totals = given.groupby(["request", "product", "unit"], sort=False)["share"].sum()
    return (totals / totals.groupby(level=[0, 1]).transform("sum")).reset_index()
