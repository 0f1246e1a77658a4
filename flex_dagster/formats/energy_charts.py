"""Energy-Charts: its API's prices and forecasts, its chart files, and tables saved from its charts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from flex_dagster.files import times
from flex_dagster.files.intervals import from_column, observations, require_quarter_hours
from flex_dagster.files.numbers import numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.sheet import Sheet, key, matching, named_as
from flex_dagster.files.units import in_eur_per_mwh
from flex_models.errors import FlexbidError
from flex_models.market.series import DAY_AHEAD, INTRADAY, LOAD, SOLAR, WIND_PARTS

_DATE = r"(date|datum)( \(.*\))?"
_ID1 = r"intraday (continuous|kontinuierlich),? (15 minute[ns],? )?id1[- ](price|preis)"
_AUCTION = r"day[ -]ahead[ -]au[ck]tion"
_ZONE_AND_UNIT = r"( \(de-lu\))?( [a-z ]*[(\[]?(eur|ct\b).*)?"
_FORECASTS = {"solar": SOLAR, "load": LOAD, **{f"wind_{place}": name for place, name in WIND_PARTS.items()}}


def is_header(keys: Sequence[str]) -> bool:
    return bool(matching(keys, _DATE) and matching(keys, rf"intraday (continuous|kontinuierlich).*|{_AUCTION}.*"))


def read(sheet: Sheet) -> Reading:
    columns = {INTRADAY: sheet.find(_ID1 + _ZONE_AND_UNIT), DAY_AHEAD: sheet.find(_AUCTION + _ZONE_AND_UNIT)}
    origins = {INTRADAY: "ID1"}
    for number, text in enumerate(sheet.keys):
        if (name := named_as(text, sheet.options)) in columns and number != columns[name]:
            columns[name], origins[name] = number, ""
    if set(columns.values()) == {None}:
        raise FlexbidError(f"{sheet.name}: no DE-LU ID1 or day-ahead price among {', '.join(sheet.header[1:])}")
    date_column = sheet.column(_DATE, "Date")
    starts = require_quarter_hours(sheet, date_column, times.starts(sheet, date_column))
    series = [
        from_column(
            sheet,
            column,
            name,
            starts,
            in_eur_per_mwh(numbers(sheet, column), sheet.keys[column]),
            origin=origins.get(name, ""),
        )
        for name, column in columns.items()
        if column is not None
    ]
    return Reading("Energy-Charts table", series)


def is_document(document: Any) -> bool:
    if isinstance(document, list):
        return any(isinstance(series, dict) and "xAxisValues" in series for series in document)
    return isinstance(document, dict) and ("unix_seconds" in document or {"series", "data"} <= document.keys())


def read_document(name: str, document: Any) -> Reading:
    if isinstance(document, list):
        return _chart(name, document)
    return _api_forecast(name, document) if "forecast_values" in document else _api_prices(name, document)


def _api_prices(name: str, document: dict[str, Any]) -> Reading:
    is_price = "price" in document or len(document.get("series", ())) == 1
    if not is_price or re.sub(r"\W", "", key(document["unit"])) not in ("eurmwh", "eurmegawatt_hour"):
        raise FlexbidError(
            f"{name}: of Energy-Charts' API, only /price and /v2/price in EUR/MWh and /public_power_forecast are read"
        )
    if "price" in document:
        starts, prices = pd.to_datetime(document["unix_seconds"], unit="s", utc=True), document["price"]
    else:
        starts = pd.DatetimeIndex(
            [pd.Timestamp(row["timestamp"]).tz_convert("UTC") for row in document["data"]], tz="UTC"
        )
        prices = [row["values"][document["series"][0]["id"]] for row in document["data"]]
    series = observations(DAY_AHEAD, starts, np.array(prices, dtype=float))
    return Reading("Energy-Charts prices", [series], notes=["The file names no bidding zone, and was taken as DE-LU"])


def _api_forecast(name: str, document: dict[str, Any]) -> Reading:
    if document["forecast_type"] != "day-ahead":
        raise FlexbidError(
            f"{name}: its forecast_type is {document['forecast_type']!r:.30}; flexbid needs forecast_type=day-ahead"
        )
    starts = pd.to_datetime(document["unix_seconds"], unit="s", utc=True)
    series = observations(_FORECASTS[document["production_type"]], starts, np.array(document["forecast_values"], float))
    return Reading("Energy-Charts forecast", [series], notes=["The file names no country, and was taken as Germany's"])


def _chart(name: str, document: list[dict[str, Any]]) -> Reading:
    starts = pd.to_datetime(next(s["xAxisValues"] for s in document if "xAxisValues" in s), unit="ms", utc=True)
    for series in document:
        title = series.get("name", {})
        if re.fullmatch(_ID1 + _ZONE_AND_UNIT, key((title[0] if isinstance(title, list) else title).get("en", ""))):
            values = np.array(series["data"], dtype=float)
            return Reading("Energy-Charts chart", [observations(INTRADAY, starts[: len(values)], values, origin="ID1")])
    raise FlexbidError(f"{name}: the chart has no series of DE-LU ID1 prices")
