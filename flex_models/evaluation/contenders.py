"""Who competes in a backtest, and what each gives for a day. Quick to import, unlike the code that replays them."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from flex_models.evaluation.ledger import Handover
from flex_models.settings import MARKETS, Market
from flex_models.site import StrategyName

BASELINE = "day-ahead-only"

# Each contender's strategy (None: it knows the outcome), and the markets that it may use.
CONTENDERS: dict[str, tuple[StrategyName | None, tuple[Market, ...]]] = {
    BASELINE: (None, ()),
    "paper-intraday": ("paper", ("intraday",)),
    "paper-balancing": ("paper", ("balancing",)),
    "paper": ("paper", MARKETS),
    "ladder": ("ladder", MARKETS),
    "hindsight": (None, MARKETS),
}


class DayStates(NamedTuple):
    start: Handover
    end: Handover


@dataclass(frozen=True)
class DayResult:
    day: date
    strategy: str
    failure: str | None = None
    ledger: list[dict[str, Any]] = field(default_factory=list)
    tender: list[dict[str, Any]] = field(default_factory=list)  # each bid, and whether it won
    expected_saving_eur: float | None = None  # at the tender
    bids_id: str | None = None
    scores: list[dict[str, Any]] = field(default_factory=list)  # of the morning's forecasts
    warnings: list[str] = field(default_factory=list)
    start_state: Handover = field(default_factory=Handover)
    end_state: Handover = field(default_factory=Handover)  # after a failure, as on the first day
