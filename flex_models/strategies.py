"""The strategies, by name."""

from typing import TypeVar

from flex_models.bidding.bids import Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.bidding.strategy import Strategy
from flex_models.ladder.strategy import LadderStrategy
from flex_models.paper.clusters import PaperClusters
from flex_models.paper.inputs import PaperInputs
from flex_models.paper.options import IntradayOption
from flex_models.paper.pinned import AroundThePlanner, at_the_forecast
from flex_models.paper.strategy import PaperStrategy
from flex_models.site import Site, StrategyName

S = TypeVar("S", bound=Site)


def with_strategy(site: S, name: StrategyName | None) -> S:
    name = name or site.bidding.strategy
    return site.with_bidding(strategy=name, markets=() if name == "day-ahead-only" else site.bidding.markets)


def strategy_for(inputs: DayInputs, forecasts: PriceForecasts | None = None) -> Strategy:
    """With no `forecasts`, it makes its own. Day-ahead only is the ladder's bid curve, with no other market."""
    if inputs.site.bidding.strategy != "paper":
        return LadderStrategy(inputs, forecasts)
    return AroundThePlanner(inputs, PaperStrategy, forecasts) if inputs.uses_planner else PaperStrategy(inputs)


def paper_options(inputs: DayInputs, clusters: PaperClusters) -> tuple[IntradayOption, ...]:
    """The paper's intraday options per period, whatever the site's own strategy."""
    return PaperInputs(at_the_forecast(inputs) if inputs.uses_planner else inputs, clusters).options


def paper_tender(inputs: DayInputs, clusters: PaperClusters, options: tuple[IntradayOption, ...]) -> Tender:
    """The paper's tender, whatever the site's own strategy. It has the schedule that `paper_options` had."""

    def paper(fixed: DayInputs) -> Strategy:
        return PaperStrategy(fixed, PaperInputs(fixed, clusters, options))

    return (AroundThePlanner(inputs, paper) if inputs.uses_planner else paper(inputs)).tender()
