"""What is said of reruns and replays, in the same words in the terminal, the alert, the notes and the page."""

from collections.abc import Sequence
from datetime import date

from flex_dagster.reports.bid_files import MAIN_FILES
from flex_dagster.reports.tables import Table
from flex_dagster.store.gate_versions import GateVersions
from flex_dagster.store.results import NOTHING_SENT, Stored
from flex_models.bidding.versions import changes
from flex_models.market.calendar import time_label
from flex_models.warning_marks import REPLACES

BIDS_NAME = {"balancing": "tender", "day-ahead": "day-ahead orders", "intraday": "intraday plan"}
_MOST_CHANGES = 4


def notes_name(gate: str) -> str:
    return MAIN_FILES[gate].replace(".xlsx", "-notes.txt")


def submit_command(day: date, gate: str, version: object) -> str:
    return f"`flexbid submitted {day} --gate {gate} --version {version}`"


def rerun_notices(versions: GateVersions) -> list[str]:
    """What the newest live version does to those before it, and which of them counts."""
    if not versions.live:
        return []
    newest, before, name = versions.live[-1], versions.before_newest, BIDS_NAME[versions.gate]
    record = submit_command(versions.day, versions.gate, newest.version)
    if versions.submitted == NOTHING_SENT:
        left = "no aFRR is held" if versions.gate == "balancing" else "the plan begins with no day-ahead position"
        return [f"No version of the {name} was submitted, so {left}. If you send one after all, run {record}"]
    if before is None:
        return []
    subject, notices, notes = f"Version {newest.version} of the {name}", [], notes_name(versions.gate)
    if not versions.newest_replaces:
        notices.append(f"{subject} is unchanged from version {before.version}: if that was sent, send nothing again")
    if versions.submitted is not None and versions.newest_replaces:
        notices.append(
            f"{subject} {REPLACES} version {before.version} in the files. Changed: {changed(before, newest)}. Version "
            f"{before.version} was submitted, and counts until you withdraw or change its bids, as {notes} says, "
            f"and run {record}"
        )
    elif versions.submitted is None and versions.differing:
        old, what = versions.differing[-1], "open energy bids" if versions.gate == "intraday" else "bids"
        notices.append(
            f"{subject} {REPLACES} version {old.version}. Changed: {changed(old, newest)}. "
            f"If version {old.version} was sent, its {what} that differ must be withdrawn or changed, as {notes} says"
        )
    return [*notices, *unnamed_notices(versions)]


def unnamed_notices(versions: GateVersions) -> list[str]:
    """Where it matters which version was sent, and nobody has said."""
    if versions.submitted is not None or not versions.differing:
        return []
    numbers = ", ".join(str(each.version) for each in versions.live)
    return [
        f"The live versions of the {BIDS_NAME[versions.gate]} differ ({numbers}), and none is named as submitted, so "
        f"the newest counts. Name the one that you sent: {submit_command(versions.day, versions.gate, 'N')}"
    ]


def replay_notice(gate: str, replay: Stored) -> str:
    return (
        f"Version {replay.version} of the {BIDS_NAME[gate]} is a REPLAY, as of {time_label(replay.as_of)}: "
        "it shows what would have been bid, and is not for sending"
    )


def changed(old: Stored, new: Stored) -> str:
    found = changes(old.document, new.document)
    more = len(found) - _MOST_CHANGES
    return "; ".join(found[:_MOST_CHANGES] + [f"and {more} more"] * (more > 0))


def versions_table(stored: Sequence[Stored], versions: GateVersions, current: int) -> Table:
    """All of a gate's versions. A live one is compared with the live one before it."""
    before = {new.version: old for old, new in zip(versions.live, versions.live[1:], strict=False)}
    rows = [
        (
            str(each.version),
            each.mode,
            each.strategy,
            time_label(each.stored_at),
            "submitted" if each.version == versions.submitted else "current" * (each.version == current),
            (changed(before[each.version], each) or "nothing") if each.version in before else "",
        )
        for each in stored
    ]
    note = "None was submitted." * (versions.submitted == NOTHING_SENT)
    columns = ("Version", "Mode", "Strategy", "Made", "Counts as", "Changed")
    return Table(f"Versions of the {BIDS_NAME[versions.gate]}", columns, rows, note)
