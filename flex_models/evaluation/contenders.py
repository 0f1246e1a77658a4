"""Who competes in a backtest, and what each gives for a day. Quick to import, unlike the code that replays them."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from flex_models.schedule.state import DayStart, PlantState
from flex_models.schema import Model
from flex_models.settings import MARKETS, Market
from flex_models.site import Site, StrategyName
from flex_models.storage.state import Levels, within_limits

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


class Handover(Model):
    """What one day of a backtest leaves to the next."""

    units: PlantState = {}  # noqa: RUF012
    planned_levels: Levels = {}  # noqa: RUF012 (what the next day's gates know of the stores)
    real_levels_mwh: dict[str, float] = {}  # noqa: RUF012

    @classmethod
    def first(cls, site: Site) -> "Handover":
        """Every scheduled unit stands, and every store is half full."""
        levels = within_limits(site.stores, {})
        real_mwh = {name: state.level_mwh for name, state in levels.items()}
        return cls(units=DayStart().of(site.plant), planned_levels=levels, real_levels_mwh=real_mwh)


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
