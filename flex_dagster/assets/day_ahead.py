"""The day-ahead gate: from the awards to the orders."""

from datetime import date

from flex_dagster.assets import documents, figures
from flex_dagster.assets.checks import ORDERS_CHECK
from flex_dagster.assets.declaration import daily_asset
from flex_dagster.assets.keeping import ForecastKeeper, ResultKeeper
from flex_dagster.assets.market_data import market_data_asset
from flex_dagster.runs.decisions import TenderOutcome, forecasts_of, orders_of, outcome_of, required_orders
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_reader import GateReader
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Orders, Tender
from flex_models.bidding.price_forecasts import PriceForecasts


@market_data_asset("day-ahead")
def day_ahead_market_data(reader: GateReader, day: date) -> GateDay:
    """All that is known at the day-ahead run: now with the capacity results."""
    return reader.read(day)


@daily_asset("day-ahead", ForecastKeeper(), figures.of_forecasts)
def day_ahead_forecasts(day_ahead_market_data: GateDay) -> PriceForecasts:
    """The price distributions that the orders rest on, made anew at the day-ahead run."""
    return forecasts_of(day_ahead_market_data)


@daily_asset("day-ahead", documents.AWARDS, figures.of_awards)
def awards(day_ahead_market_data: GateDay, tender: Stored[Tender] | None) -> TenderOutcome:
    """The bids of the tender that won."""
    return outcome_of(day_ahead_market_data, tender)


@daily_asset(
    "day-ahead", ResultKeeper(Orders), figures.of_orders, check=ORDERS_CHECK, ladder_only=("day_ahead_forecasts",)
)
def day_ahead_orders(
    day_ahead_market_data: GateDay, day_ahead_forecasts: PriceForecasts | None, awards: TenderOutcome
) -> Stored[Orders]:
    """What to sell or buy in the day-ahead auction, per period, with the awards fixed."""
    return orders_of(day_ahead_market_data, day_ahead_forecasts, awards)


@daily_asset("day-ahead", documents.BLOCKING_VOLUMES, figures.of_blocking_volumes)
def intraday_blocking_volumes(day_ahead_orders: Stored[Orders] | None, day: date) -> list[dict[str, float]]:
    """Per period, the MW kept free above and below the day-ahead position for intraday trading."""
    periods = required_orders(day_ahead_orders, day).document.periods
    return [
        order.model_dump(mode="json", include={"start", "intraday_sell_mw", "intraday_buy_mw"}) for order in periods
    ]
