"""One asset's step in a run: for each day it takes its inputs, makes its product and checks it; then it stores."""

import traceback
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import dagster as dg

from flex_dagster import clock
from flex_dagster.assets.declaration import DailyAsset, Figures
from flex_dagster.assets.events import StepEvents
from flex_dagster.assets.handover import BadDay, Handover
from flex_dagster.assets.keeping import Lookup, Made, ResultKeeper
from flex_dagster.assets.lineage import Lineage
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.runs.day_view import page_path, write_page
from flex_dagster.runs.desk import Desk, delivery_days, in_backfill
from flex_dagster.runs.failures import announce_or_retry, message_of
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.runs.gate_reader import GateReader
from flex_dagster.runs.publishing import publish
from flex_dagster.store import products
from flex_dagster.store.products import Product
from flex_dagster.store.results import Mode
from flex_models.errors import FlexbidError, NotPublishedError


class Step:
    def __init__(self, asset: DailyAsset, lineage: Lineage, context: dg.AssetExecutionContext) -> None:
        self._asset, self._lineage, self._context = asset, lineage, context
        self._desk: Desk = context.resources.desk
        self._home, self._days = Home.locate(self._desk.home), delivery_days(context)
        self._reader, self._live = GateReader(context, asset.gate), self._desk.is_live(context, asset.gate)
        self._verdicts: dict[date, Figures] = {}
        in_run = set(context.run.step_keys_to_execute or context.job_def.graph.node_names())
        decisive = (in_run & lineage.needed_for_bids) or in_run
        self._is_aside = asset.name not in decisive  # nothing that it does may fail the run
        self._is_last = not lineage.downstream(asset.name) & decisive

    def run(self, inputs: Mapping[str, Handover]) -> Iterator[Any]:
        """Dagster's events. A bad day goes on to the run's last step, which fails once the good days are stored."""
        outcomes = {day: self._outcome(day, inputs) for day in self._days}
        try:
            outcomes |= self._stored({day: made for day, made in outcomes.items() if isinstance(made, Made)})
        except Exception as error:
            outcomes = {day: self._bad_day(day, error) if isinstance(o, Made) else o for day, o in outcomes.items()}
        faults = {day: bad for day, bad in outcomes.items() if isinstance(bad, BadDay) and not bad.is_not_due}
        events = StepEvents(self._asset, self._context, self._home, outcomes, self._verdicts)
        if self._is_aside or not (self._live and faults):
            handed = {day: replace(o, known=None) if isinstance(o, Made) else o for day, o in outcomes.items()}
            yield from events.materializations(Handover(handed, self._asset.gate, self._asset.keeper.is_large))
        yield from events.checks(self._live)
        if faults and not self._is_aside and (self._live or self._is_last):
            raise _failure(faults, len(self._days))
        yield from events.check_outputs()

    def _outcome(self, day: date, inputs: Mapping[str, Handover]) -> Made | BadDay:
        # An asset's last inputs lead back to the earliest gate, where the cause lies.
        handed = [inputs[name].days.get(day) for name in reversed(self._asset.inputs(self._lineage.strategy))]
        if inherited := next((each for each in handed if isinstance(each, BadDay)), None):
            return inherited
        try:
            made = self._make(day, self._inputs(day, inputs))
        except Exception as error:
            return self._bad_day(day, error)
        try:
            if check := self._asset.check:
                # Pyomo takes seconds for each day, so it sees only a run's first.
                self._verdicts[day] = check.run(made.known, made.value, not self._verdicts)
        except Exception as error:
            told = check.on_failure(self._home, made.known, error, self._context.run.run_id) if check else error
            return replace(self._bad_day(day, told), failed_check=True)
        return made

    def _inputs(self, day: date, inputs: Mapping[str, Handover]) -> dict[str, Made]:
        """In the order of the asset's arguments. What this run has not made comes from the store."""
        taken: dict[str, Made] = {}
        for name in self._asset.inputs(self._lineage.strategy):
            made, first = inputs[name].days.get(day), next(iter(taken.values()), None)
            if not isinstance(made, Made) or self._may_be_unsent(name, made):
                prefer: Mode = first.mode if first else "live" if self._live else "replay"
                lookup = Lookup(self._home.database, name, day, prefer, self._reader, first.value if first else None)
                made = self._lineage.assets[name].keeper.load(lookup)
            for upstream, version in made.rests_on.items():
                same_gate = self._lineage.assets[name].gate == self._asset.gate
                if same_gate and upstream in taken and taken[upstream].version != version:
                    raise FlexbidError(f"{name} for {day} rests on another version of {upstream}: materialise it again")
            taken[name] = made
        return taken

    def _may_be_unsent(self, name: str, made: Made) -> bool:
        """Whether they are an earlier gate's live bids. Of those the store knows which version counts."""
        upstream = self._lineage.assets[name]
        return isinstance(upstream.keeper, ResultKeeper) and upstream.gate != self._asset.gate and made.mode == "live"

    def _make(self, day: date, taken: Mapping[str, Made]) -> Made:
        values = {name: made.value for name, made in taken.items()}
        value = self._asset.made_from(values | {"reader": self._reader, "day": day})
        if isinstance(value, GateDay):
            return Made(value, "live" if value.live else "replay", known=value)
        first = next(iter(taken.values()))
        versions = {name: made.version for name, made in taken.items() if made.version}
        return Made(value, first.mode, versions, known=first.value)

    def _stored(self, made: Mapping[date, Made]) -> dict[date, Made]:
        """In one transaction. A gate's bids then go to their files, unless this is a backfill."""
        if not made:
            return {}
        name, keeper, run_id = self._asset.name, self._asset.keeper, self._context.run.run_id
        with self._home.database.writing() as connection:
            versions = products.next_versions(connection, name, list(made))
            rows = [
                Product(day, name, version, each.mode, run_id, clock.now(), each.rests_on, "")
                for (day, each), version in zip(made.items(), versions, strict=True)
            ]
            saved = keeper.save(connection, rows, list(made.values()))
        if not in_backfill(self._context):
            self._publish(saved[0])
        return dict(zip(made, saved, strict=True))

    def _publish(self, made: Made) -> None:
        if isinstance(self._asset.keeper, ResultKeeper):
            publish(self._home, made.known, made.value)
        elif self._asset.is_on_page and page_path(self._home, made.known.day, made.mode).exists():
            write_page(self._home, made.known.day, made.mode)

    def _bad_day(self, day: date, error: Exception) -> BadDay:
        """A live run announces the failure here, and may ask Dagster to retry the step."""
        asset, context = self._asset, self._context
        if not isinstance(error, FlexbidError | OSError):
            context.log.error(message_of("".join(traceback.format_exception(error))))
        if self._live and not self._is_aside:
            announce_or_retry(context, asset.gate, error, reads_sources=not asset.inputs(self._lineage.strategy))
        is_early = isinstance(error, NotPublishedError)
        is_not_due = in_backfill(context) and clock.now() < rules_or_markets(self._home, day).start(day, asset.gate)
        return BadDay(message_of(error), asset.name, is_not_published=is_early, is_not_due=is_early and is_not_due)


def _failure(faults: Mapping[date, BadDay], days: int) -> dg.Failure:
    lines = [f"{day}, {bad.asset}: {bad.reason}" for day, bad in faults.items()]
    first = next(iter(faults.values()))
    message = "\n".join([f"{len(faults)} of {days} days failed; the others are stored.", *lines])
    return dg.Failure(
        first.reason if days == 1 else message, {"not published": first.is_not_published}, allow_retries=False
    )
