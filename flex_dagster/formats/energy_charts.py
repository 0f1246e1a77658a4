"""Energy-Charts: its API's prices, its chart files, and tables saved from its charts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from flex_dagster.files import times
from flex_dagster.files.intervals import from_column, observations, require_quarter_hours
from flex_dagster.files.numbers import numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.sheet import Sheet, key, matching
from flex_models.errors import FlexbidError
from flex_models.market.series import DAY_AHEAD, INTRADAY

_DATE = r"(date|datum)( \(.*\))?"
_ID1 = r"intraday (continuous|kontinuierlich),? (15 minute[ns],? )?id1[- ](price|preis)( \(de-lu\))?( .*eur.*)?"
_AUCTION = r"day ahead au[ck]tion( \(de-lu\))?( .*eur.*)?"


def is_header(keys: Sequence[str]) -> bool:
    return bool(
        matching(keys, _DATE) and matching(keys, r"intraday (continuous|kontinuierlich).*|day ahead au[ck]tion.*")
    )


def read(sheet: Sheet) -> Reading:
    columns = {INTRADAY: sheet.find(_ID1), DAY_AHEAD: sheet.find(_AUCTION)}
    if set(columns.values()) == {None}:
        raise FlexbidError(f"{sheet.name}: no DE-LU ID1 or day-ahead price among {', '.join(sheet.header[1:])}")
    date_column = sheet.column(_DATE, "Date")
    starts = require_quarter_hours(sheet, date_column, times.starts(sheet, date_column))
    series = [
        from_column(sheet, column, name, starts, numbers(sheet, column), origin="ID1" if name == INTRADAY else "")
        for name, column in columns.items()
        if column is not None
    ]
    return Reading("Energy-Charts table", series)


def is_document(document: Any) -> bool:
    if isinstance(document, list):
        return any(isinstance(series, dict) and "xAxisValues" in series for series in document)
    return isinstance(document, dict) and "unix_seconds" in document


def read_document(name: str, document: Any) -> Reading:
    return _chart(name, document) if isinstance(document, list) else _api_prices(name, document)


def _api_prices(name: str, document: dict[str, Any]) -> Reading:
    if "price" not in document or re.sub(r"\W", "", key(document["unit"])) not in ("eurmwh", "eurmegawatt_hour"):
        raise FlexbidError(f"{name}: of Energy-Charts' API, only /price in EUR/MWh is read")
    starts = pd.to_datetime(document["unix_seconds"], unit="s", utc=True)
    series = observations(DAY_AHEAD, starts, np.array(document["price"], dtype=float))
    return Reading("Energy-Charts prices", [series], notes=["The file names no bidding zone, and was taken as DE-LU"])


def _chart(name: str, document: list[dict[str, Any]]) -> Reading:
    starts = pd.to_datetime(next(s["xAxisValues"] for s in document if "xAxisValues" in s), unit="ms", utc=True)
    for series in document:
        title = series.get("name", {})
        if re.fullmatch(_ID1, key((title[0] if isinstance(title, list) else title).get("en", ""))):
            values = np.array(series["data"], dtype=float)
            return Reading("Energy-Charts chart", [observations(INTRADAY, starts[: len(values)], values, origin="ID1")])
    raise FlexbidError(f"{name}: the chart has no series of DE-LU ID1 prices")
