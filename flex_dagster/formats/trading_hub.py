"""Trading Hub Europe's daily gas index, from its website or its API."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from flex_dagster.files import times
from flex_dagster.files.intervals import from_column, observations, require_quarter_hours
from flex_dagster.files.numbers import numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.sheet import Sheet, matching
from flex_models.market.calendar import BERLIN
from flex_models.market.series import GAS

_KIND = "Trading Hub Europe gas index"
_DAY = "gastag|gas ?day"
_ROW = "PricesEnergyImbalance"


def is_header(keys: Sequence[str]) -> bool:
    return bool(matching(keys, _DAY))


def read(sheet: Sheet) -> Reading:
    day_column, column = (
        sheet.column(_DAY, "Gastag"),
        sheet.column(r"v[ht]p[- ]index \(eur/mwh\)", "VHP-Index (EUR/MWh)"),
    )
    starts = require_quarter_hours(sheet, day_column, times.days(sheet, day_column).tz_localize(BERLIN))
    prices = numbers(sheet, column, "comma" if sheet.keys[day_column] == "gastag" else "point")
    return Reading(_KIND, [from_column(sheet, column, GAS, starts, prices)])


def is_document(root: Element) -> bool:
    return root.tag == _ROW


def read_document(name: str, root: Element) -> Reading:
    rows = root.findall(_ROW)
    if units := {row.findtext("Unit", "") for row in rows} - {"EUR/MWh"}:
        raise ValueError(f"its unit is {units.pop()!r}, not EUR/MWh")
    if rows and all(row.find("VTPDailyAveragePrice") is None for row in rows):
        raise KeyError("VTPDailyAveragePrice")
    starts = pd.to_datetime([row.findtext("Gasday", "")[:10] for row in rows], format="%Y-%m-%d").tz_localize(BERLIN)
    prices = np.array([float(row.findtext("VTPDailyAveragePrice") or "nan") for row in rows])
    return Reading(_KIND, [observations(GAS, starts, np.where(prices == -1, np.nan, prices))])  # -1: not yet known
