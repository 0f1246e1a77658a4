"""The strategies, by name."""

from typing import TypeVar

from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.strategy import Strategy
from flex_models.ladder.storage.fixed_flows import FixedFlows
from flex_models.ladder.storage.strategy import StoreLadderStrategy
from flex_models.ladder.strategy import LadderStrategy
from flex_models.paper.strategy import PaperStrategy
from flex_models.site import Site, StrategyName

S = TypeVar("S", bound=Site)


def with_strategy(site: S, name: StrategyName | None) -> S:
    name = name or site.bidding.strategy
    return site.with_bidding(strategy=name, markets=() if name == "day-ahead-only" else site.bidding.markets)


def strategy_for(inputs: DayInputs) -> Strategy:
    """Day-ahead only is the ladder's bid curve, with no other market."""
    if inputs.steers_stores:
        return StoreLadderStrategy(inputs)
    kind = PaperStrategy if inputs.site.bidding.strategy == "paper" else LadderStrategy
    return FixedFlows(inputs, kind) if inputs.has_free_stores else kind(inputs)
