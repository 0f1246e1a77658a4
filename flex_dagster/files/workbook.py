"""Excel workbooks, and zip files."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from flex_dagster.files import limits
from flex_dagster.files.sheet import Row
from flex_dagster.files.text import require_size
from flex_models.errors import FlexbidError

_CELL_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""")
_CELL_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d+)""")


@contextmanager
def opened_zip(name: str, content: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if len(members) > limits.ZIP_MEMBERS:
                raise FlexbidError(f"{name}: more files inside than the limit of {limits.ZIP_MEMBERS}")
            require_size(name, sum(member.file_size for member in members), limits.UNPACKED_BYTES, "its unpacked size")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError, CalamineError) as error:
        raise FlexbidError(f"{name}: a damaged or encrypted zip file or workbook: {error}") from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def worksheets(name: str, content: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each sheet's name and rows. Dates and times come as ISO text."""
    with opened_zip(name, content) as archive:
        for member in archive.infolist():
            _require_small(name, archive, member)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            if sheet.height:
                yield f"{name}, sheet {title}", ([_plain(cell) for cell in row] for row in sheet.iter_rows())


def _require_small(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """The library lays a sheet out in full, so one far cell would take all memory. This also checks the checksums."""
    require_size(name, member.file_size, limits.SHEET_BYTES, f"{member.filename}, unpacked,")
    rows, columns, tail = 0, 1, b""
    with archive.open(member) as part:
        while chunk := part.read(4 * limits.MB):
            text, tail = tail + chunk, chunk[-40:]
            rows = max([rows, *(int(digits[:12]) for digits in set(_CELL_ROW.findall(text)))])
            for letters in set(_CELL_COLUMN.findall(text)):
                columns = max(columns, sum((c - 64) * 26**n for n, c in enumerate(reversed(letters[:5].upper()))))
            if rows > limits.ROWS or columns > limits.COLUMNS or rows * columns > limits.CELLS:
                raise FlexbidError(
                    f"{name}: a sheet reaches row {rows:,} and column {columns:,}; the limits are {limits.ROWS:,} "
                    f"rows, {limits.COLUMNS} columns and {limits.CELLS:,} cells"
                )


def _plain(cell: Any) -> Any:
    if isinstance(cell, str | float):
        return cell
    if isinstance(cell, datetime):  # a time dragged down a column drifts by fractions of a second
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell) if isinstance(cell, date | bool) else float(cell)
