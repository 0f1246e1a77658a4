"""The strategies, by name."""

from typing import Protocol, TypeVar

from flex_models.bidding.bids import Awards, Orders, Plan, Tender
from flex_models.bidding.day_inputs import DayInputs
from flex_models.ladder.strategy import LadderStrategy
from flex_models.paper.strategy import PaperStrategy
from flex_models.site import Site, StrategyName

S = TypeVar("S", bound=Site)


class Strategy(Protocol):
    """Made anew for each gate, from what is known there."""

    inputs: DayInputs

    def tender(self) -> Tender: ...

    def orders(self, awards: Awards) -> Orders: ...

    def plan(self, awards: Awards, orders: Orders) -> Plan: ...


def with_strategy(site: S, name: StrategyName | None) -> S:
    name = name or site.bidding.strategy
    return site.with_bidding(strategy=name, markets=() if name == "day-ahead-only" else site.bidding.markets)


def strategy_for(inputs: DayInputs) -> Strategy:
    """Day-ahead only is the ladder's bid curve, with no other market."""
    return PaperStrategy(inputs) if inputs.site.bidding.strategy == "paper" else LadderStrategy(inputs)
