"""Which of a day's bid files exist, as paths from the day page in the same folder."""

from pathlib import Path

from flex_dagster.reports.bid_files import file_names
from flex_dagster.reports.day_gates import GateFiles, VersionFiles
from flex_dagster.reports.version_notices import notes_name
from flex_dagster.runs.bid_folder import held_version, version_folder
from flex_dagster.store.day_bids import DayBids
from flex_models.market.rules import Gate

_ORDER = (".xlsx", ".csv", ".json", ".txt")


def gate_files(folder: Path, bids: DayBids, gate: Gate, of_replays: bool) -> GateFiles:
    """Those of the version that the page shows, which need not be the newest, and those of the other live ones."""
    stored = bids.by_gate.get(gate)
    if gate == "intraday" and bids.provisional:
        return GateFiles(_if_noted(folder, gate, f"provisional, version {bids.provisional.version}"))
    if of_replays:
        is_replay = stored and stored.mode == "replay"
        return GateFiles(_if_noted(folder, gate, f"replay, version {stored.version}") if stored and is_replay else ())

    held, shown, others = held_version(folder, gate), [], []
    for each in reversed(bids.versions[gate].live):
        paths = _existing(folder, gate, folder if each.version == held else version_folder(folder, gate, each.version))
        if stored and each.version == stored.version:
            shown = paths
        elif paths:
            age = "earlier" if stored and each.version < stored.version else "not submitted"
            others.append(VersionFiles(f"Version {each.version} ({age})", paths))
    return GateFiles(shown, others)


def ledger_files(folder: Path, bids: DayBids, of_replays: bool) -> list[str]:
    settled = bids.settlement
    if settled is None or (settled.mode == "replay") != of_replays:
        return []
    return _existing(folder, "settlement", folder)


def _if_noted(folder: Path, gate: Gate, run: str) -> list[str]:
    """The gate's files, if their notes name that run: a backfill stores newer bids, and writes no file."""
    try:
        notes = (folder / notes_name(gate)).read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return []
    return _existing(folder, gate, folder) if any(f"run: flexbid {run}{end}" in notes for end in ",;") else []


def _existing(page_folder: Path, gate: str, folder: Path) -> list[str]:
    paths = [folder / name for name in file_names(gate) if (folder / name).is_file()]
    paths.sort(key=lambda path: (_ORDER.index(path.suffix), path.stem.startswith("regelleistung"), path.name))
    return [path.relative_to(page_folder).as_posix() for path in paths]
