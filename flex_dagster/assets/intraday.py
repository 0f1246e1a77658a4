"""The intraday job: from the day-ahead prices to the plan."""

from datetime import date

from flex_dagster.assets import figures
from flex_dagster.assets.checks import PLAN_CHECK
from flex_dagster.assets.declaration import daily_asset
from flex_dagster.assets.keeping import ForecastKeeper, ResultKeeper
from flex_dagster.assets.market_data import market_data_asset
from flex_dagster.runs.decisions import forecasts_of, plan_of
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_reader import GateReader
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Orders, Plan, Tender
from flex_models.bidding.price_forecasts import PriceForecasts


@market_data_asset("intraday")
def intraday_market_data(reader: GateReader, day: date) -> GateDay:
    """All that is known at the intraday run: now with the day-ahead prices, and any position that was entered.

    While the prices are missing, its check fails, and a live run writes the energy bids that the awards oblige.
    """
    return reader.read(day)


@daily_asset("intraday", ForecastKeeper(), figures.of_forecasts)
def intraday_forecasts(intraday_market_data: GateDay) -> PriceForecasts:
    """Distributions of the intraday spread and the aFRR energy prices, given the day-ahead prices."""
    return forecasts_of(intraday_market_data)


@daily_asset("intraday", ResultKeeper(Plan), figures.of_plan, check=PLAN_CHECK, ladder_only=("intraday_forecasts",))
def intraday_plan(
    intraday_market_data: GateDay,
    intraday_forecasts: PriceForecasts | None,
    tender: Stored[Tender] | None,
    day_ahead_orders: Stored[Orders] | None,
) -> Stored[Plan]:
    """The cleared position, what to trade at which price, the aFRR energy bids, and each unit's schedule."""
    return plan_of(intraday_market_data, intraday_forecasts, tender, day_ahead_orders)
