"""SMARD's downloads, in German and English and in the old and the new layout, and its chart data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from flex_dagster.files import spans, times
from flex_dagster.files.intervals import observations
from flex_dagster.files.numbers import Decimal, numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.resampling import from_spans
from flex_dagster.files.sheet import Sheet, matching
from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN, DIRECTIONS
from flex_models.market.merit_order import dominant_direction
from flex_models.market.series import DAY_AHEAD, ENERGY, LOAD, SOLAR, WIND

_DATE = "datum von|start date|datum|date"
_TIME = "uhrzeit|time of day|anfang|start"
_END = "datum bis|end date|ende|end"
_PRICE = r"(deutschland/luxemburg|germany/luxembourg) ?\[.*/mwh\].*"
_ZONE_PRICE = r"[^()]*\[.{1,3}/mwh\] ?(original|berechnete|calculated).*"
_GENERATION = r"(wind offshore|wind onshore|photovolta[ikcs]+) ?\[mwh\].*"
_LOAD = r"(netzlast|gesamt( \(netzlast\))?|grid load|total( \(grid load\))?) ?\[mwh\].*"
_RESIDUAL = r"(residuallast|residual load) ?\[mwh\].*"
_ONLY_IN_ACTUALS = r"(biomasse?|pumpspeicher|hydro pumped storage|braunkohle|lignite) ?\[mwh\].*"
_VOLUME = r"(volume activated|abgerufene menge) ?\({}\) ?\[mwh\].*"
_ACTIVATION_PRICE = r"(activation price|arbeitspreis) ?\({}\) ?\[.*/mwh\].*"
_SIGNS = dict(zip(DIRECTIONS, (r"\+", "-"), strict=True))


def is_header(keys: Sequence[str]) -> bool:
    marks = (_PRICE, _ZONE_PRICE, r"wind o\w+shore ?\[mwh\].*", _RESIDUAL, _ACTIVATION_PRICE.format("-"))
    stated = any(
        matching(keys, pattern) for pattern in (*marks, r".*\] ?(originalaufl|berechnete|original res|calculated).*")
    )
    return bool(matching(keys, _DATE)) and stated


def read(sheet: Sheet) -> Reading:
    if sheet.find(_ONLY_IN_ACTUALS) is not None:
        raise FlexbidError(f"{sheet.name}: these are SMARD's actual values; flexbid needs its forecasts")
    date_column = sheet.column(_DATE, "Datum von")
    decimal: Decimal = "comma" if sheet.keys[date_column].startswith("datum") else "point"
    intervals = spans.stated(times.written(sheet, date_column, sheet.find(_TIME), usual_zone=BERLIN), sheet.find(_END))
    reading = Reading("SMARD")

    def add(name: str, column: int, values: Floats, origin: str = "") -> None:
        reading.series.append(from_spans(sheet, column, name, intervals, values, origin))

    def mw(column: int) -> Floats:
        return numbers(sheet, column, decimal) * 60 / intervals.minutes

    if (column := sheet.find(_PRICE)) is not None:
        add(DAY_AHEAD, column, numbers(sheet, column, decimal))
    if sheet.find(r"wind o.*") is not None:
        onshore, offshore = (
            sheet.column(rf"wind {place} ?\[mwh\].*", f"Wind {place}") for place in ("onshore", "offshore")
        )
        add(WIND, onshore, mw(onshore) + mw(offshore))
    if (column := sheet.find(r"photovolta[ikcs]+ ?\[mwh\].*")) is not None:
        add(SOLAR, column, mw(column))
    # Beside generation, "total" is all generation.
    if sheet.find(_GENERATION) is None and (column := sheet.find(_LOAD)) is not None:
        add(LOAD, column, mw(column))
    if sheet.find(_ACTIVATION_PRICE.format("-")) is not None:
        columns = {d: sheet.column(_ACTIVATION_PRICE.format(sign), "Activation price") for d, sign in _SIGNS.items()}
        up, down = (mw(sheet.column(_VOLUME.format(sign), "Volume activated")) for sign in _SIGNS.values())
        prices = dominant_direction(up, down, {d: numbers(sheet, column, decimal) for d, column in columns.items()})
        for direction in DIRECTIONS:
            add(ENERGY[direction], columns[direction], prices[direction], origin="average")
        reading.notes.append(
            "Taken as aFRR, which the file does not say. Its activation prices are averages, so at most the marginal "
            "ones. Its procurement prices are averages too, and were left out"
        )
    if not reading.series:
        found = ", ".join(title.partition("[")[0].strip() for title in sheet.header if "[" in title)
        raise FlexbidError(
            f"{sheet.name}: no Germany/Luxembourg price and no wind, solar or load forecast, only {found}"
        )
    return reading


def chart_values(document: Any) -> pd.Series:
    """One chart file's values by their start, without those not yet published."""
    pairs = np.array(document["series"], dtype=float).reshape(-1, 2)
    return pd.Series(pairs[:, 1], pd.to_datetime(pairs[:, 0].astype(np.int64), unit="ms", utc=True)).dropna()


def chart_observations(name: str, quarter_hours: pd.Series) -> pd.DataFrame:
    """Quantities come as MWh per quarter hour."""
    values = quarter_hours.to_numpy() * (1 if name == DAY_AHEAD else 4)
    return observations(name, pd.DatetimeIndex(quarter_hours.index), values, minutes=15)
