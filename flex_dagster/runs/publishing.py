"""What follows once a gate's bids are stored: they are written to files, announced, and put on the day page."""

from collections.abc import Sequence
from dataclasses import replace

from flex_dagster.alerts.webhook import Event, alert
from flex_dagster.home.folder import Home
from flex_dagster.reports.bid_files import bid_files
from flex_dagster.reports.version_notices import replay_notice, rerun_notices, unnamed_notices
from flex_dagster.runs.bid_folder import release, replace_files
from flex_dagster.runs.day_view import write_page
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store.gate_versions import GateVersions
from flex_dagster.store.results import Stored
from flex_models.market.calendar import clock_label
from flex_models.market.rules import GATES, Gate
from flex_models.warning_marks import gravest_first


def publish(home: Home, known: GateDay, stored: Stored) -> None:
    day, gate = known.day, known.gate
    folder = home.day_folder(day, live=stored.mode != "replay")
    if stored.mode == "late":
        closed = clock_label(known.inputs.rules.closure(day, gate))
        text = f"The {gate} bids for {day} MISSED the gate at {closed}; no file was written."
        if _shortfalls(stored):
            alert(home, "cannot_be_met", _cannot_be_met(stored), day, gate)
        alert(home, "bids_late", text, day, gate)
    elif gate == "settlement":
        replace_files(folder, gate, bid_files(stored, known.site))
    elif stored.mode == "replay":
        replace_files(folder, gate, bid_files(stored, known.site, [replay_notice(gate, stored)]))
    else:
        _publish_live(home, known, gate, stored)
    write_page(home, day, stored.mode)


def _publish_live(home: Home, known: GateDay, gate: Gate, stored: Stored) -> None:
    day, folder, shortfalls = known.day, home.day_folder(known.day, live=True), _shortfalls(stored)
    *gates_before, versions = (GateVersions.read(home.database, day, g) for g in GATES[: GATES.index(gate) + 1])
    earlier = [each for each in versions.live if each.version < stored.version]
    versions = replace(versions, live=(*earlier, stored))
    notices = [*rerun_notices(versions), *(text for each in gates_before for text in unnamed_notices(each))]
    release(folder, gate, stored.version, bid_files(stored, known.site, [*shortfalls, *notices], earlier))

    warnings = [warning for warning in stored.document.warnings if warning not in shortfalls]
    ready = f"The {gate} bids for {day} are {'ready ' * (not shortfalls)}in {folder}{_listed([*notices, *warnings])}"
    texts: dict[Event, str] = {"cannot_be_met": f"{_cannot_be_met(stored)}\n{ready}"} if shortfalls else {}
    if versions.newest_replaces:
        texts["bids_replaced"] = f"The {gate} bids for {day} have CHANGED, and are in {folder}" + _listed(
            notices if shortfalls else [*notices, *warnings]
        )
    for event, text in (texts or {"bids_ready": ready}).items():
        alert(home, event, text, day, gate)


def _shortfalls(stored: Stored) -> tuple[str, ...]:
    return getattr(stored.document, "shortfalls", ())  # a tender promises nothing yet


def _cannot_be_met(stored: Stored) -> str:
    return f"What was promised for {stored.day} CANNOT BE MET:{_listed(_shortfalls(stored))}"


def _listed(texts: Sequence[str]) -> str:
    return "".join(f"\n- {text}" for text in gravest_first(texts))
