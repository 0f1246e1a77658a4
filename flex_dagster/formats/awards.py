"""A table of what was really awarded: product and MW, and optionally the prices and the day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from flex_dagster.files import times
from flex_dagster.files.numbers import numbers
from flex_dagster.files.sheet import Sheet, matching
from flex_models.arrays import Floats
from flex_models.bidding.awards import AwardedVolume
from flex_models.errors import FlexbidError
from flex_models.market.calendar import PRODUCTS_BY_NAME, block_hours

_PRODUCT = r"produ[ck]t([ _]?name)?"
_AWARDED = r"(awarded|allocated|accepted|zuschlag|zuschlagsmenge|bezuschlagte?)([ _](capacity|volume|leistung|menge))?"
_UNIT = r"[ _]*(in )?[(\[]?[km]w[)\]]?"
_VOLUME = rf"{_UNIT}|(volume|leistung|menge)({_UNIT})?"
_CAPACITY_PRICE = r"(capacity[ _]price|leistungspreis).*"
_ENERGY_PRICE = r"(energy[ _]price|arbeitspreis)(?!.*direction).*"
_DAY = r"day|date|datum|tag|liefertag|delivery[ _]da(y|te)"


@dataclass(frozen=True)
class AwardsFile:
    name: str
    day: date | None
    volumes: tuple[AwardedVolume, ...]


def is_header(keys: Sequence[str]) -> bool:
    has_volume = matching(keys, _VOLUME) or matching(keys, rf"{_AWARDED}({_UNIT})?")
    return bool(matching(keys, _PRODUCT) and has_volume) and "type_of_reserves" not in keys


def read(sheet: Sheet, day: date | None) -> AwardsFile:
    """A product that is not listed was not awarded."""
    if (column := sheet.find(_DAY)) is not None and len(sheet.cells):
        days = times.days(sheet, column).date
        day = day or days[0]
        sheet.refuse(days != day, column, f"is not the delivery day {day}")
    product_column = sheet.column(_PRODUCT, "product")
    products = sheet.text(product_column).str.upper().str.replace(r"[ -]", "_", regex=True)
    sheet.refuse(~products.isin(PRODUCTS_BY_NAME).to_numpy(), product_column, "is not a product such as POS_08_12")
    column = sheet.find(rf"{_AWARDED}({_UNIT})?")
    column = sheet.column(_VOLUME, "mw") if column is None else column
    mw = numbers(sheet, column) / (1000 if "kw" in sheet.keys[column] else 1)
    sheet.refuse(~((mw >= 0) & (mw <= 1000) & (mw == mw.round())), column, "is not a whole number of MW")

    capacity, energy = _prices(sheet, _CAPACITY_PRICE, lowest=0), _prices(sheet, _ENERGY_PRICE, lowest=-100_000)
    if (column := sheet.find(_CAPACITY_PRICE)) is not None and sheet.keys[column].rstrip("])").endswith("mw"):
        if day is None:
            raise FlexbidError(f"{sheet.name}: a capacity price per block needs the delivery day")
        capacity = capacity / [block_hours(day, PRODUCTS_BY_NAME[product].block) for product in products]
    volumes = [
        AwardedVolume(product, int(volume), *(None if np.isnan(price) else float(price) for price in prices))
        for product, volume, *prices in zip(products, mw, capacity, energy, strict=True)
        if volume
    ]
    return AwardsFile(sheet.name, day, tuple(volumes))


def _prices(sheet: Sheet, pattern: str, lowest: float) -> Floats:
    column = sheet.find(pattern)
    if column is None:
        return np.full(len(sheet.cells), np.nan)
    prices = numbers(sheet, column)
    sheet.refuse((prices < lowest) | (prices > 100_000), column, "is not a plausible price")
    return prices
