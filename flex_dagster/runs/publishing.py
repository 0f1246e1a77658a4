"""What follows once a gate's bids are stored: they are written to files, announced, and put on the day page."""

from datetime import date
from pathlib import Path

from flex_dagster.alerts.webhook import alert
from flex_dagster.home.folder import Home
from flex_dagster.reports.bid_files import bid_files
from flex_dagster.reports.day_page import day_page
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.results import Mode, Stored
from flex_dagster.system.atomic import write_atomically, write_together
from flex_models.market.calendar import clock_label

PAGE_NAME = "day.html"


def page_path(home: Home, day: date, mode: Mode) -> Path:
    return home.day_folder(day, live=mode != "replay") / PAGE_NAME


def write_page(home: Home, known: GateDay, mode: Mode) -> None:
    bids = DayBids.read(home.database, known.day, prefer="replay" if mode == "replay" else "live")
    write_atomically(page_path(home, known.day, mode), day_page(bids, known.site))


def publish(home: Home, known: GateDay, stored: Stored) -> None:
    day, gate, page = known.day, known.gate, page_path(home, known.day, stored.mode)
    subject = f"The {gate} bids for {day}"
    if stored.mode == "late":
        closed = clock_label(known.inputs.rules.closure(day, gate))
        alert(home, "bids_late", f"{subject} MISSED the gate at {closed}; no file was written.", day, gate)
    else:
        write_together(page.parent, bid_files(stored, known.site))
    if stored.mode == "live" and gate != "settlement":
        warnings = "".join(f"\n- {warning}" for warning in stored.document.warnings)
        alert(home, "bids_ready", f"{subject} are ready in {page.parent}{warnings}", day, gate)
    write_page(home, known, stored.mode)
