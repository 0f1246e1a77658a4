"""The Dagster resource that names the home and holds a run's options."""

from datetime import date, datetime
from typing import Any, Literal

import dagster as dg
from pydantic import Field, PrivateAttr

from flex_dagster import clock
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.home.site_file import SiteFile
from flex_models.market.rules import Stage
from flex_models.strategies import with_strategy


class Desk(dg.ConfigurableResource):
    """The site's home, and the options of this run."""

    home: str = Field(default="", description="The home's folder; by default FLEXBID_HOME.")
    strategy: Literal["site", "ladder", "paper", "day-ahead-only", ""] = Field(
        default="site", description="`site` takes the site file's strategy; the others replace it for this run."
    )
    strict: bool = Field(default=False, description="Use no wind, solar or load forecast published after the run.")
    replay: bool = Field(default=False, description="Run as of the scheduled start, even before the gate.")

    _started: datetime = PrivateAttr(default_factory=lambda: clock.now())
    _worked_out: dict[Any, Any] = PrivateAttr(default_factory=dict)

    @property
    def worked_out(self) -> dict[Any, Any]:
        """What this run's look at later gates has found, so that it is not worked out twice."""
        return self._worked_out

    def with_strategy(self, site: SiteFile) -> SiteFile:
        """The site, with this run's strategy."""
        return with_strategy(site, None if self.strategy in ("site", "") else self.strategy)

    def is_live(self, context: dg.AssetExecutionContext, gate: Stage) -> bool:
        """Whether the run bids for real. Settlement has no gate: it takes the live plan if there is one."""
        if self.replay or in_backfill(context):
            return False
        if gate == "settlement" or started_by_daemon(context.run):
            return True
        day = delivery_days(context)[0]
        return self._started < rules_or_markets(Home.locate(self.home), day).closure(day, gate)


def delivery_days(context: dg.AssetExecutionContext) -> list[date]:
    return [date.fromisoformat(key) for key in context.partition_keys]


def in_backfill(context: dg.AssetExecutionContext) -> bool:
    return "dagster/backfill" in context.run.tags or len(context.partition_keys) > 1


def started_by_daemon(run: dg.DagsterRun) -> bool:
    return "dagster/schedule_name" in run.tags or "dagster/sensor_name" in run.tags
