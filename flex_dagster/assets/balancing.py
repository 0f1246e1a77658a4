"""The balancing gate: from market history to the aFRR tender, with the paper's tender beside it."""

from datetime import date

from flex_dagster.assets import documents, figures
from flex_dagster.assets.checks import TENDER_CHECK
from flex_dagster.assets.declaration import daily_asset
from flex_dagster.assets.keeping import ForecastKeeper, ResultKeeper
from flex_dagster.assets.market_data import market_data_asset
from flex_dagster.runs.decisions import explained, forecasts_of, tender_of
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_reader import GateReader
from flex_dagster.store.results import Stored
from flex_models import strategies
from flex_models.bidding.bids import Tender
from flex_models.bidding.plant_curves import PlantCurves
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.paper.clusters import PaperClusters
from flex_models.paper.inputs import PaperInputs
from flex_models.paper.options import IntradayOption


@market_data_asset("balancing")
def market_data(reader: GateReader, day: date) -> GateDay:
    """Prices, forecasts, the site's demand and the plant's state, as known at the balancing run."""
    return reader.read(day)


@daily_asset("balancing", documents.CURVES, figures.of_curves)
def cost_curves(market_data: GateDay) -> PlantCurves:
    """Per period, the least cost of every tick of net export that the plant can deliver while it meets the demand."""
    return market_data.inputs.plant_curves


@daily_asset("balancing", ForecastKeeper(), figures.of_forecasts)
def price_forecasts(market_data: GateDay) -> PriceForecasts:
    """Distributions of the day-ahead price, the intraday spread and both aFRR prices, as the ladder uses them."""
    return forecasts_of(market_data)


@daily_asset("balancing", documents.CLUSTERS, figures.of_clusters)
def clusters(market_data: GateDay) -> PaperClusters:
    """The paper's kinds of market: k-means on wind, solar and residual load, by the hour and by the aFRR block."""
    return PaperInputs(market_data.inputs).clusters


@daily_asset("balancing", documents.OPTIONS, figures.of_options)
def option_values(
    market_data: GateDay, cost_curves: PlantCurves, clusters: PaperClusters
) -> tuple[IntradayOption, ...]:
    """What one MW kept for intraday trading is worth in the paper's binomial model, in EUR/MWh."""
    return strategies.paper_options(market_data.inputs.with_curves(cost_curves), clusters)


@daily_asset("balancing", documents.PAPER_TENDER, figures.of_paper_tender, is_on_page=True)
def paper_tender(
    market_data: GateDay, cost_curves: PlantCurves, clusters: PaperClusters, option_values: tuple[IntradayOption, ...]
) -> Tender:
    """The optimum of the paper's stochastic MILP: a second opinion, or with the strategy `paper` the tender itself."""
    return strategies.paper_tender(market_data.inputs.with_curves(cost_curves), clusters, option_values)


@daily_asset(
    "balancing",
    ResultKeeper(Tender),
    figures.of_tender,
    check=TENDER_CHECK,
    ladder_only=("cost_curves", "price_forecasts"),
    paper_only=("paper_tender",),
)
def tender(
    market_data: GateDay,
    cost_curves: PlantCurves | None,
    price_forecasts: PriceForecasts | None,
    paper_tender: Tender | None,
) -> Stored[Tender]:
    """The aFRR bids to send: whole MW, a capacity price and an energy price, per block and direction."""
    # A run may name another strategy than the graph was wired for. It then works out what it is not handed.
    if paper_tender and market_data.site.bidding.strategy == "paper":
        return explained(market_data, paper_tender)
    return tender_of(market_data.with_curves(cost_curves) if cost_curves else market_data, price_forecasts)
