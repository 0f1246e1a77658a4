"""Dates and times of day in their many spellings, as times on a wall clock."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from flex_dagster.files.sheet import Sheet, key

DateOrder = Literal["day-first", "month-first"]

_MONTHS = "jan feb ma(r|er)|mrz apr ma[iy] jun jul aug sep o[ck]t nov de[cz]".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mo|di|mi|do|fr|sa|so|tu|we|th|su)[a-z]*\.?,? ")
_EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 (a wall clock)
_MOMENT = re.compile(
    r"(?P<date>.*?)"
    r"(?:(?:^|[Tt ,_]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<half>[AaPp][Mm])?(?: [Uu]hr)?"
    r"\s*\(?(?P<zone>[Zz]|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|UTC|GMT|CES?T|MES?Z)?\)?)?"
)
_DOTTED_TIME = re.compile(r"(?:(?<=\d[ T])|(?<=\d, ))\d\d?(\.\d\d){1,2}(?![\d.])")
_CLOCK = r"\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|(?:\.\d\d){1,2})(?: ?\(?[A-Za-z]{1,4}\)?){0,2}(?: ?\+[\d:]{1,5})?"
_CLOCK_RANGE = re.compile(rf"({_CLOCK})(?: ?(?:[-\u2013]|bis) ?({_CLOCK}))?")
_RANGE_MARK = re.compile(r" (?:[-\u2013]|bis) ")
_UNSPACED_RANGE = re.compile(
    r"(\d\d?\.\d\d?\.\d+ \d\d?:\d\d)[-\u2013](\d\d?:\d\d)"
)  # no ISO offset follows such a date


def wall_clock(
    sheet: Sheet, column: int, texts: pd.Series, usual: DateOrder | None
) -> tuple[pd.DatetimeIndex, pd.Series]:
    """The times as written, and the zone written beside each, if any."""
    parts = [_parts(text) for text in texts]
    codes, spellings = pd.factorize(pd.Series([part[0] for part in parts], dtype=object))
    readings = [_readings(text) for text in spellings]

    def refuse(faulty: list[bool], cause: str) -> None:
        sheet.refuse(np.array(faulty, dtype=bool)[codes], column, cause)

    refuse([not reading for reading in readings], "is not a date between 2000 and 2100 with a time of day")
    shown = [next(iter(reading)) for reading in readings if len(reading) == 1]
    order = sheet.options.date_order or (shown[0] if shown else usual)
    if order is None:
        refuse(
            [len(set(reading.values())) > 1 for reading in readings],
            "may have the day or the month first: say --date-order day-first or --date-order month-first",
        )
    order = order or "day-first"
    refuse([order not in reading for reading in readings], f"is not a {order} date, as others here are")
    seconds = np.array([part[1] for part in parts], dtype=int)
    sheet.refuse(seconds < 0, column, "has no valid time of day")
    days = np.array([reading[order] for reading in readings], dtype="datetime64[s]")[codes]
    return pd.DatetimeIndex(days + seconds.astype("timedelta64[s]")), pd.Series(
        [part[2] for part in parts], dtype=object
    )


def edges(text: str) -> list[str]:
    """The start and the end of a range, or a lone time."""
    if unspaced := _UNSPACED_RANGE.fullmatch(text):
        return list(unspaced.groups())
    return _RANGE_MARK.split(text[:120], maxsplit=1)


def clock_text(cell: str | float) -> str:
    """A time of day, or a range of two, with colons. Empty if the cell is none."""
    if not isinstance(cell, str):  # Excel's share of a day
        return "{:02}:{:02}:{:02}".format(*_clock(round(cell * 24 * 3600))) if 0 <= cell <= 1 else ""
    match = _CLOCK_RANGE.fullmatch(cell.removeprefix("1899-12-30 "))
    return (
        " - ".join(re.sub(r"^\d\d?(\.\d\d)+", _with_colons, time) for time in match.groups() if time) if match else ""
    )


def _with_colons(time: re.Match[str]) -> str:
    return time[0].replace(".", ":")


def _clock(seconds: int) -> tuple[int, int, int]:
    return seconds // 3600, seconds // 60 % 60, seconds % 60


def _parts(text: str) -> tuple[str, int, str]:
    """The date's spelling, the seconds since midnight (-1 if invalid), and the zone."""
    first = _DOTTED_TIME.sub(_with_colons, edges(text)[0])
    match = _MOMENT.fullmatch(first)
    if match is None or match["hour"] is None:
        return first, 0, ""
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm") if hour <= 12 else 99
    seconds = 3600 * hour + 60 * minute + second
    return match["date"], seconds if max(minute, second) < 60 and seconds <= 24 * 3600 else -1, match["zone"] or ""


def _readings(spelling: str) -> dict[DateOrder, datetime]:
    """The date under each order of day and month that fits it."""
    text = _WEEKDAY.sub("", key(spelling))
    if re.fullmatch(r"[3-7][0-9]{4}([.,][0-9]+)?", text):  # Excel's day number
        moment = _EXCEL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 24 * 60))
        return {"day-first": moment, "month-first": moment}
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)(?:\.0)?", text
    ):
        day_first = month_first = match.groups()
    elif match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})", text):
        day_first = (match[4], match[3], match[1])
        month_first = day_first if match[2] == "." else (match[4], match[1], match[3])
    elif match := re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3,9})[-., ]+(\d\d|\d{4})", text):
        day_first = month_first = (match[3], _month(match[2]), match[1])
    elif match := re.fullmatch(r"([a-z]{3,9})[. ]+(\d\d?)[, ]+(\d{4})", text):
        day_first = month_first = (match[3], _month(match[1]), match[2])
    else:
        return {}
    readings: dict[DateOrder, datetime] = {}
    spelt: dict[DateOrder, tuple[str, ...]] = {"day-first": day_first, "month-first": month_first}
    for order, (year, month, day) in spelt.items():
        with suppress(ValueError):
            found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
            if 2000 <= found.year <= 2100:
                readings[order] = datetime.combine(found, datetime.min.time())
    return readings


def _month(name: str) -> str:
    return str(next((number for number, pattern in enumerate(_MONTHS, start=1) if re.match(pattern, name)), 0))
