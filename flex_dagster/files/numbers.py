"""Numbers as people and publishers write them. A decimal mark is never guessed."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from flex_dagster.files.sheet import Sheet
from flex_models.arrays import Floats

Decimal = Literal["comma", "point"]

_MISSING = {"", "-", "--", "n/a", "n.a.", "na", "n/e", "n.e.", "nan", "null", "none", "#n/a", "#nv", "k.a."}
_SPACE = "[ '\u00a0\u202f\u2009\u2019]"


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    return re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}]|{_SPACE})[0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        rf"|[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)[eE][+-]?[0-9]{{1,2}}"
    )


_SPELLINGS: dict[Decimal, re.Pattern[str]] = {"comma": _spelling(",", "."), "point": _spelling(".", ",")}


def numbers(sheet: Sheet, column: int, usual: Decimal | None = None) -> Floats:
    """NaN where a value is missing. `usual` is the publisher's mark, for a file that shows none of its own."""
    codes, cells = pd.factorize(sheet.raw(column))
    readings = [_readings(cell) for cell in cells]

    def refuse(faulty: list[bool], cause: str) -> None:
        sheet.refuse(np.array(faulty, dtype=bool)[codes], column, cause)

    refuse([not reading for reading in readings], "is not a number")
    decimal = sheet.options.decimal or _shown_by(readings)
    unclear = [len(set(reading.values())) > 1 for reading in readings]
    if decimal is None and any(unclear):
        decimal = _shown_elsewhere(sheet) or usual
        if decimal is None and sheet.delimiter == "," and not any("," in str(cell) for cell in cells):
            decimal = "point"
        if decimal is None:
            refuse(unclear, "may hold a decimal mark or a thousands separator: say --decimal comma or --decimal point")
    decimal = decimal or "point"
    refuse(
        [decimal not in reading for reading in readings],
        f"is not a number with a decimal {decimal}, as others here are",
    )
    return np.array([reading[decimal] for reading in readings], dtype=float)[codes]


def holds_numbers(sheet: Sheet, column: int) -> bool:
    return any(
        np.isfinite(list(_readings(cell).values())).any() for cell in sheet.cells[column].dropna().unique()[:200]
    )


def _readings(cell: str | float) -> dict[Decimal, float]:
    """The cell's value under each decimal mark that fits it."""
    if not isinstance(cell, str):
        return dict.fromkeys(_SPELLINGS, cell)
    text = cell.replace("\u2212", "-").replace("\u2013", "-")
    if text.casefold() in _MISSING:
        return dict.fromkeys(_SPELLINGS, np.nan)
    if text.endswith("-"):  # as SAP writes it
        text = f"-{text[:-1]}"
    digits = re.sub(_SPACE, "", text)
    plain = {"comma": digits.replace(".", "").replace(",", "."), "point": digits.replace(",", "")}
    return {decimal: float(plain[decimal]) for decimal, spelling in _SPELLINGS.items() if spelling.fullmatch(text)}


def _shown_by(readings: list[dict[Decimal, float]]) -> Decimal | None:
    votes = [next(iter(reading)) for reading in readings if len(reading) == 1]
    return max(_SPELLINGS, key=votes.count) if votes else None


def _shown_elsewhere(sheet: Sheet) -> Decimal | None:
    columns = (sheet.cells[column].dropna().unique()[:2000] for column in sheet.cells)
    marks = {_shown_by([_readings(cell) for cell in cells]) for cells in columns} - {None}
    return marks.pop() if len(marks) == 1 else None
