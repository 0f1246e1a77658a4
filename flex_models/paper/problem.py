"""The paper's bidding problem and its solution, as both solvers see them."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from flex_models.paper.options import IntradayOption
from flex_models.plant.curves import CostCurves
from flex_models.settings import Market, Solver

# The outcomes of the capacity auction: whether the positive and the negative bid won.
OUTCOMES = {"none": (False, False), "positive": (True, False), "negative": (False, True), "both": (True, True)}


class Price(NamedTuple):
    """A capacity price with its acceptance probability, or an energy price with its request probability."""

    eur: float
    probability: float


NO_PRICE = Price(0.0, 0.0)


@dataclass(frozen=True)
class Menu:
    """What may be bid in one direction of a block."""

    capacity: tuple[Price, ...] = ()
    energy: tuple[Price, ...] = ()
    min_mw: int = 1
    max_mw: int = 0
    may_abstain: bool = True

    @classmethod
    def awarded(cls, bid: "Bid") -> "Menu":
        """No choice is left: the bid is held for certain."""
        return cls((Price(0.0, 1.0),), (bid.energy,), bid.mw, bid.mw, may_abstain=False) if bid.mw else cls()


@dataclass(frozen=True)
class Block:
    periods: tuple[int, ...]
    positive: Menu
    negative: Menu
    request_step: int = 0  # ticks between the partial requests that must be deliverable; 0: only the full one


@dataclass(frozen=True)
class Problem:
    curves: CostCurves
    period_hours: float
    options: tuple[IntradayOption, ...]  # per period; `start_price` is the day-ahead price
    blocks: tuple[Block, ...]
    markets: frozenset[Market]

    def menus(self, block: Block) -> tuple[Menu, Menu]:
        return (block.positive, block.negative) if "balancing" in self.markets else (Menu(), Menu())


@dataclass(frozen=True)
class Bid:
    mw: int = 0
    capacity: Price = NO_PRICE
    energy: Price = NO_PRICE

    def if_won(self, won: bool) -> "Bid":
        return self if won else Bid()


@dataclass(frozen=True)
class Position:
    """MW of net export: the day-ahead volume, and where intraday trading ends below and above the marginal cost."""

    day_ahead_mw: float
    low_mw: float
    high_mw: float

    @property
    def intraday_sell_mw(self) -> float:
        return round(self.high_mw - self.day_ahead_mw, 6)

    @property
    def intraday_buy_mw(self) -> float:
        return round(self.day_ahead_mw - self.low_mw, 6)


@dataclass(frozen=True)
class BlockSolution:
    expected_cost_eur: float
    positive: Bid
    negative: Bid
    positions: dict[int, dict[str, Position]] = field(repr=False)  # by period, then by outcome


@dataclass(frozen=True)
class Solution:
    blocks: tuple[BlockSolution, ...]
    solver: Solver
    status: Literal["optimal", "time limit"] = "optimal"
    gap: float = 0.0

    @property
    def expected_cost_eur(self) -> float:
        return sum(block.expected_cost_eur for block in self.blocks)

    def positions(self, period: int) -> dict[str, Position]:
        return next(block.positions[period] for block in self.blocks if period in block.positions)


def outcome_probability(positive: Bid, negative: Bid, outcome: str) -> float:
    up, down = (
        bid.capacity.probability if won else 1 - bid.capacity.probability
        for bid, won in zip((positive, negative), OUTCOMES[outcome], strict=True)
    )
    return up * down
