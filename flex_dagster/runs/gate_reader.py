"""From the sources to what a gate knows: the site file, the inbox, the downloads, and the plant's state."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property

import dagster as dg

from flex_dagster import clock
from flex_dagster.home.folder import Home, UnattendedHome
from flex_dagster.home.last_valid import SiteInForce
from flex_dagster.home.site_file import SOURCE_NAMES, SiteFile
from flex_dagster.intake.inbox import empty_inbox
from flex_dagster.runs.day_start import after_yesterday, with_under_way
from flex_dagster.runs.desk import Desk, delivery_days, in_backfill, started_by_daemon
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_needs import require_market_data, with_records
from flex_dagster.runs.look_ahead import next_start
from flex_dagster.sources.fetch import Fetch, Outcome
from flex_dagster.sources.source import Source
from flex_dagster.store import observations, results
from flex_models.bidding.bids import Awards
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY
from flex_models.market.history import History
from flex_models.market.rules import Stage
from flex_models.schedule.state import DayStart

_FETCHED_DAYS = 42  # a run fills this much history itself; `flexbid fetch` loads the year
_LONGEST_FETCH_S = 900.0


class GateReader:
    """Reads for one step of a Dagster run. It downloads once, for all the run's days, and so fixes what is known."""

    def __init__(self, context: dg.AssetExecutionContext, gate: Stage) -> None:
        self._context, self._gate = context, gate
        self._desk: Desk = context.resources.desk
        self._days, self._live = delivery_days(context), self._desk.is_live(context, gate)
        self._newest: GateDay | None = None

    def read(self, day: date) -> GateDay:
        """What the gate knows of a day. A backfill's days must be asked for in their order."""
        history, last_batch, notes = self._market
        as_of = self._as_of(day)
        inputs = DayInputs(self._site, history.known(day, as_of, self._desk.strict), notes=self._site_notes + notes)
        if self._gate != "settlement" and (inputs.is_scheduled or self._site.stores):
            inputs = inputs.with_start(self._start(inputs, as_of, history))
        self._newest = self._with_records(
            GateDay(self._site, self._gate, inputs, self._live, self._desk.strict, as_of, last_batch)
        )
        return self._newest

    def read_again(self, day: date, live: bool, strict: bool, as_of: datetime, start: DayStart) -> GateDay:
        """What the store holds now of the same moment, with no download."""
        table, last_batch = observations.for_days(self._home.database, day, day)
        inputs = DayInputs(self._site, History(table).known(day, as_of, strict), start, self._site_notes)
        return self._with_records(GateDay(self._site, self._gate, inputs, live, strict, as_of, last_batch))

    @cached_property
    def _home(self) -> Home:
        return (UnattendedHome if started_by_daemon(self._context.run) else Home).open(self._desk.home)

    @cached_property
    def _in_force(self) -> SiteInForce:
        """Only the daemon's runs go on with the last valid site file: whoever starts one by hand can mend it."""
        in_force = self._home.site_in_force()
        if in_force.mistakes and not started_by_daemon(self._context.run):
            raise FlexbidError(in_force.mistakes)
        return in_force

    @cached_property
    def _site_notes(self) -> Provenance:
        return Provenance(warnings=self._in_force.warnings())

    @cached_property
    def _site(self) -> SiteFile:
        site = self._desk.with_strategy(self._in_force.required())
        return site.with_bidding(time_limit_s=min(site.bidding.time_limit_s, self._budget_s(site)))

    def _budget_s(self, site: SiteFile) -> float:
        """Fetching and solving may each take a third of the time until the gate."""
        day = self._days[0]
        seconds_left = (site.rules_on(day).closure(day, self._gate) - clock.now()).total_seconds()
        return max(seconds_left // 3, 1) if self._live and seconds_left > 0 else float("inf")

    def _as_of(self, day: date) -> datetime:
        now_counts = self._live or self._gate == "settlement"
        return clock.now() if now_counts else self._site.rules_on(day).start(day, self._gate)

    @cached_property
    def _market(self) -> tuple[History, int, Provenance]:
        """The series after the inbox and the downloads, their newest batch, and what went wrong on the way."""
        context, site = self._context, self._site
        receipts = [] if in_backfill(context) else empty_inbox(self._home)
        notes = Provenance(warnings=tuple(f"An inbox file was rejected: {r.text}" for r in receipts if not r.accepted))
        wants_news = started_by_daemon(context.run) or (self._live and self._gate != "settlement")
        if self._home.offline or not wants_news:
            history, last_batch = self._stored_series()
            if self._home.offline or all(self._suffices(history, day) for day in self._days):
                return history, last_batch, notes
        sources: dict[str, Source] = {name: getattr(context.resources, name) for name in SOURCE_NAMES}
        fetch = Fetch(self._home, site, sources, min(self._budget_s(site), _LONGEST_FETCH_S))
        outcomes = fetch.run(self._days[0] - DAY * _FETCHED_DAYS, self._days[-1])
        return *self._stored_series(), notes + _download_notes(outcomes)

    def _stored_series(self) -> tuple[History, int]:
        table, last_batch = observations.for_days(self._home.database, self._days[0], self._days[-1])
        return History(table), last_batch

    def _suffices(self, history: History, day: date) -> bool:
        inputs = DayInputs(self._site, history.known(day, self._as_of(day), self._desk.strict))
        try:
            require_market_data(inputs, self._gate)
        except FlexbidError:
            return False
        return not (self._gate in ("day-ahead", "intraday") and inputs.lacks_capacity_results)

    def _start(self, inputs: DayInputs, as_of: datetime, history: History) -> DayStart:
        database = self._home.database
        if self._newest:
            return next_start(self._newest, history, database)
        start = after_yesterday(database, inputs, as_of, "live" if self._live else "replay")
        return with_under_way(database, inputs, start, as_of) if self._live and self._gate == "intraday" else start

    def _with_records(self, known: GateDay) -> GateDay:
        known = with_records(known, self._home.database, self._recorded_awards.get(known.day))
        return replace(known, in_backfill=in_backfill(self._context), worked_out=self._desk.worked_out)

    @cached_property
    def _recorded_awards(self) -> dict[date, Awards]:
        database = self._home.database
        with database.reading():  # one connection for all the days
            stored = {day: results.current(database, Awards, day) for day in self._days}
        return {day: recorded.document for day, recorded in stored.items() if recorded}


def _download_notes(outcomes: Sequence[Outcome]) -> Provenance:
    sources = {outcome.topic: f"fetched from {outcome.summary}" for outcome in outcomes if outcome.served}
    return Provenance(sources, tuple(f"For {each.topic}, {text}" for each in outcomes for text in each.failures))
