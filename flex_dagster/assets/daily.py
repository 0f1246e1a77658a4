"""What all assets share: the partitions, the loop over a backfill's days, the check, and clear failures."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg
import numpy as np

from flex_dagster.home.site_file import SOURCE_NAMES
from flex_dagster.reports.tables import Table
from flex_dagster.runs.failures import announce_or_retry
from flex_dagster.runs.gate_run import GateRun
from flex_dagster.runs.publishing import page_path, publish
from flex_dagster.service.page_server import page_url
from flex_models.errors import FlexbidError, NotPublishedError
from flex_models.market.rules import FIRST_DAY, Stage

# At offset 0 the newest partition is yesterday, so tomorrow needs 2.
DELIVERY_DAYS = dg.DailyPartitionsDefinition(start_date=FIRST_DAY.isoformat(), timezone="Europe/Berlin", end_offset=2)
DAYS_PER_BACKFILL_RUN = 31

warnings.filterwarnings("ignore", "Parameter `(backfill_policy|owners)`", dg.BetaWarning)

Figures = dict[str, Any]


@dataclass(frozen=True)
class Check:
    """A blocking check. It runs inside the asset's step, before anything is stored, and fails by raising."""

    name: str
    description: str
    run: Callable[[Sequence[GateRun]], Figures]


def daily_asset(
    gate: Stage, deps: Sequence[dg.AssetsDefinition] = (), check: Check | None = None, stores: bool = False
) -> Callable[[Callable[[GateRun], Figures]], dg.AssetsDefinition]:
    """Makes an asset of a function from one day to its figures. With `stores`, the gate's bids are published first."""

    def decorate(figures_of: Callable[[GateRun], Figures]) -> dg.AssetsDefinition:
        name = figures_of.__name__
        specs = [dg.AssetCheckSpec(c.name, asset=name, description=c.description, blocking=True) for c in [check] if c]

        @dg.asset(
            name=name,
            description=" ".join((figures_of.__doc__ or "").split()),
            group_name=gate.replace("-", "_"),
            deps=deps,
            partitions_def=DELIVERY_DAYS,
            backfill_policy=dg.BackfillPolicy.multi_run(DAYS_PER_BACKFILL_RUN),
            check_specs=specs,
            required_resource_keys={"desk", *SOURCE_NAMES},
            kinds={"duckdb"} if stores else None,
        )
        def asset(context: dg.AssetExecutionContext) -> Iterator[Any]:
            unchecked = False
            try:
                runs = context.resources.desk.runs(context, gate)
                if check:
                    unchecked = True
                    verdict = dg.AssetCheckResult(passed=True, metadata=_metadata(check.run(runs)))
                    unchecked = False
                if stores:
                    publish(runs)
                figures = {run.day.isoformat(): _metadata(figures_of(run)) for run in runs}
            except Exception as error:
                message = announce_or_retry(context, gate, error)
                if not isinstance(error, FlexbidError | OSError):
                    raise
                if unchecked:
                    yield dg.AssetCheckResult(passed=False, description=message)
                raise dg.Failure(
                    message, {"not published": isinstance(error, NotPublishedError)}, allow_retries=False
                ) from None
            for day, metadata in figures.items():
                context.add_asset_metadata(metadata, partition_key=day)
            yield dg.MaterializeResult(check_results=[verdict] if check else [])

        return asset

    return decorate


def _metadata(figures: Figures) -> dict[str, Any]:
    return {label: _value(figure) for label, figure in figures.items()}


def _value(figure: Any) -> Any:
    if isinstance(figure, Table):
        return dg.MetadataValue.md(figure.markdown())
    return figure.item() if isinstance(figure, np.generic) else figure  # Dagster cannot store numpy's numbers


def stored_figures(run: GateRun) -> Figures:
    assert run.stored
    document = run.stored.document
    page = page_path(run)
    links = {"day page": dg.MetadataValue.url(page_url(run.home, page)), "files": dg.MetadataValue.path(page.parent)}
    return {
        **({} if run.in_backfill else links),
        "version": run.stored.version,
        "mode": run.stored.mode,
        "strategy": run.stored.strategy,
        "solver": f"{document.solver}, {document.solver_status}",
        **warning_figures(document.warnings),
    }


def warning_figures(texts: Sequence[str]) -> Figures:
    return {"warnings": dg.MetadataValue.md("\n".join(f"- {text}" for text in texts))} if texts else {}
