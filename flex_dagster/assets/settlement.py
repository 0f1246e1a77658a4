"""Settlement: what a day's bids really earned, and how far off its forecasts were."""

from datetime import date

from flex_dagster.assets import documents, figures
from flex_dagster.assets.declaration import daily_asset
from flex_dagster.assets.keeping import ResultKeeper
from flex_dagster.assets.market_data import market_data_asset
from flex_dagster.runs.decisions import settlement_of
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_reader import GateReader
from flex_dagster.store.results import Stored
from flex_models.bidding.bids import Plan
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.evaluation.ledger import Settlement
from flex_models.evaluation.scores import median_errors


@market_data_asset("settlement")
def settlement_market_data(reader: GateReader, day: date) -> GateDay:
    """The delivery day's published prices, and the site's demand as it is known afterwards."""
    return reader.read(day)


@daily_asset("settlement", ResultKeeper(Settlement), figures.of_ledger)
def ledger(settlement_market_data: GateDay, intraday_plan: Stored[Plan] | None) -> Stored[Settlement]:
    """Realised against expected cost, by market, once the day's prices are published."""
    return settlement_of(settlement_market_data, intraday_plan)


@daily_asset("settlement", documents.PLAIN, figures.of_forecast_errors)
def forecast_errors(settlement_market_data: GateDay, price_forecasts: PriceForecasts) -> dict[str, float]:
    """How far the morning's median forecast of each price lay from the published one, on average over the day."""
    return median_errors(price_forecasts, settlement_market_data.inputs)
