"""What Dagster is told of a step, day by day: materialisations with their figures, checks, and reasons."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

import dagster as dg
import numpy as np

# Dagster has no public way to materialise or check only some days of a run; pyproject.toml caps its version for this.
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationTargetMaterializationData
from dagster._core.definitions.source_asset import SYSTEM_METADATA_KEY_SOURCE_ASSET_OBSERVATION as NO_OWN_EVENTS

from flex_dagster.assets.declaration import DailyAsset, Figures
from flex_dagster.assets.handover import BadDay, Handover
from flex_dagster.assets.health import health_checks, judged
from flex_dagster.assets.keeping import Made, ResultKeeper
from flex_dagster.home.folder import Home
from flex_dagster.home.page_links import page_url
from flex_dagster.reports.tables import Table
from flex_dagster.runs.day_view import page_path
from flex_dagster.runs.desk import in_backfill
from flex_dagster.runs.failures import message_of
from flex_dagster.store import results
from flex_dagster.store.database import StoreError
from flex_dagster.store.results import Mode

_LATER_RUN = "later run"


class StepEvents:
    def __init__(
        self,
        asset: DailyAsset,
        context: dg.AssetExecutionContext,
        home: Home,
        outcomes: Mapping[date, Made | BadDay],
        verdicts: Mapping[date, Figures],
    ) -> None:
        self._asset, self._context, self._home = asset, context, home
        self._outcomes, self._verdicts = outcomes, verdicts
        self._key = dg.AssetKey(asset.name)

    def materializations(self, handover: Handover) -> Iterator[Any]:
        """The step's output, with a materialisation for each day that has something to show."""
        shown = {day: self._shown(day, outcome) for day, outcome in self._outcomes.items()}
        if all(shown.values()):
            for day, metadata in shown.items():
                self._context.add_asset_metadata(metadata, partition_key=str(day))
            yield dg.Output(handover)
            return
        yield dg.Output(handover, metadata={NO_OWN_EVENTS: True})
        for day, metadata in shown.items():
            if metadata:
                yield dg.AssetMaterialization(self._key, partition=str(day), metadata=metadata)

    def checks(self, is_live: bool) -> Iterator[Any]:
        """Each day's checks, and the reason of each day that went wrong here. Only a live run's can be errors."""
        severity = dg.AssetCheckSeverity.ERROR if is_live else dg.AssetCheckSeverity.WARN
        verdicts: list[tuple[date, str, str | None, Figures]] = []
        for day, outcome in self._outcomes.items():
            is_own_fault = isinstance(outcome, BadDay) and outcome.asset == self._asset.name
            if isinstance(outcome, BadDay) and is_own_fault:
                self._context.log.warning(f"{day}: {outcome.reason}")
                label = "not due yet" if outcome.is_not_due else "failed"
                yield dg.AssetObservation(self._key, partition=str(day), metadata={label: outcome.reason})
            if check := self._asset.check:
                if day in self._live_pages:
                    verdicts.append((day, check.name, None, {"of": "the live run"}))
                elif isinstance(outcome, Made):
                    verdicts.append((day, check.name, None, self._verdicts[day]))
                elif is_own_fault and outcome.failed_check and not outcome.is_not_due:
                    verdicts.append((day, check.name, outcome.reason, {}))
        if health_checks(self._asset):
            days = [day for day, each in self._outcomes.items() if isinstance(each, Made) or day in self._live_pages]
            verdicts += [(*verdict, {}) for verdict in judged(self._home, self._asset.gate, days, is_live)]
        targets = self._newest_records([day for day, *_ in verdicts])
        for day, name, fault, figures in verdicts:
            yield evaluation(self._key, name, day, fault, severity, targets.get(day), _metadata(figures))

    def check_outputs(self) -> Iterator[dg.Output]:
        """Dagster lets the next step begin only once each check has an output, whatever its days gave."""
        for name in sorted(self._context.op_execution_context.selected_output_names - {"result"}):
            yield dg.Output(None, output_name=name)

    def _shown(self, day: date, outcome: Made | BadDay) -> dict[str, Any]:
        if day in self._live_pages:
            later = (
                f"failed: {outcome.reason}" if isinstance(outcome, BadDay) else f"stored as version {outcome.version}"
            )
            return {**self._live_pages[day], _LATER_RUN: f"These are the live run's figures. A later run {later}."}
        if isinstance(outcome, BadDay):
            return {}
        figures: Figures = {"mode": outcome.mode, "version": outcome.version}
        if outcome.mode == "replay":
            figures["replay"] = "This shows what would have been bid. It was never sent, and is not for sending."
        try:
            figures |= self._asset.figures(outcome.known, outcome.value)
        except Exception as error:  # the product is stored, and no gate may hang on how it is shown
            self._context.log.exception(f"{day}: the figures cannot be shown")
            figures["figures"] = f"cannot be shown: {message_of(error)}"
        if isinstance(self._asset.keeper, ResultKeeper) and not in_backfill(self._context):
            page = page_path(self._home, day, outcome.mode)
            figures["day page"] = dg.MetadataValue.url(page_url(self._home, page))
            figures["files"] = dg.MetadataValue.path(page.parent)
        rests_on = ", ".join(f"{name} {version}" for name, version in outcome.rests_on.items())
        return _metadata(figures | ({"rests on versions": rests_on} if rests_on else {}))

    @cached_property
    def _live_pages(self) -> dict[date, Mapping[str, Any]]:
        """The figures of days with live bids. A replay of such a day repeats them, and so leaves its page as it is."""
        days, gate = list(self._outcomes), self._asset.gate
        modes: Mapping[date, set[Mode]] = {}
        if not self._context.resources.desk.is_live(self._context, gate) or any(
            isinstance(outcome, Made) and outcome.mode != "live" for outcome in self._outcomes.values()
        ):
            with suppress(StoreError):  # the step has reported it
                modes = results.modes(self._home.database, gate, days[0], days[-1]) if self._home.exists else {}
        replayed = [
            day
            for day, outcome in self._outcomes.items()
            if "live" in modes.get(day, ()) and (isinstance(outcome, BadDay) or outcome.mode != "live")
        ]
        records = self._newest_records(replayed)
        return {day: r.asset_materialization.metadata for day, r in records.items() if r.asset_materialization}

    def _newest_records(self, days: list[date]) -> dict[date, dg.EventLogRecord]:
        return newest_materializations(self._context.instance, self._key, days)


def newest_materializations(
    instance: dg.DagsterInstance, key: dg.AssetKey, days: list[date]
) -> dict[date, dg.EventLogRecord]:
    """Per day that has one."""
    wanted, newest = {str(day) for day in days}, dict[date, dg.EventLogRecord]()
    while wanted:
        records = instance.fetch_materializations(dg.AssetRecordsFilter(key, sorted(wanted)), len(wanted)).records
        if not records:
            break
        for record in records:
            newest.setdefault(date.fromisoformat(str(record.partition_key)), record)
            wanted.discard(str(record.partition_key))
    return newest


def evaluation(
    key: dg.AssetKey,
    check: str,
    day: date,
    fault: str | None,
    severity: dg.AssetCheckSeverity,
    target: dg.EventLogRecord | None,
    metadata: Mapping[str, Any] | None = None,
) -> dg.AssetCheckEvaluation:
    """A check's result for one day. Dagster counts it only while `target` is the day's newest materialisation."""
    return dg.AssetCheckEvaluation(
        asset_key=key,
        check_name=check,
        passed=fault is None,
        description=fault,
        severity=severity,
        metadata=metadata,
        partition=str(day),
        target_materialization_data=target
        and AssetCheckEvaluationTargetMaterializationData(
            storage_id=target.storage_id, run_id=target.run_id, timestamp=target.timestamp
        ),
    )


def _metadata(figures: Figures) -> dict[str, Any]:
    return {label: _value(figure) for label, figure in figures.items() if type(figure) is not tuple or figure}


def _value(figure: Any) -> Any:
    if isinstance(figure, Table):
        return dg.MetadataValue.md(figure.markdown())
    if type(figure) is tuple:  # of warnings; Dagster's own values are tuples too
        return dg.MetadataValue.md("\n".join(f"- {text}" for text in figure))
    return figure.item() if isinstance(figure, np.generic) else figure  # Dagster cannot store numpy's numbers
