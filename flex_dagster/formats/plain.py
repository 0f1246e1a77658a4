"""The plain table, as flexbid writes it or as people keep it: a time, then one column per series."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from flex_dagster.files import times
from flex_dagster.files.intervals import from_column, interval_minutes, require_quarter_hours
from flex_dagster.files.numbers import holds_numbers, numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.sheet import Sheet, key, matching
from flex_models.arrays import Floats, Ints
from flex_models.errors import FlexbidError
from flex_models.market.series import DEMAND, ENERGY, LOAD, NO_REQUEST, SERIES, SOLAR, WIND

KIND = "a plain table"

_ZONE = r"([ _]*[(\[]?(utc|gmt|cet|mez|berlin|europe|ortszeit|local).*)?"
_DATE = rf"(date|datum|day|tag|liefertag|delivery[ _]da(y|te)){_ZONE}"
_TIME = (
    r"(time|timestamp|time[ _](of day|stamp)|date[ _/]?time|start([ _](time|date))?|from|zeit|uhrzeit|zeitstempel|"
    rf"zeitpunkt|datum[ _/]+(und )?(uhr)?zeit|(datum |uhrzeit |zeit )?von|beginn|startzeit){_ZONE}"
)
_END = rf"(end([ _](time|date))?|to|(datum |uhrzeit |zeit )?bis|ende){_ZONE}"
_TIME_ZONE = r"zeitzone|time[ _]?zone"
_DEMAND = r"( ?(demand|load|consumption|bedarf|last|verbrauch|leistung))?"
_FORECAST = r" ?(forecast|prognose|vorhersage)"
_NAMES = {
    DEMAND[0]: rf"(electricity|electric|power|strom|elektrizitaets?|elektrische?r?){_DEMAND}",
    DEMAND[1]: rf"(heat|heating|w(ae|a|.)rme){_DEMAND}",
    DEMAND[2]: rf"(cooling|cold|k(ae|a|.)lte|kuehlung|kuehl){_DEMAND}",
    WIND: rf"wind({_FORECAST})?|prognose wind",
    SOLAR: rf"(solar|pv|photovoltaik|sonne)({_FORECAST})?|prognose (solar|pv)",
    LOAD: rf"(load|last|netzlast){_FORECAST}|netzlast|prognose (netz)?last",
}
_MW_PER = {"mw": 1.0, "kw": 1e-3, "gw": 1e3}


def is_header(keys: Sequence[str]) -> bool:
    return len(keys) > 1 and bool(matching(keys, _DATE) or matching(keys, _TIME)) and sum(map(bool, keys)) > 1


def has_series(keys: Sequence[str]) -> bool:
    return is_header(keys) and any(_series_of(text) for text in keys)


def row_times(sheet: Sheet) -> tuple[pd.DatetimeIndex, list[int]]:
    """Each row's time, and the columns that give it."""
    date_column, time_column, zone_column = sheet.find(_DATE), sheet.find(_TIME), sheet.find(_TIME_ZONE)
    first = sheet.column(_TIME, "time") if date_column is None else date_column
    starts = times.starts(sheet, first, time_column if first != time_column else None, zone_column)
    return starts, [column for column in (first, time_column, zone_column) if column is not None]


def read(sheet: Sheet) -> Reading:
    date_column, time_column, zone_column = sheet.find(_DATE), sheet.find(_TIME), sheet.find(_TIME_ZONE)
    first = sheet.column(_TIME, "time") if date_column is None else date_column
    if len(sheet.cells) > 2 and sheet.cells[first].iloc[-1] == "" and sheet.cells[first].iloc[-2] != "":
        sheet = _without_unlabelled_total(sheet)
    starts = require_quarter_hours(sheet, first, row_times(sheet)[0])
    if sheet.options.time_marks == "end" and len(starts) > 1:
        starts -= (starts.sort_values()[1:] - starts.sort_values()[:-1]).min()

    reading, seen = Reading(KIND), set()
    ignored = {key(title) for title in sheet.options.ignore_column}
    for column, text in enumerate(sheet.keys):
        if column in (date_column, time_column, zone_column) or re.fullmatch(_END, text) or text in ignored:
            continue
        if (found := _series_of(text)) is None:
            _pass_over(sheet, column, reading)
            continue
        name, unit = found
        if name in seen:
            raise FlexbidError(f"{sheet.name}: two columns hold {name}; leave one out with --ignore-column")
        seen.add(name)
        minutes = interval_minutes(starts, SERIES[name].interval)
        values = numbers(sheet, column)
        if name in _NAMES:
            values = _in_mw(sheet, column, values, unit, minutes)
        if name in ENERGY.values():
            values = np.where(np.isnan(values), NO_REQUEST, values)
        reading.series.append(from_column(sheet, column, name, starts, values, minutes))
    return reading


def _series_of(text: str) -> tuple[str, str | None] | None:
    """The series that a header names, and its unit of power or energy."""
    words = " ".join(re.sub(r"[_\-()\[\],]", " ", text).replace("/", " per ").split())
    exact = next((name for name in SERIES if words == name.replace("_", " ")), None)
    if exact and exact not in _NAMES:
        return exact, None
    match = re.fullmatch(r"(.*?)(?: (?:in |per )?([kmg]wh?)(?: ?(?:el|th))?)?", words)
    assert match
    return next(((name, match[2]) for name, pattern in _NAMES.items() if re.fullmatch(pattern, match[1])), None)


def _in_mw(sheet: Sheet, column: int, values: Floats, unit: str | None, minutes: Ints) -> Floats:
    unit = unit or (sheet.options.unit or "").lower()
    if not unit:
        raise FlexbidError(
            f"{sheet.name}, column {sheet.header[column]}: the header names no unit; "
            "add one, or say --unit MW, kW, MWh or kWh"
        )
    return (values * _MW_PER[unit[:2]] / (minutes / 60 if unit.endswith("h") else 1)).round(9)


def _pass_over(sheet: Sheet, column: int, reading: Reading) -> None:
    title = sheet.header[column]
    if holds_numbers(sheet, column) and (title or column):  # an unnamed first column counts the rows
        raise FlexbidError(
            f"{sheet.name}: column {column + 1}, {title[:60]!r}, is no series that flexbid knows. Rename it, as in "
            f"{', '.join(DEMAND)}, or leave it out with --ignore-column {title[:60]!r}"
        )
    if title:
        reading.notes.append(f"Column {title!r} holds no numbers, and was left out")


def _without_unlabelled_total(sheet: Sheet) -> Sheet:
    """A last row with no time goes only if it is the sum of the rows above."""
    columns = [numbers(sheet, column) for column, text in enumerate(sheet.keys) if _series_of(text)]
    if not all(pd.isna(values[-1]) or np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-3) for values in columns):
        return sheet
    sheet.notes.append(f"Line {sheet.lines[-1]} is a total, and was left out")
    return sheet.where(sheet.lines != sheet.lines[-1])
