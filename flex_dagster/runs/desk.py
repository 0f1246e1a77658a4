"""The Dagster resource through which assets reach the home. It lives for one run, whose steps share one process."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any, cast, get_args

import dagster as dg
from pydantic import Field, PrivateAttr

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SOURCE_NAMES, SiteFile
from flex_dagster.intake.inbox import empty_inbox
from flex_dagster.runs.day_start import after_settlement, after_yesterday, as_planned, with_under_way
from flex_dagster.runs.gate_run import GateRun
from flex_dagster.runs.look_ahead import next_start
from flex_dagster.sources.fetch import Fetch, Outcome
from flex_dagster.sources.source import Source
from flex_dagster.store import observations
from flex_dagster.store.results import Mode
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY
from flex_models.market.history import History
from flex_models.market.rules import Stage
from flex_models.schedule.state import DayStart
from flex_models.site import StrategyName
from flex_models.strategies import with_strategy

_FETCHED_DAYS = 42  # a run fills this much history itself; `flexbid fetch` loads the year
_LONGEST_FETCH_S = 900.0


class Desk(dg.ConfigurableResource):
    """The site's home, and the options of this run."""

    home: str = Field(default="", description="The home's folder; by default FLEXBID_HOME.")
    strategy: str = Field(default="", description="In place of the site file's strategy.")
    strict: bool = Field(default=False, description="Use no wind, solar or load forecast published after the run.")
    replay: bool = Field(default=False, description="Run as of the scheduled start, even before the gate.")

    _started: datetime = PrivateAttr(default_factory=lambda: clock.now())
    _runs: dict[Stage, list[GateRun]] = PrivateAttr(default_factory=dict)
    _worked_out: dict[str, Any] = PrivateAttr(default_factory=dict)

    def runs(self, context: dg.AssetExecutionContext, gate: Stage) -> list[GateRun]:
        """One per delivery day of the Dagster run. The first asset that asks fetches, and so fixes what is known."""
        if gate not in self._runs:
            self._runs = {}  # a finished gate's memory is let go
            self._runs[gate] = self._open(context, gate)
        return self._runs[gate]

    def forget(self) -> None:
        """So that a retry reads the site file, the inbox and the sources again."""
        self._runs, self._worked_out = {}, {}

    def is_live(self, context: dg.AssetExecutionContext, closure: datetime | None) -> bool:
        """Settlement has no gate, and so no `closure`: it takes the live plan if there is one."""
        in_time = closure is None or self._started < closure or started_by_daemon(context.run)
        return in_time and not (self.replay or in_backfill(context))

    def _open(self, context: dg.AssetExecutionContext, gate: Stage) -> list[GateRun]:
        home, days = Home.open(self.home), delivery_days(context)
        site = self._site(home)
        closure = site.rules_on(days[0]).closure(days[0], gate)
        settles, seconds_left = gate == "settlement", (closure - clock.now()).total_seconds()
        live = self.is_live(context, None if settles else closure)
        # Fetching and solving may each take a third of the time until the gate.
        budget_s = max(seconds_left // 3, 1) if live and seconds_left > 0 else float("inf")
        site = site.with_bidding(time_limit_s=min(site.bidding.time_limit_s, budget_s))
        receipts = [] if in_backfill(context) else empty_inbox(home)

        rejected = Provenance(
            warnings=tuple(f"An inbox file was rejected: {r.text}" for r in receipts if not r.accepted)
        )

        def read(notes: Provenance) -> list[GateRun]:
            table, batch = observations.for_days(home.database, days[0], days[-1])
            history, runs = History(table), list[GateRun]()
            for day in days:
                as_of = clock.now() if live or settles else site.rules_on(day).start(day, gate)
                inputs = DayInputs(site, history.known(day, as_of, self.strict), notes=notes)
                if inputs.is_scheduled or site.stores:
                    inputs = inputs.with_start(start_of(inputs, as_of, history, runs))
                options = live, in_backfill(context), self.strict
                runs.append(GateRun(home, site, gate, inputs, *options, as_of, batch, worked_out=self._worked_out))
            return runs

        def start_of(inputs: DayInputs, as_of: datetime, history: History, before: Sequence[GateRun]) -> DayStart:
            prefer: Mode = "live" if live else "replay"
            if settles:
                start = as_planned(home.database, inputs.day, prefer)
                with suppress(FlexbidError):  # the day that it belongs to reports it
                    return after_settlement(start, before[-1].settlement) if before and site.stores else start
                return start
            if before:
                return next_start(before[-1], history)
            start = after_yesterday(home.database, inputs, as_of, prefer)
            return with_under_way(home.database, inputs, start, as_of) if live and gate == "intraday" else start

        if home.offline:
            return read(rejected)
        if (settles or not live) and not started_by_daemon(context.run) and _have_inputs(runs := read(rejected)):
            return runs
        self._worked_out = {}  # new data may change it
        fetch = Fetch(home, site, sources_of(context), min(budget_s, _LONGEST_FETCH_S))
        outcomes = fetch.run(days[0] - DAY * _FETCHED_DAYS, days[-1])
        return read(rejected + _fetched(outcomes))

    def _site(self, home: Home) -> SiteFile:
        if self.strategy and self.strategy not in get_args(StrategyName):
            raise FlexbidError(f"unknown strategy {self.strategy!r}: choose {' or '.join(get_args(StrategyName))}")
        return with_strategy(home.site(), cast(StrategyName, self.strategy) or None)


def delivery_days(context: dg.AssetExecutionContext) -> list[date]:
    return [date.fromisoformat(key) for key in context.partition_keys]


def in_backfill(context: dg.AssetExecutionContext) -> bool:
    return "dagster/backfill" in context.run.tags or len(context.partition_keys) > 1


def started_by_daemon(run: dg.DagsterRun) -> bool:
    return "dagster/schedule_name" in run.tags or "dagster/sensor_name" in run.tags


def sources_of(context: dg.AssetExecutionContext) -> Mapping[str, Source]:
    return {name: getattr(context.resources, name) for name in SOURCE_NAMES}


def _have_inputs(runs: Sequence[GateRun]) -> bool:
    try:
        for run in runs:
            run.check_inputs()
    except FlexbidError:
        return False
    return not any(run.gate in ("day-ahead", "intraday") and run.inputs.lacks_capacity_results for run in runs)


def _fetched(outcomes: Sequence[Outcome]) -> Provenance:
    return Provenance(
        {outcome.topic: f"fetched from {outcome.summary}" for outcome in outcomes if outcome.served},
        tuple(f"For {outcome.topic}, {failure}" for outcome in outcomes for failure in outcome.failures),
    )
