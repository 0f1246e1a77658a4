"""From times on a wall clock to UTC. A time zone is never guessed."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from flex_dagster.files.dates import DateOrder, wall_clock
from flex_dagster.files.sheet import Sheet
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN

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


def starts(
    sheet: Sheet,
    column: int,
    time_column: int | None = None,
    zone_column: int | None = None,
    usual_zone: tzinfo | None = None,
    usual_order: DateOrder | None = None,
) -> pd.DatetimeIndex:
    """Each row's time, in UTC. `usual_zone` and `usual_order` are the publisher's."""
    texts = sheet.text(column)
    if time_column is not None:
        clock = sheet.raw(time_column).map(_clock_text)
        sheet.refuse((clock == "").to_numpy(dtype=bool), time_column, "is not a time of day")
        texts = texts.str.removesuffix(" 00:00:00") + " " + clock.astype(object)
    local, zones = wall_clock(sheet, column, texts, usual_order)
    if zone_column is not None:
        zones = sheet.text(zone_column)
    offsets = pd.TimedeltaIndex(zones.map({zone: _offset(zone) for zone in zones.unique()}).tolist())
    sheet.refuse(offsets.isna() & (zones != "").to_numpy(dtype=bool), zone_column or column, "is not a known time zone")
    if offsets.notna().any():
        sheet.refuse(offsets.isna(), column, "has no time zone, though other rows have one")
        return (local - offsets).tz_localize(UTC)
    if not sheet.options.timezone and (local == local.normalize()).all():  # dates alone are delivery days
        usual_zone = usual_zone or BERLIN
    zone = _zone_in_header(" ".join(sheet.header[c] for c in (column, time_column) if c is not None)) or usual_zone
    if zone is None:
        zone = time_zone(sheet.options.timezone) if sheet.options.timezone else _shown_zone(sheet, column, local)
    return _localised(sheet, column, local, zone)


def days(sheet: Sheet, column: int, usual_order: DateOrder | None = None) -> pd.DatetimeIndex:
    """Each row's date, as midnight on a wall clock."""
    return wall_clock(sheet, column, sheet.text(column), usual_order)[0].normalize()


def _clock_text(cell: str | float) -> str:
    if isinstance(cell, str):
        return re.sub(r"^(\d\d?:\d\d)-\d\d?:\d\d$", r"\1", cell.removeprefix("1899-12-30 "))
    return "{:02}:{:02}".format(*divmod(round(cell * 24 * 60), 60)) if 0 <= cell < 1 else ""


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


def _shown_zone(sheet: Sheet, column: int, local: pd.DatetimeIndex) -> tzinfo:
    """Berlin's, if the file doubles or skips the very hour that Berlin's clocks do."""
    doubled = local.tz_localize(BERLIN, ambiguous="NaT", nonexistent="shift_forward").isna()
    times = local.unique().sort_values()
    before_gap = times[:-1][np.diff(times) > np.median(np.diff(times))] if len(times) > 2 else times[:0]
    skipped = (before_gap.floor("h") + pd.Timedelta(hours=1)).tz_localize(BERLIN, ambiguous=False, nonexistent="NaT")
    if local[doubled].has_duplicates or skipped.isna().any():
        return BERLIN
    cause = "has no time zone, and the file shows no clock change, so it is ambiguous as Berlin time"
    sheet.fail(0, column, f"{cause}: {_ASK}")


def _localised(sheet: Sheet, column: int, local: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    skipped = local.tz_localize(zone, ambiguous=False, nonexistent="NaT").isna()
    sheet.refuse(skipped, column, f"does not exist in {zone}, where the clocks skip it: {_ASK}")
    doubled = local.tz_localize(zone, ambiguous="NaT").isna()
    summer_first = sheet.options.doubled_hour == "summer"
    if doubled.any() and sheet.options.doubled_hour is None:
        sheet.refuse(
            doubled & ~local.duplicated(keep=False),
            column,
            f"is ambiguous: it stands once, but the clocks of {zone} change and pass it twice. If the file has no "
            "clock change, give its offset, as in --timezone UTC+1; else say --doubled-hour summer or winter",
        )
        others = local[~doubled]
        summer_first = others.is_monotonic_increasing
        # The doubled rows must stand together too, or the order of the file says nothing about them.
        in_place = local.floor("h").is_monotonic_increasing or local.floor("h").is_monotonic_decreasing
        if not in_place:
            cause = "stands twice as the clocks change, and the rows are not in order: say with --doubled-hour summer"
            sheet.refuse(doubled, column, f"{cause} or winter which of the two comes first")
    return local.tz_localize(zone, ambiguous=local.duplicated() != summer_first).tz_convert(UTC)
