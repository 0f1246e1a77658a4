"""Which format a file has, by its content alone."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime

import numpy as np
import pandas as pd

from flex_dagster.files import limits
from flex_dagster.files.options import ReadOptions
from flex_dagster.files.reading import NoDataError, Reading
from flex_dagster.files.sheet import IsHeader, Sheet, csv_sheet, worksheet
from flex_dagster.files.text import decode, parse_json, parse_xml, require_size
from flex_dagster.files.workbook import is_workbook, opened_zip, worksheets
from flex_dagster.formats import (
    awards,
    energy_charts,
    entsoe,
    mscons,
    netztransparenz,
    picasso,
    plain,
    plant_report,
    regelleistung,
    smard,
    time_columns,
    trading_hub,
)
from flex_models.errors import FlexbidError
from flex_models.market.calendar import time_label
from flex_models.market.series import SERIES
from flex_models.site import Site

_PUBLISHERS: list[tuple[IsHeader, Callable[[Sheet], Reading]]] = [
    (m.is_header, m.read) for m in (regelleistung, netztransparenz, smard, entsoe, energy_charts, trading_hub, picasso)
]
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_data(name: str, content: bytes, options: ReadOptions) -> Reading:
    """Series or merit orders, from a file of any known kind."""
    readings = list(_readings(name, content, options, depth=1))
    reading = Reading(", ".join(dict.fromkeys(part.kind for part in readings)))
    for part in readings:
        reading.series += part.series
        reading.merit_orders += part.merit_orders
        reading.notes = list(dict.fromkeys(reading.notes + part.notes))
    if reading.is_empty:
        raise NoDataError(f"{name}: it holds no results ({reading.kind or 'empty'})")
    reading.series = _by_series(reading.series)
    for rows in reading.series:
        require_sound(name, rows)
    return reading


def read_awards(name: str, content: bytes, day: date | None, options: ReadOptions) -> awards.AwardsFile | None:
    """None if the file is no table of awards."""
    sheet = _single_table(name, content, awards.is_header, options)
    return awards.read(sheet, day) if sheet else None


def read_site_data(name: str, content: bytes, options: ReadOptions, site: Site, now: datetime) -> Reading:
    """Like `read_data`, but it also knows the site's reports of its state, by the names of its units and stores."""
    has_state = site.stores or any(unit.switching for unit in site.plant)
    sheet = has_state and _single_table(
        name, content, lambda keys: plant_report.is_header(keys, site, options), options
    )
    if not sheet:
        return read_data(name, content, options)
    return Reading(plant_report.KIND, reports=plant_report.read(sheet, site, now), notes=sheet.notes)


def _single_table(name: str, content: bytes, is_header: IsHeader, options: ReadOptions) -> Sheet | None:
    if content.startswith(_ZIP):
        with opened_zip(name, content) as archive:
            if not is_workbook(archive):
                return None
    elif _is_document(content) or mscons.is_message(content):
        return None
    return next(_sheets(name, content, is_header, options), None)


def _is_document(content: bytes) -> bool:
    """XML or JSON."""
    return content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"<", b"{", b"[")


@contextmanager
def expected_shape(name: str) -> Iterator[None]:
    """A JSON or XML document that lacks a part, or has the wrong type there, fails wherever that part is used."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise FlexbidError(f"{name}: not in the publisher's known shape: {cause[:200]}") from None


def _readings(name: str, content: bytes, options: ReadOptions, depth: int) -> Iterator[Reading]:
    if content.startswith(_ZIP):
        with opened_zip(name, content) as archive:
            members = None if is_workbook(archive) else [m for m in archive.infolist() if _is_content(m.filename)]
        if members is not None:
            if depth >= limits.ZIP_DEPTH:
                raise FlexbidError(f"{name}: a zip file in a zip file is nested beyond the limit; unpack it")
            for member in members:
                require_size(name, member.file_size, limits.FILE_BYTES, f"{member.filename}, unpacked,")
                with opened_zip(name, content) as archive:
                    unpacked = archive.read(member)
                yield from _readings(f"{name}/{member.filename}", unpacked, options, depth + 1)
            return
    elif _is_document(content):
        yield _document(name, content)
        return
    elif mscons.is_message(content):
        yield mscons.read(name, decode(name, content), options)
        return

    found = False
    for sheet in _tables(name, content, options):
        reading = next((read for is_header, read in _PUBLISHERS if is_header(sheet.keys)), plain.read)(sheet)
        reading.notes += sheet.notes
        found = found or reading.kind != plain.KIND or bool(reading.series)
        yield reading
    if not found:
        raise FlexbidError(
            f"{name}: no known header near the top. Expected a publisher's download, or a table with a column `time` "
            "and series such as heat_demand_mw; --column HEADER=time names another. Awards go through `flexbid awards`"
        )


def _by_series(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """One table per series, so that ten years of many never have to be joined in memory."""
    parts = defaultdict(list)
    for rows in tables:
        if not rows.empty:
            parts[rows["series"].iloc[0]].append(rows)
    return [same[0] if len(same) == 1 else pd.concat(same, ignore_index=True) for same in parts.values()]


def _is_content(member: str) -> bool:
    return not member.endswith("/") and not any(part.startswith((".", "__MACOSX")) for part in member.split("/"))


def _tables(name: str, content: bytes, options: ReadOptions) -> Iterator[Sheet]:
    """The sheets under a known header. With none, those that have times, so that the error can name their columns."""

    def is_known(keys: Sequence[str]) -> bool:
        return any(is_header(keys) for is_header, _ in _PUBLISHERS) or plain.has_series(keys, options)

    for is_header in (is_known, lambda keys: time_columns.is_header(keys, options), time_columns.is_unnamed_index):
        found = False
        for sheet in _sheets(name, content, is_header, options):
            found = True
            yield sheet
        if found:
            return


def _sheets(name: str, content: bytes, is_header: IsHeader, options: ReadOptions) -> Iterator[Sheet]:
    if content.startswith(_OLD_EXCEL):
        raise FlexbidError(f"{name}: an old or encrypted Excel file; save it as .xlsx or CSV")
    if content.startswith(_ZIP):
        sheets = (worksheet(title, rows, is_header, options) for title, rows in worksheets(name, content))
        yield from filter(None, sheets)
        return
    require_size(name, len(content), limits.TEXT_BYTES)
    text = decode(name, content)
    if not text.strip():
        raise NoDataError(f"{name}: it is empty")
    yield from filter(None, [csv_sheet(name, text, is_header, options)])


def _document(name: str, content: bytes) -> Reading:
    require_size(name, len(content), limits.DOCUMENT_BYTES)
    text = decode(name, content)
    with expected_shape(name):
        if text.lstrip().startswith("<"):
            root = parse_xml(name, text)
            for module in (entsoe, trading_hub):
                if module.is_document(root):
                    return module.read_document(name, root)
        elif energy_charts.is_document(document := parse_json(name, text)):
            return energy_charts.read_document(name, document)
    raise FlexbidError(f"{name}: not a document of ENTSO-E, Energy-Charts or Trading Hub Europe")


def require_sound(name: str, observations: pd.DataFrame) -> None:
    for series, rows in observations.groupby("series"):
        starts, values = pd.DatetimeIndex(rows["start"]), rows["value"].to_numpy()
        if not ((starts.year >= 1999) & (starts.year <= 2100)).all():
            raise FlexbidError(f"{name}: a time of {series} is missing, or not between 2000 and 2100")
        faults = {
            "does not start a quarter hour": starts != starts.floor("15min"),
            "appears twice": starts.duplicated(),
        }
        if (faulty := SERIES[series].implausible(values)).any():
            faults[SERIES[series].complaint(values[faulty][0])] = faulty
        for cause, faulty in faults.items():
            if np.any(faulty):
                raise FlexbidError(f"{name}, {series} at {time_label(starts[faulty][0])}: {cause}")
