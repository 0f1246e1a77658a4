"""The strategies, by name."""

from functools import partial
from typing import TypeVar

from flex_models.bidding.bids import Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.bidding.strategy import Strategy
from flex_models.ladder.storage.fixed_flows import FixedFlows, around_expected_course
from flex_models.ladder.storage.strategy import StoreLadderStrategy
from flex_models.ladder.strategy import LadderStrategy
from flex_models.paper.clusters import PaperClusters
from flex_models.paper.inputs import PaperInputs
from flex_models.paper.options import IntradayOption
from flex_models.paper.strategy import PaperStrategy
from flex_models.site import Site, StrategyName

S = TypeVar("S", bound=Site)


def with_strategy(site: S, name: StrategyName | None) -> S:
    name = name or site.bidding.strategy
    return site.with_bidding(strategy=name, markets=() if name == "day-ahead-only" else site.bidding.markets)


def strategy_for(inputs: DayInputs, forecasts: PriceForecasts | None = None) -> Strategy:
    """With no `forecasts`, it makes its own. Day-ahead only is the ladder's bid curve, with no other market."""
    if inputs.steers_stores:
        return StoreLadderStrategy(inputs, forecasts)
    kind = PaperStrategy if inputs.site.bidding.strategy == "paper" else partial(LadderStrategy, forecasts=forecasts)
    return FixedFlows(inputs, kind, forecasts) if inputs.has_free_stores else kind(inputs)


def paper_options(inputs: DayInputs, clusters: PaperClusters) -> tuple[IntradayOption, ...]:
    """The paper's intraday options per period, whatever the site's own strategy. Stores get fixed flows."""
    return PaperInputs(around_expected_course(inputs) if inputs.has_free_stores else inputs, clusters).options


def paper_tender(inputs: DayInputs, clusters: PaperClusters, options: tuple[IntradayOption, ...]) -> Tender:
    """The paper's tender, whatever the site's own strategy. Stores get the flows that `paper_options` gave them."""

    def paper(fixed: DayInputs) -> Strategy:
        return PaperStrategy(fixed, PaperInputs(fixed, clusters, options))

    return (FixedFlows(inputs, paper) if inputs.has_free_stores else paper(inputs)).tender()
