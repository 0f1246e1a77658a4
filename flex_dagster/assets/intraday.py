"""The intraday job: from the day-ahead prices to the plan."""

from collections.abc import Sequence

from flex_dagster.assets.daily import Check, Figures, daily_asset, stored_figures
from flex_dagster.assets.day_ahead import day_ahead_orders
from flex_dagster.assets.inputs import INPUT_CHECK, input_figures
from flex_dagster.reports.tables import energy_table, plan_table
from flex_dagster.runs.gate_run import GateRun
from flex_models.bidding.bids import Costs
from flex_models.bidding.verify import check_plan


@daily_asset("intraday", deps=[day_ahead_orders], check=INPUT_CHECK)
def intraday_market_data(run: GateRun) -> Figures:
    """Prices, forecasts and the site's demand, as known at the intraday run: now with the day-ahead prices."""
    return input_figures(run)


def _check_plans(runs: Sequence[GateRun]) -> Figures:
    return {"points": sum(check_plan(run.plan, run.inputs).required().points for run in runs)}


@daily_asset(
    "intraday",
    deps=[intraday_market_data],
    check=Check("deliverable", "The plant can deliver wherever trading ends, with any bid requested.", _check_plans),
    stores=True,
)
def intraday_plan(run: GateRun) -> Figures:
    """The cleared position, what to trade at which price, the aFRR energy bids, and each unit's schedule."""
    return {
        "expected cost EUR": round(Costs.sum_of(period.expected for period in run.plan.periods).total, 2),
        "plan": plan_table(run.plan),
        "energy bids": energy_table(run.plan),
        **stored_figures(run),
    }
