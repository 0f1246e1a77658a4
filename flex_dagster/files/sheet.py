"""A table of cells under a header, from a CSV file or a worksheet, which can name the place of a fault."""

import csv
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from flex_dagster.files import limits
from flex_dagster.files.options import ReadOptions
from flex_dagster.files.text import require_size
from flex_models.arrays import Bools, Ints
from flex_models.errors import FlexbidError

Row = Sequence[Any]  # text, or a worksheet's numbers
IsHeader = Callable[[Sequence[str]], bool]

_HEADER_WITHIN_ROWS = 40
_DELIMITERS = ";\t,|"
_TOTAL = re.compile(r"(sum|summe|total|gesamt|grand total|mittel|durchschnitt|average|mean|min|max|ergebnis|∑|Σ)", re.I)
_COMMENT = re.compile(r"#(?![A-Z/0#]+[!?]?$)")  # not one of Excel's errors, such as #REF!
_UNIT = re.compile(r"\b([kMG]?Wh?|EUR)\b|€", re.I)
_NO_UNIT = re.compile(
    r"[(\[]?([-\u2013\u2014 ]*|(hh|tt|dd|mm|yy|jj)[hmstdyj:./ -]*)[)\]]?", re.I
)  # or a time's pattern


def key(header: str) -> str:
    """A header without letter case, umlauts and stray spaces."""
    text = unicodedata.normalize("NFKC", header).casefold().replace("€", "eur")
    return " ".join(text.translate({ord("ä"): "ae", ord("ö"): "oe", ord("ü"): "ue"}).split())


def matching(keys: Sequence[str], pattern: str) -> list[int]:
    return [column for column, text in enumerate(keys) if re.fullmatch(pattern, text)]


def named_as(text: str, options: ReadOptions) -> str | None:
    """What the user says that the column with this key is. The header's unit need not be repeated."""
    names = {key(header): name for header, name in options.column}
    without_unit = re.sub(r"[ _]*([(\[][^(\[]*[)\]]|[ _](in )?([kmg]?wh?|(eur|ct)/\w+))$", "", text)
    return names.get(text) or names.get(without_unit)


def is_ignored(text: str, options: ReadOptions) -> bool:
    return text in map(key, options.ignore_column)


@dataclass(frozen=True)
class Sheet:
    name: str
    header: list[str]
    cells: pd.DataFrame  # None where a row ends early
    lines: Ints
    delimiter: str  # empty for a worksheet
    options: ReadOptions
    notes: list[str]
    row_word: str  # what `lines` counts

    @cached_property
    def keys(self) -> list[str]:
        return [key(text) for text in self.header]

    def find(self, pattern: str) -> int | None:
        return next(iter(matching(self.keys, pattern)), None)

    def column(self, pattern: str, described_as: str) -> int:
        column = self.find(pattern)
        if column is None:
            raise FlexbidError(f"{self.name}: there is no column {described_as}; the publisher may have changed it")
        return column

    def raw(self, column: int) -> pd.Series:
        self.refuse(self.cells[column].isna().to_numpy(), column, "the row ends before this column", quote=False)
        return self.cells[column]

    def text(self, column: int) -> pd.Series:
        return self.raw(column).astype(str).astype(object)

    def where(self, keep: Bools) -> "Sheet":
        return replace(self, cells=self.cells[keep].reset_index(drop=True), lines=self.lines[keep])

    def without(self, columns: Iterable[int]) -> "Sheet":
        """Without the cells of these columns; the others keep their numbers."""
        return replace(self, cells=self.cells.drop(columns=list(columns)))

    def refuse(self, faulty: Bools, column: int, cause: str, quote: bool = True) -> None:
        if faulty.any():
            self.fail(int(faulty.argmax()), column, cause, quote)

    def fail(self, row: int, column: int, cause: str, quote: bool = True) -> NoReturn:
        cell = f"{str(self.cells[column].iloc[row])[:60]!r} " if quote else ""
        place = f"{self.row_word} {self.lines[row]}, column {self.header[column][:60] or column + 1}"
        raise FlexbidError(f"{self.name}, {place}: {cell}{cause}")


def csv_sheet(name: str, text: str, is_header: IsHeader, options: ReadOptions) -> Sheet | None:
    """None if no row near the top is a header, whatever the delimiter."""
    require_size(name, len(text), limits.TEXT_BYTES)
    if text.count("\n") > limits.ROWS:
        raise FlexbidError(f"{name}: more rows than the limit of {limits.ROWS:,}")
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN_ROWS]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            header = next(csv.reader([line[:50_000]], delimiter=delimiter, skipinitialspace=True), [])
            if is_header([key(cell) for cell in header]):
                return _sheet(name, header, _csv_rows(name, lines, number + 1, delimiter), delimiter, options)
    return None


def worksheet(name: str, rows: Iterator[Row], is_header: IsHeader, options: ReadOptions) -> Sheet | None:
    numbered = enumerate(rows, start=1)
    for _, row in islice(numbered, _HEADER_WITHIN_ROWS):
        if is_header([key(str(cell)) for cell in row]):
            return _sheet(name, [str(cell) for cell in row], numbered, "", options)
    return None


def _csv_rows(name: str, lines: list[str], skipped: int, delimiter: str) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(islice(lines, skipped, None), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            yield skipped + reader.line_num, row
    except csv.Error as error:
        raise FlexbidError(f"{name}, line {skipped + reader.line_num}: not valid CSV: {error}") from None


def _sheet(
    name: str, header: list[str], rows: Iterable[tuple[int, Row]], delimiter: str, options: ReadOptions
) -> Sheet:
    header = [cell.strip() for cell in header]
    width = len(header)
    if width > limits.COLUMNS:
        raise FlexbidError(f"{name}: more columns than the limit of {limits.COLUMNS}")
    kept: list[list[Any]] = []
    lines, notes = [], []
    for line, raw in rows:
        row = [sys.intern(cell.strip()) if isinstance(cell, str) else cell for cell in raw]
        first = next((cell for cell in row if cell != ""), "")
        if first == "" or row[:width] == header or _COMMENT.match(str(first)):
            continue
        if any(cell != "" for cell in row[width:]):
            raise FlexbidError(
                f"{name}, line {line}: more cells than the header's {width}"
                + "; a decimal comma needs quotes, or semicolons between the cells" * (delimiter == ",")
            )
        if not kept and _is_units(row):
            units = chain([row[0] if _UNIT.search(row[0]) else ""], row[1:], [""] * width)
            header = [_with_unit(title, unit) for title, unit in zip(header, units, strict=False)]
            continue
        kept.append([*row[:width], *[None] * (width - len(row))])
        lines.append(line)
        if len(kept) * width > limits.CELLS:
            raise FlexbidError(f"{name}: more cells than the limit of {limits.CELLS:,}")
    while kept and _is_footer(kept[-1]):
        kept.pop()
        notes.append(f"Line {lines.pop()} is a total or a footnote, and was left out")
    cells = pd.DataFrame(kept, columns=range(width), dtype=object)
    return Sheet(
        name, header, cells, np.array(lines, dtype=int), delimiter, options, notes, "line" if delimiter else "row"
    )


def _with_unit(title: str, unit: str) -> str:
    is_named = re.search(rf"(?<![a-z]){re.escape(key(unit).strip('[]()'))}(?![a-z])", key(title))
    return title if is_named or _NO_UNIT.fullmatch(unit) else f"{title} {unit}".strip()


def _is_units(row: Row) -> bool:
    """A row with no date and no number, which names a unit or holds only dashes."""
    if any(re.search(r"\d", re.sub(r"(?i)co2|m[23]\b|/ ?15 ?min", "", str(cell))) for cell in row):
        return False
    cells = [str(cell) for cell in row]
    return any(map(_UNIT.search, cells)) or (any(cells[1:]) and all(map(_NO_UNIT.fullmatch, cells[1:])))


def _is_footer(row: Row) -> bool:
    filled = [str(cell) for cell in row if cell not in ("", None)]
    is_sentence = len(filled) == 1 and re.match(r"[^\W\d]{3,}[ :]\D", filled[0]) is not None
    return is_sentence or _TOTAL.match(filled[0]) is not None
