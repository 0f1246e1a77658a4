"""Which columns of a site's table give its times, and what interval each row stands for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from flex_dagster.files import spans, times
from flex_dagster.files.dates import clock_text
from flex_dagster.files.options import TIME_ROLES, ReadOptions
from flex_dagster.files.sheet import Sheet, is_ignored, named_as
from flex_dagster.files.spans import Spans
from flex_dagster.files.times import Stamps
from flex_models.errors import FlexbidError

_ZONE = r"([ _]*[(\[]?(utc|gmt|ces?t|mes?z|berlin|europe|ortszeit|local).*)?"
_DATE = r"date|datum|day|tag|liefertag|delivery[ _]da(y|te)"
_TIME = (
    r"time|timestamp|time[ _](of day|stamp)|date[ _/]?time|zeit|uhrzeit|zeitstempel|zeitpunkt|"
    r"datum[ _/]+(und )?(uhr)?zeit|zeitraum|intervall?|periode?"
)
_WORD = rf"\(?({_DATE}|{_TIME})\)?"
_EDGE = rf"({_WORD}[ _-]?)?\(?({_WORD}[ _-]?)?({{}})([ _-]?{_WORD})?\)?{_ZONE}"
_ROLES = {
    "date": rf"({_DATE}){_ZONE}",
    "time": rf"({_TIME}|von ?[-/] ?bis){_ZONE}",
    "start": _EDGE.format("start|beginn?|anfangs?|von|from|ab"),
    "end": _EDGE.format("ende?|bis|to|until"),
    "zone": r"(zeitzone|time[ _]?zone)([ _](von|bis|from|to|start|ende?))?",
}
_WITH_TIME = r"[ T]\d\d?[:.]\d\d"
_NOT_MIDNIGHT = r"[ T](?!0?0[:.]00(:00)?$)\d\d?[:.]\d\d"
_ROWS_LOOKED_AT = 20


@dataclass(frozen=True)
class _Place:
    """The columns that give one time."""

    date: int  # with the time of day, unless there is a `clock`
    clock: int | None
    zone: int | None


@dataclass(frozen=True)
class TimeColumns:
    first: _Place
    edge: str | None  # "start" or "end", if the header says which of them `first` is
    end: _Place | None  # beside a start; its `date` may hold only times of day

    @property
    def used(self) -> set[int]:
        places = filter(None, (self.first, self.end))
        return {column for place in places for column in (place.date, place.clock, place.zone) if column is not None}

    def stamps(self, sheet: Sheet) -> Stamps:
        return times.written(sheet, self.first.date, self.first.clock, self.first.zone)

    def spans(self, sheet: Sheet) -> Callable[[str], Spans]:
        """The rows' intervals, given the usual interval of a series."""
        stamps = self.stamps(sheet)
        end_columns = (self.end.date, self.end.clock, self.end.zone) if self.end else (None, None, None)
        if end := spans.written_end(stamps, *end_columns):
            stated = spans.between(stamps, end)
            return lambda _: stated
        # What flexbid writes itself is known to mark starts.
        is_plain = sheet.keys[self.first.date] == "time" and stamps.texts.str.endswith("Z").all()
        are_ends = spans.marks_ends(stamps, self.edge, is_plain)
        return cache(lambda usual: spans.by_spacing(stamps, usual, are_ends))


def role_of(text: str, options: ReadOptions) -> str | None:
    """One of `_ROLES`, if the column with this key tells the time."""
    if is_ignored(text, options):
        return None
    if name := named_as(text, options):
        return name if name in TIME_ROLES else None
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), None)


def is_header(keys: Sequence[str], options: ReadOptions) -> bool:
    return sum(map(bool, keys)) > 1 and any(role_of(text, options) not in (None, "zone") for text in keys)


def is_unnamed_index(keys: Sequence[str]) -> bool:
    """As pandas saves a series or a table: the times come first, under no header."""
    return len(keys) > 1 and keys[0] in ("", "unnamed: 0") and bool(keys[1])


def find(sheet: Sheet) -> TimeColumns:
    dated: dict[str, list[int]] = {role: [] for role in _ROLES}
    clocks: dict[str, list[int]] = {role: [] for role in _ROLES}
    roles = [role_of(text, sheet.options) for text in sheet.keys]
    for column, role in enumerate(roles):
        if role and (role != "end" or sheet.cells.empty or any(sheet.cells[column])):
            is_clock = role != "date" and _holds_clocks(sheet, column, beside_date="date" in roles)
            (clocks if is_clock else dated)[role].append(column)
    if is_unnamed_index(sheet.keys) and not any(dated.values()):
        dated["time"] = [0]

    # A weekday's name may stand under `Tag`, beside the date.
    days = sorted(dated["date"], key=lambda column: not _holds(sheet, column, r"\d"))
    date, end_date = _first(dated["start"], dated["time"], days), _first(dated["end"])
    zones, names_start = dated["zone"], bool(dated["start"] or clocks["start"])
    clock = None if date is None else _first(clocks["start"], clocks["time"])
    spare_clocks = [column for column in clocks["time"] if column != clock and end_date is not None]
    end_clock = _first(clocks["end"], spare_clocks)
    last = _first(dated["end"], clocks["end"])

    if last is not None and not names_start and clock is None:
        end_has_times = end_clock is not None or _holds(sheet, last, _WITH_TIME)
        if end_date is not None and date is None:
            return TimeColumns(_Place(end_date, end_clock, _first(zones)), "end", None)
        if date is not None and date in days and end_has_times and not _holds(sheet, date, _NOT_MIDNIGHT):
            return TimeColumns(_Place(date if end_date is None else end_date, end_clock, _first(zones)), "end", None)
    if date is None:
        raise FlexbidError(f"{sheet.name}: no column gives the date; name one with --column HEADER=time")
    end = None if last is None else _Place(last, None if end_date is None else end_clock, _first(zones[1:]))
    return TimeColumns(_Place(date, clock, _first(zones)), "start" if names_start else None, end)


def _first(*columns: list[int]) -> int | None:
    return next((column for some in columns for column in some), None)


def _holds(sheet: Sheet, column: int, pattern: str) -> bool:
    return any(re.search(pattern, str(cell)) for cell in sheet.cells[column].iloc[:_ROWS_LOOKED_AT])


def _holds_clocks(sheet: Sheet, column: int, beside_date: bool) -> bool:
    """Times of day with no date. 10.05.00 is a date, unless another column has the date."""
    cells = [cell for cell in sheet.cells[column].iloc[:_ROWS_LOOKED_AT] if cell is not None and clock_text(cell)]
    return any(beside_date or not re.fullmatch(r"\d\d?\.(0[1-9]|1[0-2])\.\d\d", str(cell)) for cell in cells)
