"""Settlement: what a day's bids really earned."""

from flex_dagster.assets.daily import Figures, daily_asset, stored_figures
from flex_dagster.assets.intraday import intraday_plan
from flex_dagster.reports.tables import settlement_table
from flex_dagster.runs.gate_run import GateRun


@daily_asset("settlement", deps=[intraday_plan], stores=True)
def ledger(run: GateRun) -> Figures:
    """Realised against expected cost, by market, once the day's prices are published."""
    realised_eur = run.settlement.realised.total
    return {
        "realised cost EUR": round(realised_eur, 2),
        "saving over day-ahead only EUR": round(run.settlement.day_ahead_only_eur - realised_eur, 2),
        "starts": run.settlement.starts,
        "by market": settlement_table(run.settlement),
        **stored_figures(run),
    }
