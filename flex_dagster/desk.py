"""The Dagster resource through which assets reach the home. It lives for one run, whose steps share one process."""

from datetime import date, datetime
from typing import cast, get_args

import dagster as dg
from pydantic import Field, PrivateAttr

from flex_dagster import clock
from flex_dagster.gate_run import GateRun
from flex_dagster.home import Home
from flex_dagster.store import observations
from flex_models.bidding.situation import Situation
from flex_models.bidding.strategies import with_strategy
from flex_models.errors import FlexbidError
from flex_models.market.history import History
from flex_models.market.rules import Gate
from flex_models.site import Site, StrategyName


class Desk(dg.ConfigurableResource):
    """The site's home, and the options of this run."""

    home: str = Field(default="", description="The home's folder; by default FLEXBID_HOME.")
    strategy: str = Field(default="", description="In place of the site file's strategy.")
    strict: bool = Field(default=False, description="Use no wind, solar or load forecast published after the run.")
    replay: bool = Field(default=False, description="Run as of the scheduled start, even before the gate.")

    _started: datetime = PrivateAttr(default_factory=lambda: clock.now())
    _runs: dict[Gate, list[GateRun]] = PrivateAttr(default_factory=dict)

    def runs(self, context: dg.AssetExecutionContext, gate: Gate) -> list[GateRun]:
        """One per delivery day of the Dagster run. The first asset that asks fixes what is known."""
        if gate not in self._runs:
            home, days = Home.open(self.home), [date.fromisoformat(key) for key in context.partition_keys]
            site = self._site(home)
            table, last_batch = observations.for_days(home.database, days[0], days[-1])
            history, runs = History(table), []
            for day in days:
                rules = site.rules_on(day)
                live = self._is_live(context, rules.closure(day, gate))
                as_of = clock.now() if live else rules.start(day, gate)
                situation = Situation(site, history.known(day, as_of, self.strict))
                runs.append(GateRun(home, gate, situation, live, self.strict, as_of, last_batch))
            self._runs = {gate: runs}  # a finished gate's memory is let go
        return self._runs[gate]

    def _site(self, home: Home) -> Site:
        if self.strategy and self.strategy not in get_args(StrategyName):
            raise FlexbidError(f"unknown strategy {self.strategy!r}: choose {' or '.join(get_args(StrategyName))}")
        return with_strategy(home.site(), cast(StrategyName, self.strategy) or None)

    def _is_live(self, context: dg.AssetExecutionContext, closure: datetime) -> bool:
        tags = context.run.tags
        if self.replay or "dagster/backfill" in tags or len(context.partition_keys) > 1:
            return False
        return self._started < closure or "dagster/schedule_name" in tags
