"""Where each gate of the days around now stands, and which of them is due next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from flex_dagster.home.folder import Home
from flex_dagster.reports.bid_files import MAIN_FILES, file_names
from flex_dagster.reports.deadlines import Deadline, deadlines, needs_tender
from flex_dagster.reports.version_notices import notes_name, rerun_notices
from flex_dagster.runs.bid_folder import held_version
from flex_dagster.store import provisional_bids, results
from flex_dagster.store.gate_versions import GateVersions
from flex_dagster.store.results import NOTHING_SENT, Mode
from flex_models.bidding.bids import Tender
from flex_models.market.calendar import delivery_day
from flex_models.market.rules import GATES, Gate, Rules

State = Literal[
    "waiting",  # its run has not started
    "awaited",  # its run should have started, and there are no bids yet
    "ready",
    "provisional",
    "incomplete",  # the bids are stored, but not all their files are written
    "submitted",
    "withheld",  # the user has said that nothing was sent
    "closed",  # it had bids in time
    "missed",
    "unused",  # it closed before the home's first live run, or the site keeps out of its market
    "unknown",  # it has closed with no files, and the store cannot be read
]


@dataclass(frozen=True)
class GateStatus:
    day: date
    gate: Gate
    state: State
    starts: datetime
    deadline: datetime
    closes: datetime  # the deadline, except that a plan stays of use until its day ends
    coming: Sequence[Deadline]
    files: Sequence[str] = ()  # in the day's folder; none unless they are those of one whole version
    notes: Sequence[tuple[str, str]] = ()  # the topics and texts of those files' notes
    version: int | None = None
    made: datetime | None = None
    reruns: Sequence[str] = ()

    def noted(self, *topics: str) -> list[str]:
        return [text for topic, text in self.notes if topic in topics]


@dataclass(frozen=True)
class Records:
    """Which results the store holds for a span of days."""

    modes: Mapping[Gate, Mapping[date, set[Mode]]]
    live_since: date | None

    @classmethod
    def read(cls, home: Home, first: date, last: date) -> "Records":
        modes = {gate: results.modes(home.database, gate, first, last) for gate in GATES}
        return cls(modes, results.first_live_day(home.database))

    def has(self, day: date, *modes: Mode) -> bool:
        return any(mode in by_day.get(day, ()) for by_day in self.modes.values() for mode in modes)

    def is_expected(self, day: date, gate: Gate) -> bool:
        """Whether a lack of live bids is a fault, by the rule of the `in_time` check."""
        return "late" in self.modes[gate].get(day, ()) or bool(self.live_since and self.live_since <= day)

    def outcome(self, day: date, gate: Gate) -> State:
        """Of a gate that has closed."""
        if "live" in self.modes[gate].get(day, ()):
            return "closed"
        return "missed" if self.is_expected(day, gate) else "unused"


def gate_status(home: Home, rules: Rules, day: date, gate: Gate, now: datetime, records: Records | None) -> GateStatus:
    """With no `records`, the store is not asked, and the day's folder alone tells."""
    folder = home.day_folder(day, live=True)
    starts, closes = rules.start(day, gate), rules.closure(day, gate)
    is_live = records and "live" in records.modes[gate].get(day, ())
    versions = GateVersions.read(home.database, day, gate) if is_live else GateVersions(day, gate, (), None)
    newest = versions.live[-1] if versions.live else None
    notes, held = _notes(folder / notes_name(gate)), held_version(folder, gate)
    is_whole = held is not None and (records is None or held == (newest and newest.version))
    says_provisional = any(topic == "PROVISIONAL" for topic, _ in notes)
    provisional = provisional_bids.standing(home.database, day) if records and says_provisional else None
    is_provisional = says_provisional and (records is None or provisional is not None)
    shown = provisional or newest

    state: State
    if versions.submitted == NOTHING_SENT:
        state = "withheld"
    elif versions.submitted is not None and (now >= closes or not versions.newest_replaces):
        state = "submitted"
    elif now >= closes:
        state = records.outcome(day, gate) if records else "closed" if is_whole else "unknown"
    elif gate == "balancing" and _skips_tender(home, newest.document if newest else None):
        state = "unused"
    elif is_whole or is_provisional:
        state = "ready" if is_whole else "provisional"
    elif newest:
        state = "incomplete"
    elif records and gate == "intraday" and day == delivery_day(now) and not records.is_expected(day, gate):
        state = "unused"
    else:
        state = "waiting" if now < starts else "awaited"

    has_files = is_whole or is_provisional
    names = sorted(file_names(gate), key=lambda name: (name != MAIN_FILES[gate], Path(name).stem))
    return GateStatus(
        day,
        gate,
        state,
        starts,
        rules.deadline(day, gate),
        closes,
        deadlines(rules, day, gate, shown.document if shown else None, now),
        files=[name for name in names if has_files and (folder / name).is_file()],
        notes=notes if has_files else (),
        version=held if is_whole else None,
        made=newest.stored_at if newest else None,
        reruns=rerun_notices(versions),
    )


def due_next(statuses: Sequence[GateStatus], now: datetime) -> list[GateStatus]:
    """The next gate that is open and not dealt with, and today's energy bids if they are news. Files come first."""
    today = delivery_day(now)
    undone = [each for each in statuses if now < each.closes and each.state not in ("submitted", "withheld", "unused")]
    coming = sorted((each for each in undone if each.day > today), key=lambda each: each.deadline)
    news = [
        each
        for each in undone
        if each.day == today and (each.state == "provisional" or (each.made and delivery_day(each.made) == today))
    ]
    return sorted([*coming[:1], *news], key=lambda each: not each.files)


def _skips_tender(home: Home, tender: Tender | None) -> bool:
    site = home.site_in_force().site
    return site is not None and not needs_tender(site, tender)


def _notes(path: Path) -> list[tuple[str, str]]:
    try:
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    except FileNotFoundError:
        return []
    return [(topic, text) for topic, _, text in (line.partition(": ") for line in lines)]
