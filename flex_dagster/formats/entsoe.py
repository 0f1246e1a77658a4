"""ENTSO-E's transparency platform: its web CSV exports and its API's XML."""

import re
from collections import defaultdict
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from flex_dagster.files import limits, spans, times
from flex_dagster.files.intervals import observations
from flex_dagster.files.numbers import numbers
from flex_dagster.files.reading import NoDataError, Reading
from flex_dagster.files.resampling import from_spans
from flex_dagster.files.sheet import Sheet, matching, named_as
from flex_models.errors import FlexbidError
from flex_models.market.series import DAY_AHEAD, LOAD, SOLAR, WIND, WIND_PARTS

_MTU = r"(mtu|time) \((cet/cest|utc|cet)\)"
_COLUMNS = {
    DAY_AHEAD: [r"day-ahead price [\[(]eur/mwh[\])]"],
    LOAD: [r"day-ahead total load forecast [\[(]mw[\])].*"],
    SOLAR: [r"generation - solar \[mw\] day ahead.*"],
    WIND: [rf"generation - wind {place} \[mw\] day ahead.*" for place in WIND_PARTS],
}
_UNNAMED_FORECAST = r"day-ahead [\[(]mw[\])]"
_TECHNOLOGIES = {"solar": SOLAR, **WIND_PARTS}
_GERMAN_AREAS = re.compile(r"(BZN\||CTY\|)?(DE-LU|DE-AT-LU|DE|Germany \(DE\))", re.I)
_GERMAN_CODES = {"10Y1001A1001A82H", "10Y1001A1001A83F"}  # the bidding zone, the country
_PRODUCTION_TYPES = {"B16": SOLAR, "B18": WIND_PARTS["offshore"], "B19": WIND_PARTS["onshore"]}
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def is_header(keys: Sequence[str]) -> bool:
    return bool(matching(keys, _MTU) and (matching(keys, "mtu.*") or matching(keys, _COLUMNS[LOAD][0])))


def read(sheet: Sheet) -> Reading:
    reading = Reading("ENTSO-E web export")
    areas = {area for title in sheet.header for area in re.findall(r"(?:BZN|CTA|CTY)\|.+", title)}
    if (column := sheet.find("area")) is not None:
        german = sheet.text(column).str.fullmatch(_GERMAN_AREAS).to_numpy(dtype=bool)
        areas |= set() if german.any() else set(sheet.text(column))
        reading.notes += ["Rows of other areas than Germany were left out"] * (not german.all())
        sheet = sheet.where(german)
    if foreign := sorted(area for area in areas if not _GERMAN_AREAS.fullmatch(area.strip())):
        raise FlexbidError(f"{sheet.name}: this is the bidding zone {', '.join(foreign)}; flexbid needs BZN|DE-LU")
    if (column := sheet.find("sequence")) is not None:
        exaa = sheet.text(column).str.endswith("2").to_numpy(dtype=bool)
        reading.notes += ["Sequence 2, EXAA's auction, was left out"] * bool(exaa.any())
        sheet = sheet.where(~exaa)

    time_column = sheet.column(_MTU, "MTU")
    for name, columns in _series_columns(sheet).items():
        values = np.sum([numbers(sheet, column, "point") for column in columns], axis=0)
        rows = sheet.where(~np.isnan(values))  # the hour that spring skips has a row, with no value
        intervals = spans.stated(times.written(rows, time_column, usual_order="day-first"), usual_order="day-first")
        reading.series.append(from_spans(rows, columns[0], name, intervals, values[~np.isnan(values)]))
    if not reading.series:
        raise FlexbidError(f"{sheet.name}: no column of day-ahead prices in EUR/MWh, or of day-ahead forecasts")
    return reading


def _series_columns(sheet: Sheet) -> dict[str, list[int]]:
    """For each series, the columns that add up to it."""
    found = {name: [sheet.find(pattern) for pattern in patterns] for name, patterns in _COLUMNS.items()}
    if None in found[WIND]:
        found |= {name: [column] for name, column in zip(WIND_PARTS.values(), found.pop(WIND), strict=True)}
    if (column := sheet.find(_UNNAMED_FORECAST)) is not None:
        found[_technology(sheet, column)] = [column]
    return {name: [c for c in columns if c is not None] for name, columns in found.items() if None not in columns}


def _technology(sheet: Sheet, column: int) -> str:
    """Today's export of wind or sun says only in the file's name which it is."""
    file_name = re.sub(r"wind[ _-]*(and[ _-]*)?solar", "", re.split(r"[/\\]", sheet.name)[-1].lower())
    in_name = [name for word, name in _TECHNOLOGIES.items() if word in file_name]
    name = in_name[0] if len(in_name) == 1 else named_as(sheet.keys[column], sheet.options)
    if name is None or name not in (*_TECHNOLOGIES.values(), WIND):
        raise FlexbidError(
            f"{sheet.name}: neither the table nor its name says what is forecast. Put SOLAR, ONSHORE or OFFSHORE into "
            f"the name, or say --column '{sheet.header[column]}=SERIES' with {', '.join(_TECHNOLOGIES.values())}"
        )
    return name


def is_document(root: Element) -> bool:
    return root.tag.endswith("_MarketDocument")


def require_data(name: str, root: Element) -> None:
    if root.tag == "Acknowledgement_MarketDocument":
        reason = root.findtext("Reason/text", "")[:200]
        raise (NoDataError if "No matching data" in reason else FlexbidError)(f"{name}: ENTSO-E answered: {reason}")


def read_document(name: str, root: Element) -> Reading:
    require_data(name, root)
    kind = root.findtext("type")
    if kind == "A84":
        raise FlexbidError(
            f"{name}: these activation prices do not say which direction was requested more. "
            "With ENTSOE_API_KEY, `flexbid fetch` downloads them together with the system's balance"
        )
    if kind not in ("A44", "A65", "A69") or root.findtext("process.processType", "A01") != "A01":
        raise FlexbidError(f"{name}: a document of type {kind} holds no day-ahead prices or day-ahead forecasts")
    reading, parts, rows_left = Reading("ENTSO-E API document"), defaultdict(list), limits.ROWS
    for series in root.iter("TimeSeries"):
        areas = {element.text for element in series if element.tag.endswith("Domain.mRID")}
        if not areas <= _GERMAN_CODES:
            raise FlexbidError(f"{name}: this is the bidding zone {', '.join(map(str, areas))}; flexbid needs DE-LU")
        if series.findtext(_SEQUENCE, "1") != "1" or series.findtext("contract_MarketAgreement.type", "A01") != "A01":
            reading.notes = ["Only the coupled day-ahead auction was read; sequence 2 is EXAA's"]
            continue
        part = {"A44": DAY_AHEAD, "A65": LOAD}.get(kind) or _PRODUCTION_TYPES.get(
            series.findtext("MktPSRType/psrType", "")
        )
        for period in series.iter("Period"):
            points = period_values(series, period, "price.amount" if kind == "A44" else "quantity", rows_left)
            rows_left -= len(points)
            parts[part].append(points)

    tables = {part: _merged(frames, hourly_first=part == DAY_AHEAD) for part, frames in parts.items() if part}
    if set(WIND_PARTS.values()) <= tables.keys():
        onshore, offshore = map(tables.pop, WIND_PARTS.values())
        tables[WIND] = onshore.assign(value=onshore["value"] + offshore["value"])
    for part, table in tables.items():
        starts = pd.DatetimeIndex(table.index)
        reading.series.append(observations(part, starts, table["value"].to_numpy(), table["minutes"].to_numpy()))
    return reading


def period_values(series: Element, period: Element, tag: str, most_rows: int) -> pd.DataFrame:
    """The value and the minutes of each interval, by its start. A point without a value is a gap."""
    start, end = (
        pd.Timestamp(period.findtext(f"timeInterval/{edge}", "")).tz_convert("UTC") for edge in ("start", "end")
    )
    minutes = {"PT15M": 15, "PT30M": 30, "PT60M": 60, "PT1H": 60}[period.findtext("resolution", "")]
    count = (end - start) // pd.Timedelta(minutes=minutes)
    if not 0 < count <= most_rows:
        raise ValueError(f"its periods are empty, or hold more values than the limit of {limits.ROWS:,}")
    given = {int(point.findtext("position", "")): float(point.findtext(tag, "nan")) for point in period.iter("Point")}
    if not all(1 <= position <= count for position in given):
        raise ValueError("a point lies outside its period")
    if given and period.find(f"Point/{tag}") is None and any(len(point) > 1 for point in period.iter("Point")):
        raise KeyError(tag)
    repeats_left_out = series.findtext("curveType") == "A03"
    values = pd.Series(given, dtype=float).sort_index()
    values = values.reindex(range(1, count + 1), method="ffill" if repeats_left_out else None)
    columns = {"value": values.to_numpy(), "minutes": minutes}
    return pd.DataFrame(columns, pd.date_range(start, periods=count, freq=f"{minutes}min"))


def _merged(frames: list[pd.DataFrame], hourly_first: bool) -> pd.DataFrame:
    table = pd.concat(frames)
    if hourly_first:  # older documents number no sequences: beside the hourly auction, quarter hours are EXAA's
        hours = table.index[table["minutes"] == 60]
        table = table[(table["minutes"] == 60) | ~table.index.floor("h").isin(hours)]
    return table[~table.index.duplicated(keep="last")]
