"""Tables as CSV and as Excel. Text never becomes a formula."""

import codecs
import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any, NamedTuple

import xlsxwriter

from flex_models.market.calendar import BERLIN

Cell = str | float | None
Rows = Sequence[Sequence[Cell]]  # the first is the header

_LEAST_BANNER_WIDTH = 110  # in characters
_RED = {"bold": True, "font_color": "#9C0006", "bg_color": "#FFC7CE"}


class Column(NamedTuple):
    key: str | float  # its name for programs
    title: str | float  # and for people, with its unit
    decimals: int | None = None  # None for text, days and times


class Line(NamedTuple):
    topic: str
    text: str
    grave: bool = False


@dataclass(frozen=True)
class Sheet:
    name: str  # of its CSV file, and of its plain sheet
    title: str  # of its sheet for people
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell | date]]
    caption: str = ""

    @property
    def plain_rows(self) -> Rows:
        """With the keys as the header, rounded figures, and times in ISO 8601 with Berlin's offset."""
        return [
            [column.key for column in self.columns],
            *([_plain(cell, column) for cell, column in zip(row, self.columns, strict=True)] for row in self.rows),
        ]


def _plain(cell: Cell | date, column: Column) -> Cell:
    if isinstance(cell, datetime):
        return cell.astimezone(BERLIN).isoformat(timespec="minutes")
    if isinstance(cell, date):
        return cell.isoformat()
    return round(float(cell), column.decimals) + 0.0 if isinstance(cell, float) and column.decimals else cell


def as_csv(rows: Rows) -> str:
    return _delimited([[_inert(cell) for cell in row] for row in rows], ",")


def as_german_csv(rows: Rows) -> bytes:
    """With semicolons and decimal commas. The byte-order mark makes Excel read it as UTF-8."""
    cells = [[str(c).replace(".", ",") if isinstance(c, float) else _inert(c) for c in row] for row in rows]
    return codecs.BOM_UTF8 + _delimited(cells, ";").encode()


def _delimited(rows: Rows, delimiter: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell


def as_workbook(plain: Mapping[str, Rows], shown: Sequence[Sheet] = (), banner: Sequence[Line] = ()) -> bytes:
    """First the sheets for people, the first of them under the banner. Then the plain ones, for programs."""
    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as workbook:
        style = cache(lambda **properties: workbook.add_format(properties))
        for number, sheet in enumerate(shown):
            _write_shown(_added(workbook, sheet.title), sheet, () if number else banner, style)
        for name, rows in plain.items():
            page = _added(workbook, name)
            for number, row in enumerate(rows):
                page.write_row(number, 0, row, None if number else style(bold=True))
            page.freeze_panes(1, 0)
            page.set_tab_color("#BFBFBF")
            page.autofit()
    return content.getvalue()


def _added(workbook: Any, name: str) -> Any:
    page = workbook.add_worksheet(name)
    page.add_write_handler(str, lambda page, *cell: page.write_string(*cell))  # "{=...}" too is text
    page.set_landscape()
    page.set_paper(9)  # A4
    return page


class _Shown(NamedTuple):
    """One column as people see it."""

    title: str | float
    cells: Sequence[Cell | date]
    number_format: str
    width: int


def _shown_columns(sheet: Sheet) -> list[_Shown]:
    """Excel's times have no zone, so each column of times gets one beside it: 02:00 comes twice on the 25-hour day."""
    shown = []
    for number, column in enumerate(sheet.columns):
        cells = [row[number] for row in sheet.rows]
        if local := [cell.astimezone(BERLIN) for cell in cells if isinstance(cell, datetime)]:
            shown.append(_Shown(column.title, [each.replace(tzinfo=None) for each in local], "yyyy-mm-dd hh:mm", 18))
            shown.append(_Shown("Zone", [each.tzname() for each in local], "@", 7))
        elif any(isinstance(cell, date) for cell in cells):
            shown.append(_Shown(column.title, cells, "yyyy-mm-dd", 13))
        else:
            plain = [_plain(cell, column) for cell in cells]
            longest = max(len(str(each)) for each in (*plain, *str(column.title).split(), "0" * 7))
            digits = "@" if column.decimals is None else f"#,##{0:.{column.decimals}f}"
            shown.append(_Shown(column.title, plain, digits, min(longest, 60) + 4))
    return shown


def _write_shown(page: Any, sheet: Sheet, banner: Sequence[Line], style: Any) -> None:
    columns = _shown_columns(sheet)
    widths = [column.width for column in columns]
    while sum(widths) < _LEAST_BANNER_WIDTH:
        widths.append(12)
    for number, width in enumerate(widths):
        page.set_column(number, number, width)

    last = next(n for n in range(len(widths)) if sum(widths[: n + 1]) >= _LEAST_BANNER_WIDTH)
    lines = [*banner, *([Line("", sheet.caption)] if sheet.caption else [])]
    for number, line in enumerate(lines):
        text = f"{line.topic.capitalize()}: {line.text}" if line.topic else line.text
        look = _RED if line.grave else {"bold": line.topic == "deadline", "italic": not line.topic}
        page.merge_range(number, 0, number, last, text, style(text_wrap=True, valign="top", **look))
        page.set_row(number, 15 * math.ceil(len(text) / _LEAST_BANNER_WIDTH))  # Excel fits no merged cell

    header = len(lines)
    page.set_row(header, 15 * max(math.ceil(len(str(column.title)) / (column.width - 3)) for column in columns) + 3)
    for number, column in enumerate(columns):
        side = "right" if column.number_format.startswith("#") else "left"
        look = {"align": side, "indent": int(side == "left")}
        page.write(header, number, column.title, style(bold=True, text_wrap=True, bg_color="#DDE5EE", bottom=1, **look))
        page.write_column(header + 1, number, column.cells, style(num_format=column.number_format, **look))
    page.freeze_panes(header + 1, 2 if sum(widths) > 2 * _LEAST_BANNER_WIDTH and not banner else 0)
    page.repeat_rows(header)
    if sum(widths) <= 2 * _LEAST_BANNER_WIDTH:
        page.fit_to_pages(1, 0)
