"""The plain table, as flexbid writes it or as people and meters keep it: times, and one column per series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flex_dagster.files.numbers import holds_numbers, numbers
from flex_dagster.files.options import ReadOptions
from flex_dagster.files.reading import Reading
from flex_dagster.files.resampling import from_spans
from flex_dagster.files.sheet import Sheet, is_ignored
from flex_dagster.files.spans import DAY_S, Spans
from flex_dagster.files.units import in_eur_per_mwh, in_mw
from flex_dagster.formats import time_columns
from flex_dagster.formats.series_columns import OWN, SeriesColumn, could_be_a_site, is_too_small_for_germany, series_of
from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.market.series import DEMAND, ENERGY, FUNDAMENTALS, NO_REQUEST, SERIES, WIND_PARTS

KIND = "a plain table"
NATIONAL = (*FUNDAMENTALS, *WIND_PARTS.values())


@dataclass(frozen=True)
class _Column:
    number: int
    holds: SeriesColumn
    spans: Spans
    values: Floats  # in the unit of the series


def has_series(keys: Sequence[str], options: ReadOptions) -> bool:
    return time_columns.is_header(keys, options) and any(series_of(text, options) for text in keys)


def read(sheet: Sheet) -> Reading:
    timing = time_columns.find(sheet)
    dates = sheet.cells[timing.first.date]
    if len(dates) > 2 and dates.iloc[-1] == "" and dates.iloc[-2] != "":
        sheet = _without_unlabelled_total(sheet)
    spans_for, columns = timing.spans(sheet), []
    sheet = sheet.without(timing.used)  # a time such as 00.15 shows no decimal mark
    for number, text in enumerate(sheet.keys):
        if number in timing.used or is_ignored(text, sheet.options):
            continue
        if holds := series_of(text, sheet.options):
            spans = spans_for(SERIES[holds.name].interval)
            columns.append(_Column(number, holds, spans, _values(sheet, number, holds, spans)))
        else:
            _pass_over(sheet, number)

    reading, seen = Reading(KIND), dict[str, str]()
    for column in columns:
        name, title = _whose(sheet, column, columns), sheet.header[column.number][:60]
        if name in seen:
            raise FlexbidError(
                f"{sheet.name}: two columns hold {name}, {seen[name]!r} and {title!r}; leave one out with "
                "--ignore-column, or name its series with --column"
            )
        seen[name] = title
        if column.holds.is_assumed or name != column.holds.name:
            sheet.notes.append(f"Column {title!r} was taken as {name}; --column can name another series")
        reading.series.append(from_spans(sheet, column.number, name, column.spans, column.values))
    return reading


def _values(sheet: Sheet, column: int, holds: SeriesColumn, spans: Spans) -> Floats:
    values, series = numbers(sheet, column), SERIES[holds.name]
    if series.unit == "MW":
        unit = _unit(sheet, column, holds)
        steps_s = np.diff(np.sort(spans.start_s))
        if unit.endswith("h") and len(steps_s) > 1 and steps_s.min() > max(2 * DAY_S, 120 * spans.minutes.max()):
            cause = "the rows lie days apart, so it is unclear how long this energy took: add a column `end`"
            sheet.fail(0, column, cause, quote=False)
        return in_mw(values, unit, spans.minutes)
    if series.unit == "EUR/MWh":
        values = in_eur_per_mwh(values, sheet.keys[column])
    return np.where(np.isnan(values), NO_REQUEST, values) if holds.name in ENERGY.values() else values


def _unit(sheet: Sheet, column: int, holds: SeriesColumn) -> str:
    if unit := holds.unit or sheet.options.unit:
        return unit.lower()
    title = sheet.header[column][:60]
    if not holds.is_stated or re.search(r"[(\[]", title):  # brackets may hold a unit of another kind
        raise FlexbidError(
            f"{sheet.name}, column {title}: the header names no unit of power or energy; "
            "add one, or say --unit MW, kW, MWh or kWh"
        )
    sheet.notes.append(
        f"Column {title!r} names no unit, and was read in the MW of {holds.name}; --unit can name another"
    )
    return "mw"


def _whose(sheet: Sheet, column: _Column, table: Sequence[_Column]) -> str:
    """The column's series. Wind and sun are the site's own or Germany's, by their size and by what stands beside."""
    holds, name = column.holds, column.holds.name
    if not could_be_a_site(name, column.values):
        return name
    title, peak_mw = sheet.header[column.number][:60], np.nan_to_num(column.values).max(initial=0)
    unit = holds.unit or (sheet.options.unit or "mw").lower()
    too_small = is_too_small_for_germany(name, column.spans, column.values)
    say_own = f"--column {f'{title}={OWN[name]}'!r}"
    if holds.is_stated or unit.startswith("g"):
        if too_small:
            raise FlexbidError(
                f"{sheet.name}, column {title}: it never exceeds {peak_mw:g} MW, which is too little for Germany's "
                f"{name}. Check the unit; if it is the site's own generation, say {say_own}"
            )
        return name
    beside_national = any(c.holds.name in NATIONAL and not could_be_a_site(c.holds.name, c.values) for c in table)
    beside_demand = any(c.holds.name in DEMAND for c in table)
    if too_small or not unit.startswith("m") or (beside_demand and not beside_national and not holds.is_forecast):
        return OWN[name]
    if peak_mw == 0 or (not beside_demand and (beside_national or (holds.is_forecast and peak_mw >= 10))):
        return name
    raise FlexbidError(
        f"{sheet.name}, column {title}: at up to {peak_mw:g} MW in these hours, it may be the site's own generation or "
        f"Germany's: say {say_own} or --column {f'{title}={name}'!r}"
    )


def _pass_over(sheet: Sheet, column: int) -> None:
    title = sheet.header[column][:60]
    if holds_numbers(sheet, column) and (title or column):  # an unnamed first column counts the rows
        raise FlexbidError(
            f"{sheet.name}: column {column + 1}, {title!r}, is no series that flexbid knows. Name its series with "
            f"--column {f'{title}=SERIES'!r}, such as {', '.join(DEMAND)}, or leave it out with "
            f"--ignore-column {title!r}"
        )
    if title:
        sheet.notes.append(f"Column {title!r} holds no numbers, and was left out")


def _without_unlabelled_total(sheet: Sheet) -> Sheet:
    """A last row with no time goes only if it is the sum of the rows above."""
    columns = [numbers(sheet, column) for column, text in enumerate(sheet.keys) if series_of(text, sheet.options)]
    if not all(pd.isna(values[-1]) or np.isclose(values[-1], np.nansum(values[:-1]), rtol=1e-3) for values in columns):
        return sheet
    sheet.notes.append(f"Line {sheet.lines[-1]} is a total, and was left out")
    return sheet.where(sheet.lines != sheet.lines[-1])
