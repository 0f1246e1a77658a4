"""What follows a gate's checks: its bids are stored, written to files, announced, and put on the day page."""

from collections.abc import Sequence
from pathlib import Path

from flex_dagster.alerts.webhook import alert
from flex_dagster.reports.bid_files import bid_files
from flex_dagster.reports.day_page import day_page
from flex_dagster.runs.gate_run import GateRun
from flex_dagster.store import results
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.results import Stored
from flex_dagster.system.atomic import write_atomically, write_together
from flex_models.market.calendar import clock_label

PAGE_NAME = "day.html"


def publish(runs: Sequence[GateRun]) -> None:
    saved = results.save(runs[0].home.database, [run.result() for run in runs])
    for run, stored in zip(runs, saved, strict=True):
        run.stored = stored
        if not run.in_backfill:
            _write_files(run, stored)


def page_path(run: GateRun) -> Path:
    assert run.stored
    return run.home.day_folder(run.day, live=run.stored.mode != "replay") / PAGE_NAME


def _write_files(run: GateRun, stored: Stored) -> None:
    folder, subject = page_path(run).parent, f"The {run.gate} bids for {run.day}"
    if stored.mode == "late":
        closed = clock_label(run.inputs.rules.closure(run.day, run.gate))
        alert(run.home, "bids_late", f"{subject} MISSED the gate at {closed}; no file was written.", run.day, run.gate)
    else:
        write_together(folder, bid_files(stored, run.site))
    if stored.mode == "live" and run.gate != "settlement":
        warnings = "".join(f"\n- {warning}" for warning in stored.document.warnings)
        alert(run.home, "bids_ready", f"{subject} are ready in {folder}{warnings}", run.day, run.gate)
    bids = DayBids.read(run.home.database, run.day, prefer="replay" if stored.mode == "replay" else "live")
    write_atomically(page_path(run), day_page(bids, run.site))
