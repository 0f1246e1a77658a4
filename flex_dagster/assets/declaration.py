"""How an asset is declared: as a function of one day, whose arguments are the assets that it rests on."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flex_dagster.assets.keeping import Keeper
from flex_dagster.home.folder import Home
from flex_dagster.runs.gate_day import GateDay
from flex_models.market.rules import Stage

Figures = dict[str, Any]  # numbers, texts and tables that Dagster shows; it plots the numbers over the days

_NOT_ASSETS = ("reader", "day")  # arguments that the run supplies


@dataclass(frozen=True)
class Check:
    """A blocking check. It runs before the product is stored, and fails by raising."""

    name: str
    description: str
    run: Callable[..., Figures]  # of the gate's market data, the product, and whether Pyomo is to check too
    # Does what must be done all the same, and gives the error to report. It also takes the run's id.
    on_failure: Callable[[Home, GateDay, Exception, str], Exception] = lambda _home, _known, error, _run_id: error


@dataclass(frozen=True)
class DailyAsset:
    make: Callable[..., Any]
    gate: Stage
    keeper: Keeper
    figures: Callable[[Any, Any], Figures]  # of the first input, which is mostly the market data, and the product
    check: Check | None = None
    is_on_page: bool = False  # the day page shows it, though it is made after the bids
    sources: tuple[str, ...] = ()
    ladder_only: tuple[str, ...] = ()  # inputs that the paper's strategy does without
    paper_only: tuple[str, ...] = ()  # and those that only it has

    @property
    def name(self) -> str:
        return self.make.__name__

    @property
    def description(self) -> str:
        return " ".join((self.make.__doc__ or "").split())

    def inputs(self, strategy: str) -> list[str]:
        """The names of the assets whose values it takes, under a strategy."""
        unused = (*_NOT_ASSETS, *(self.ladder_only if strategy == "paper" else self.paper_only))
        return [name for name in inspect.signature(self.make).parameters if name not in unused]

    def made_from(self, values: Mapping[str, Any]) -> Any:
        """Its product. An input that the strategy does without is None."""
        return self.make(**{name: values.get(name) for name in inspect.signature(self.make).parameters})


def daily_asset(
    gate: Stage, keeper: Keeper, figures: Callable[[Any, Any], Figures], **options: Any
) -> Callable[[Callable[..., Any]], DailyAsset]:
    return lambda make: DailyAsset(make, gate, keeper, figures, **options)
