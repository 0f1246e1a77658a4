"""The intraday job: from the day-ahead prices to the plan."""

from flex_dagster.assets.checks import PLAN_CHECK
from flex_dagster.assets.daily import Figures, daily_asset, stored_figures
from flex_dagster.assets.day_ahead import day_ahead_orders
from flex_dagster.assets.inputs import INPUT_CHECK, input_figures
from flex_dagster.reports.tables import energy_table, plan_table, switches_table
from flex_dagster.runs.gate_run import GateRun
from flex_models.bidding.bids import Costs


@daily_asset("intraday", deps=[day_ahead_orders], check=INPUT_CHECK)
def intraday_market_data(run: GateRun) -> Figures:
    """Prices, forecasts and the site's demand, as known at the intraday run: now with the day-ahead prices."""
    return input_figures(run)


@daily_asset("intraday", deps=[intraday_market_data], check=PLAN_CHECK, stores=True)
def intraday_plan(run: GateRun) -> Figures:
    """The cleared position, what to trade at which price, the aFRR energy bids, and each unit's schedule."""
    return {
        "expected cost EUR": round(Costs.sum_of(period.expected for period in run.plan.periods).total, 2),
        **({"starts and stops": switches_table(run.plan)} if run.plan.start_state else {}),
        "plan": plan_table(run.plan),
        "energy bids": energy_table(run.plan.energy_bids),
        **stored_figures(run),
    }
