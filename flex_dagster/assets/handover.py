"""How values flow along the graph's edges: in memory within a run, and through the store between runs."""

from dataclasses import dataclass, field
from datetime import date

import dagster as dg

from flex_dagster.assets.keeping import Made
from flex_models.market.rules import Stage


@dataclass(frozen=True)
class BadDay:
    """Why an asset has no value for a day."""

    reason: str
    asset: str  # where it went wrong; the assets downstream inherit it
    failed_check: bool = False
    is_not_published: bool = False
    is_not_due: bool = False  # a backfill has reached a gate whose time has not come, which is no fault


@dataclass(frozen=True)
class Handover:
    """An asset's value for each day of a run. Days that it lacks are looked up in the store."""

    days: dict[date, Made | BadDay] = field(default_factory=dict)
    gate: Stage | None = None
    is_large: bool = False


class HandoverManager(dg.IOManager):
    """An asset stores its own product, within its step, as a live run must announce and retry a failure to."""

    def __init__(self) -> None:
        self._by_asset: dict[dg.AssetKey, Handover] = {}

    def handle_output(self, context: dg.OutputContext, obj: Handover) -> None:
        self._by_asset = {key: old for key, old in self._by_asset.items() if old.gate == obj.gate or not old.is_large}
        self._by_asset[context.asset_key] = obj

    def load_input(self, context: dg.InputContext) -> Handover:
        return self._by_asset.get(context.asset_key, Handover())


@dg.io_manager(description="Hands each asset's values to the next; those of an earlier run come from the store.")
def handover_manager() -> HandoverManager:
    return HandoverManager()
