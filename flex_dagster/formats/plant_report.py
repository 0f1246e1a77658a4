"""The site's report of its state: a time, then `NAME_running` for any of its units and `NAME_mwh` for its stores."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from flex_dagster.files.numbers import numbers
from flex_dagster.files.sheet import Sheet, key, matching
from flex_dagster.formats import plain
from flex_models.bidding.plant_report import PlantReport
from flex_models.errors import FlexbidError
from flex_models.site import Site

KIND = "reports of the plant's state"

_RUNNING = r"(.+)[ _]running"
_LEVEL = r"(.+?)(?:[ _]level)?[ _](?:mwh|\[mwh\]|\(mwh\))"
_RUNS = dict.fromkeys(("1", "1.0", "true", "yes", "on", "ja", "ein", "wahr"), True)
_STANDS = dict.fromkeys(("0", "0.0", "false", "no", "off", "nein", "aus", "falsch"), False)
_CLOCK_ERROR = timedelta(minutes=5)


def is_header(keys: Sequence[str], site: Site) -> bool:
    """A column such as `heat_mwh` is a demand, unless a store has that name."""
    stores = {key(store.name) for store in site.stores}
    levels = (re.fullmatch(_LEVEL, text) for text in keys)
    return plain.is_header(keys) and (bool(matching(keys, _RUNNING)) or any(m and m[1] in stores for m in levels))


def read(sheet: Sheet, site: Site, now: datetime) -> list[PlantReport]:
    """One report per row. An empty cell says nothing of that unit or store."""
    if not len(sheet.cells):
        raise FlexbidError(f"{sheet.name}: it holds no report, only a header")
    moments, time_columns = plain.row_times(sheet)
    sheet.refuse(moments > now + _CLOCK_ERROR, time_columns[0], "lies in the future; is the time zone right?")
    units, stores = ({key(each.name): each.name for each in given} for given in (site.plant, site.stores))
    running, levels_mwh = dict[str, list[bool | None]](), dict[str, list[float]]()
    ignored = {"", *map(key, sheet.options.ignore_column)}
    for column, text in enumerate(sheet.keys):
        if column in time_columns or text in ignored:
            continue
        unit, store = re.fullmatch(_RUNNING, text), re.fullmatch(_LEVEL, text)
        if unit and unit[1] in units and units[unit[1]] not in running:
            running[units[unit[1]]] = _running(sheet, column)
        elif store and store[1] in stores and stores[store[1]] not in levels_mwh:
            levels_mwh[stores[store[1]]] = _levels_mwh(sheet, column, stores[store[1]], site, now)
        else:
            known = [f"{name}_running" for name in units.values()] + [f"{name}_mwh" for name in stores.values()]
            raise FlexbidError(
                f"{sheet.name}, column {sheet.header[column][:60]}: it is unknown, or stands twice. A report of this "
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
