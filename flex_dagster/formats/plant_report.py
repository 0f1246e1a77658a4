"""The site's report of its state: a time, then `NAME_running` for any of its units and `NAME_mwh` for its stores."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from flex_dagster.files.numbers import holds_numbers, numbers
from flex_dagster.files.options import ReadOptions
from flex_dagster.files.sheet import Sheet, is_ignored, key, matching, named_as
from flex_dagster.formats import time_columns
from flex_dagster.formats.series_columns import series_of
from flex_models.bidding.plant_report import PlantReport
from flex_models.errors import FlexbidError
from flex_models.site import Site

KIND = "reports of the plant's state"

_RUNNING = r"(.+)[ _]running"
_LEVEL = r"(.+?)(?:[ _]level)?[ _](?:mwh|\[mwh\]|\(mwh\))"
_RUNS = dict.fromkeys(("1", "1.0", "true", "yes", "on", "ja", "ein", "wahr"), True)
_STANDS = dict.fromkeys(("0", "0.0", "false", "no", "off", "nein", "aus", "falsch"), False)
_CLOCK_ERROR = timedelta(minutes=5)


def is_header(keys: Sequence[str], site: Site, options: ReadOptions) -> bool:
    """A table with a column that can only be a series is no report, whatever else it has."""
    stores = {key(store.name) for store in site.stores}
    keys = [text for text in keys if not is_ignored(text, options)]
    levels = [text for text in keys if (m := re.fullmatch(_LEVEL, text)) and m[1] in stores]
    levels = [text for text in levels if not named_as(text, options)]
    if any(series_of(text, options) for text in keys if text not in levels):
        return False
    return time_columns.is_header(keys, options) and bool(levels or matching(keys, _RUNNING))


def read(sheet: Sheet, site: Site, now: datetime) -> list[PlantReport]:
    """One report per row. An empty cell says nothing of that unit or store."""
    if not len(sheet.cells):
        raise FlexbidError(f"{sheet.name}: it holds no report, only a header")
    timing = time_columns.find(sheet)
    columns = {
        column: text
        for column, text in enumerate(sheet.keys)
        if text and column not in timing.used and not is_ignored(text, sheet.options)
    }
    if all(series_of(text, sheet.options) for text in columns.values()):  # a store is named like a demand
        raise FlexbidError(
            f"{sheet.name}, column {', '.join(sheet.header[column] for column in columns)}: it may be a store's level "
            "or a series. Write NAME_level_mwh for a level, or name the series with --column HEADER=SERIES"
        )
    if timing.end:
        sheet.fail(0, timing.end.date, "a report is of one moment, not of an interval", quote=False)
    moments = timing.stamps(sheet).utc()
    sheet.refuse(moments > now + _CLOCK_ERROR, timing.first.date, "lies in the future; is the time zone right?")
    sheet = sheet.without(timing.used)  # a time such as 00.15 shows no decimal mark
    units, stores = ({key(each.name): each.name for each in given} for given in (site.plant, site.stores))
    running, levels_mwh = dict[str, list[bool | None]](), dict[str, list[float]]()
    for column, text in columns.items():
        unit, store = re.fullmatch(_RUNNING, text), re.fullmatch(_LEVEL, text)
        if unit and unit[1] in units and units[unit[1]] not in running:
            running[units[unit[1]]] = _running(sheet, column)
        elif store and store[1] in stores and stores[store[1]] not in levels_mwh:
            levels_mwh[stores[store[1]]] = _levels_mwh(sheet, column, stores[store[1]], site, now)
        elif not unit and not store and not holds_numbers(sheet, column):
            sheet.notes.append(f"Column {sheet.header[column][:60]!r} holds no numbers, and was left out")
        else:
            known = [f"{name}_running" for name in units.values()] + [f"{name}_mwh" for name in stores.values()]
            raise FlexbidError(
                f"{sheet.name}, column {sheet.header[column][:60]}: it is unknown, or appears twice. A report of this "
                f"site may have {', '.join(known)}; leave out others with --ignore-column"
            )
    return [
        PlantReport(
            at=moment.to_pydatetime(),
            running={name: runs for name, by_row in running.items() if (runs := by_row[row]) is not None},
            levels_mwh={name: by_row[row] for name, by_row in levels_mwh.items() if not np.isnan(by_row[row])},
        )
        for row, moment in enumerate(moments)
    ]


def _running(sheet: Sheet, column: int) -> list[bool | None]:
    words, meanings = sheet.text(column).str.strip().str.lower(), {"": None, **_RUNS, **_STANDS}
    sheet.refuse(~words.isin(meanings).to_numpy(), column, "is neither 1 for running nor 0 for standing")
    return [meanings[word] for word in words]


def _levels_mwh(sheet: Sheet, column: int, name: str, site: Site, now: datetime) -> list[float]:
    levels_mwh = numbers(sheet, column).tolist()
    for row, mwh in enumerate(levels_mwh):
        if not np.isnan(mwh):
            for cause in PlantReport.model_construct(at=now, levels_mwh={name: mwh}).impossibilities(site):
                sheet.fail(row, column, cause, quote=False)
    return levels_mwh
