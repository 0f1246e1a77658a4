"""From times on a wall clock to UTC. A time zone is never guessed."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from flex_dagster.files.dates import DateOrder, clock_text, wall_clock
from flex_dagster.files.sheet import Sheet
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN

SECOND = pd.Timedelta(1, unit="s")

_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ASK = "say --timezone Europe/Berlin, --timezone UTC or an offset such as --timezone UTC+1"


def time_zone(name: str) -> tzinfo:
    """For `--timezone`. CET is the IANA zone of that name, which has summer time."""
    if name.upper() != "CET" and (offset := _offset(name)) is not None:
        return timezone(offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise FlexbidError(f"{name!r} is not a time zone: {_ASK}") from None


@dataclass(frozen=True)
class Stamps:
    """Each row's time as it is written."""

    sheet: Sheet
    column: int
    texts: pd.Series
    local: pd.DatetimeIndex
    offsets: pd.TimedeltaIndex  # NaT where the row names no zone
    stated_zone: tzinfo | None  # by the header, or as the publisher's

    def utc(self, as_ends: bool = False) -> pd.DatetimeIndex:
        zoned = self.offsets.notna()
        if zoned.all():
            return (self.local - self.offsets).tz_localize(UTC)
        zone, local = self.zone(as_ends), self.local[~zoned]
        early = _before_the_change(local, zone) if as_ends else pd.Timedelta(0)
        moments = pd.Series((self.local - self.offsets).tz_localize(UTC))
        moments[~zoned] = _localised(self.sheet.where(~zoned), self.column, local - early, zone) + early
        return pd.DatetimeIndex(moments)

    def zone(self, as_ends: bool = False) -> tzinfo:
        """Of the rows that name none."""
        if self.stated_zone:
            return self.stated_zone
        if self.sheet.options.timezone:
            return time_zone(self.sheet.options.timezone)
        if self.offsets.notna().any():
            self.sheet.refuse(self.offsets.isna(), self.column, f"has no time zone, though other rows have one: {_ASK}")
        are_days = (self.local == self.local.normalize()).all()  # dates alone are delivery days
        if are_days or _shows_berlin(self.local) or (as_ends and _shows_berlin(self.local - SECOND)):
            return BERLIN
        cause = "has no time zone, and the file shows no clock change, so it is ambiguous as Berlin time"
        self.sheet.fail(0, self.column, f"{cause}: {_ASK}")


def written(
    sheet: Sheet,
    column: int,
    time_column: int | None = None,
    zone_column: int | None = None,
    usual_zone: tzinfo | None = None,
    usual_order: DateOrder | None = None,
    texts: pd.Series | None = None,
) -> Stamps:
    """`usual_zone` and `usual_order` are the publisher's. `texts` stand in for the column's cells."""
    texts = sheet.text(column) if texts is None else texts
    if time_column is not None:
        clock = clock_texts(sheet, time_column)
        sheet.refuse((clock == "").to_numpy(dtype=bool), time_column, "is not a time of day")
        texts = texts.str.replace(r" 00:00(:00)?$", "", regex=True) + " " + clock
    local, zones = wall_clock(sheet, column, texts, usual_order)
    if zone_column is not None:
        zones = sheet.text(zone_column)
    offsets = pd.TimedeltaIndex(zones.map({zone: _offset(zone) for zone in zones.unique()}).tolist())
    sheet.refuse(offsets.isna() & (zones != "").to_numpy(dtype=bool), zone_column or column, "is not a known time zone")
    header = " ".join(sheet.header[c] for c in (column, time_column) if c is not None)
    stated_zone = (_zone_in_header(header) or usual_zone) if offsets.hasnans else None
    return Stamps(sheet, column, texts, local, offsets, stated_zone)


def starts(
    sheet: Sheet,
    column: int,
    time_column: int | None = None,
    zone_column: int | None = None,
    usual_zone: tzinfo | None = None,
) -> pd.DatetimeIndex:
    """Each row's time, in UTC."""
    return written(sheet, column, time_column, zone_column, usual_zone).utc()


def days(sheet: Sheet, column: int, usual_order: DateOrder | None = None) -> pd.DatetimeIndex:
    """Each row's date, as midnight on a wall clock."""
    return wall_clock(sheet, column, sheet.text(column), usual_order)[0].normalize()


def clock_texts(sheet: Sheet, column: int) -> pd.Series:
    """Each row's time of day; empty where the cell is none."""
    cells = sheet.raw(column)
    return cells.map({cell: clock_text(cell) for cell in cells.unique()}).astype(object)


def _offset(name: str) -> timedelta | None:
    if name.upper() in _OFFSET_HOURS:
        return timedelta(hours=_OFFSET_HOURS[name.upper()])
    match = re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper())
    return timedelta(hours=int(match[2]), minutes=int(match[3] or 0)) * int(f"{match[1]}1") if match else None


def _zone_in_header(header: str) -> tzinfo | None:
    if re.search(r"CET/CEST|MEZ/MESZ|Berlin|Ortszeit|local", header, re.I):
        return BERLIN
    match = re.search(r"(?:UTC|GMT)(?:[+-]\d\d?(?::\d\d)?)?", header, re.I)
    return time_zone(match[0]) if match else None


def _shows_berlin(local: pd.DatetimeIndex) -> bool:
    """Whether the file doubles or skips the very hour that Berlin's clocks do."""
    doubled = local.tz_localize(BERLIN, ambiguous="NaT", nonexistent="shift_forward").isna()
    times = local.unique().sort_values()
    before_gap = times[:-1][np.diff(times) > np.median(np.diff(times))] if len(times) > 2 else times[:0]
    skipped = (before_gap.floor("h") + pd.Timedelta(hours=1)).tz_localize(BERLIN, ambiguous=False, nonexistent="NaT")
    return bool(local[doubled].has_duplicates or skipped.isna().any())


def _before_the_change(ends: pd.DatetimeIndex, zone: tzinfo) -> pd.TimedeltaIndex:
    """A second for each end that is to be read on the clock of the interval that it closes.

    Meters write the moment of a clock change either way: as 02:00 or 03:00 in spring, and as 03:00 or 02:00 in autumn.
    """
    skipped = ends.tz_localize(zone, ambiguous=False, nonexistent="NaT").isna()
    now_doubled, just_doubled = (
        times.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna() for times in (ends, ends - SECOND)
    )
    autumn_days = ends[just_doubled & ~now_doubled & ends.duplicated()].normalize()
    return pd.to_timedelta((skipped | ends.normalize().isin(autumn_days)).astype(int), unit="s")


def _localised(sheet: Sheet, column: int, local: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    skipped = local.tz_localize(zone, ambiguous=False, nonexistent="NaT").isna()
    sheet.refuse(skipped, column, f"does not exist in {zone}, where the clocks skip it: {_ASK}")
    doubled = local.tz_localize(zone, ambiguous="NaT").isna()
    summer_first = sheet.options.doubled_hour == "summer"
    if doubled.any() and sheet.options.doubled_hour is None:
        sheet.refuse(
            doubled & ~local.duplicated(keep=False),
            column,
            f"is ambiguous: it appears once, but the clocks of {zone} change and pass it twice. If the file has no "
            "clock change, give its offset, as in --timezone UTC+1; else say --doubled-hour summer or winter",
        )
        others = local[~doubled]
        summer_first = others.is_monotonic_increasing
        # The doubled rows must stand together too, or the order of the file says nothing about them.
        in_place = local.floor("h").is_monotonic_increasing or local.floor("h").is_monotonic_decreasing
        if not in_place:
            cause = "appears twice as the clocks change, and the rows are not in order: say with --doubled-hour summer"
            sheet.refuse(doubled, column, f"{cause} or winter which of the two comes first")
    return local.tz_localize(zone, ambiguous=local.duplicated() != summer_first).tz_convert(UTC)
