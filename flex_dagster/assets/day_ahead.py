"""The day-ahead gate: from the awards to the orders."""

from flex_dagster.assets.balancing import tender
from flex_dagster.assets.checks import ORDERS_CHECK
from flex_dagster.assets.daily import Figures, daily_asset, stored_figures
from flex_dagster.assets.inputs import INPUT_CHECK, input_figures
from flex_dagster.reports.tables import capacity_table, flexibility_table, orders_table
from flex_dagster.runs.gate_run import GateRun


@daily_asset("day-ahead", deps=[tender], check=INPUT_CHECK)
def day_ahead_market_data(run: GateRun) -> Figures:
    """Prices, forecasts and the site's demand, as known at the day-ahead run: now with the capacity results."""
    return input_figures(run)


@daily_asset("day-ahead", deps=[day_ahead_market_data])
def awards(run: GateRun) -> Figures:
    """The bids of the tender that won."""
    return {
        "source": run.awards.source,
        "MW won, over all products": sum(bid.mw for bid in run.awards.won),
        "awards": capacity_table("", run.awards.won),
    }


@daily_asset("day-ahead", deps=[awards], check=ORDERS_CHECK, stores=True)
def day_ahead_orders(run: GateRun) -> Figures:
    """What to sell or buy in the day-ahead auction, per period, with the awards fixed."""
    volumes_mwh = [order.day_ahead_mw * order.minutes / 60 for order in run.orders.periods]
    return {
        "expected cost EUR": round(run.orders.expected_cost_eur, 2),
        "sold MWh": round(sum(max(mwh, 0.0) for mwh in volumes_mwh), 1),
        "bought MWh": round(sum(max(-mwh, 0.0) for mwh in volumes_mwh), 1),
        "orders": orders_table(run.orders),
        **stored_figures(run),
    }


@daily_asset("day-ahead", deps=[day_ahead_orders])
def intraday_blocking_volumes(run: GateRun) -> Figures:
    """The MW kept free, above and below the day-ahead position, for intraday trading. Stored with the orders."""
    periods = run.orders.periods
    return {
        "mean sell MW": round(sum(order.intraday_sell_mw for order in periods) / len(periods), 2),
        "mean buy MW": round(sum(order.intraday_buy_mw for order in periods) / len(periods), 2),
        "flexibility": flexibility_table(run.orders),
    }
