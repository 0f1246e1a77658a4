"""Load profiles in EDIFACT MSCONS, as grid operators send a meter's quarter hours."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flex_dagster.files import limits, spans, times
from flex_dagster.files.numbers import numbers
from flex_dagster.files.options import ReadOptions
from flex_dagster.files.reading import Reading
from flex_dagster.files.resampling import from_spans
from flex_dagster.files.sheet import Sheet, is_ignored, key, named_as
from flex_dagster.files.text import require_size
from flex_dagster.files.units import in_mw
from flex_models.errors import FlexbidError
from flex_models.market.series import DEMAND, GENERATION

_OBIS_PROFILE = re.compile(r"1-\d+:([12])\.29\.\d+")  # active energy per interval: 1 is import, 2 export
_UNITS = {"": "kwh", "KWH": "kwh", "MWH": "mwh", "WHR": "wh", "KWT": "kw", "MAW": "mw", "WTT": "w"}
_MEASURED, _UNUSABLE = "220", "20"
_HEADER = ["DTM+163", "DTM+164", "QTY", "status", "unit"]
_START, _END, _VALUE, _STATUS, _UNIT = range(len(_HEADER))
_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?([+-]\d\d)?")
_SITE_SERIES = (*DEMAND, *GENERATION.values())


@dataclass(frozen=True)
class _Channel:
    location: str
    obis: str

    def __str__(self) -> str:
        return f"{self.location} {self.obis}"

    @property
    def keys(self) -> list[str]:
        """By which options may name it."""
        return [key(text) for text in (str(self), self.obis, self.location)]

    @property
    def direction(self) -> str | None:
        match = _OBIS_PROFILE.fullmatch(self.obis)
        return {"1": "import", "2": "export"}[match[1]] if match else None


def is_message(content: bytes) -> bool:
    head = content[:40].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return re.match(rb"UNA[^\w\s]{2}|UN[BH]\+", head) is not None


def read(name: str, text: str, options: ReadOptions) -> Reading:
    """A location's import, less its export, is the electricity demand, unless `--column` names another series."""
    require_size(name, len(text), limits.TEXT_BYTES)
    reading = Reading("MSCONS load profile")
    by_series: dict[str, dict[_Channel, Sheet]] = defaultdict(dict)
    sheets = _sheets(name, text, options, reading.notes)
    for channel, sheet in sheets.items():
        if any(is_ignored(text, options) for text in channel.keys):
            continue
        named = [named_as(text, options) for text in channel.keys]
        # A location's name says nothing of its channels of other kinds, such as reactive power.
        if not channel.direction and not (any(named[:2]) and re.search(r":\d+\.(29|33)\.", channel.obis)):
            reading.notes.append(f"Channel {channel} is no load profile of electric energy, and was left out")
            continue
        series = next(filter(None, named), DEMAND[0])
        if series not in _SITE_SERIES:
            raise FlexbidError(f"{name}: {channel} is a meter's, so it can only be {', '.join(_SITE_SERIES)}")
        by_series[series][channel] = sheet
    if sheets and not by_series:
        found = ", ".join(map(str, sheets))[:200]
        raise FlexbidError(f"{name}: no load profile with the OBIS code 1-1:1.29.0 or 1-1:2.29.0 is read, of {found}")
    reading.series = [_net(name, series, channels, reading.notes) for series, channels in by_series.items()]
    return reading


def _net(name: str, series: str, channels: dict[_Channel, Sheet], notes: list[str]) -> pd.DataFrame:
    """What flows the series' way, less what flows back."""
    backwards = "import" if series in GENERATION.values() else "export"
    forth = [channel for channel in channels if channel.direction != backwards]
    back = [channel for channel in channels if channel.direction == backwards]
    if len(forth) != 1 or len(back) > 1 or len({channel.location for channel in channels}) > 1:
        raise FlexbidError(
            f"{name}: {series} needs one location's profile, but there is {', '.join(map(str, channels))[:200]}. Name "
            "a location or an OBIS code with --column NAME=SERIES, or leave it out with --ignore-column NAME"
        )
    rows = _observations(channels[forth[0]], series)
    notes.append(f"{forth[0]}{''.join(f', less {channel.obis},' for channel in back)} was taken as {series}")
    if series == DEMAND[0]:
        notes.append("A grid meter shows the demand only while the site's own units and stores are idle")
    if back:
        edges = ["start", "minutes"]
        both = rows.merge(
            _observations(channels[back[0]], DEMAND[0])[[*edges, "value"]], "outer", edges, suffixes=("", "_back")
        )
        whole = both.dropna(subset=["value", "value_back"])
        if len(whole) < len(both):
            notes.append(f"{len(both) - len(whole):,} of the intervals lack the import or the export, and are gaps")
        rows = whole.assign(value=(whole["value"] - whole["value_back"]).round(9)).drop(columns="value_back")
        if series != DEMAND[0]:  # at night, an inverter draws a little
            rows["value"] = rows["value"].clip(lower=0)
    return rows.reset_index(drop=True)


def _observations(sheet: Sheet, series: str) -> pd.DataFrame:
    for column in (_START, _END):
        sheet.refuse((sheet.cells[column] == "").to_numpy(bool), column, "is missing for this value", quote=False)
    intervals = spans.between(times.written(sheet, _START), times.written(sheet, _END))
    units, status = sheet.text(_UNIT).str.upper(), sheet.text(_STATUS).to_numpy()
    sheet.refuse(~units.isin(_UNITS).to_numpy(), _UNIT, "is no unit of power or energy")
    values = numbers(sheet, _VALUE, "point")
    for unit in units.unique():
        values = np.where(units == unit, in_mw(values, _UNITS[unit], intervals.minutes), values)
    if unusable := (status == _UNUSABLE).sum():
        sheet.notes.append(f"Values marked as unusable are gaps: {unusable:,}")
    if estimated := (~np.isin(status, [_MEASURED, _UNUSABLE])).sum():
        sheet.notes.append(f"Values that are substitutes or provisional were read as they are: {estimated:,}")
    return from_spans(sheet, _VALUE, series, intervals, np.where(status == _UNUSABLE, np.nan, values))


def _sheets(name: str, text: str, options: ReadOptions, notes: list[str]) -> dict[_Channel, Sheet]:
    """Each channel's values as a table, so that times and numbers are read and refused as in any other."""
    rows, lines = defaultdict(list), defaultdict(list)
    location, obis, row, tag = "", "", None, ""
    for number, (tag, first, second) in enumerate(_segments(name, text), start=1):
        if tag == "UNH" and second[0] != "MSCONS":
            raise FlexbidError(f"{name}, segment {number}: an EDIFACT message of type {second[0][:20]!r}, not MSCONS")
        if tag in ("UNH", "LOC", "LIN"):
            location, obis, row = location if tag == "LIN" else second[0] if tag == "LOC" else "", "", None
        elif tag == "PIA" and first[0] == "5":
            obis = second[0]
        elif tag == "QTY":
            if not obis or not first[1]:
                raise FlexbidError(f"{name}, segment {number}: a QTY needs a value, and a PIA+5 with its OBIS code")
            row = ["", "", first[1].replace(",", "."), first[0], first[2]]  # EDIFACT has no thousands separator
            rows[_Channel(location, obis)].append(row)
            lines[_Channel(location, obis)].append(number)
        elif tag == "DTM" and row and first[0] in ("163", "164"):
            time = _TIME.fullmatch(first[1])
            iso = time and f"{time[1]}-{time[2]}-{time[3]} {time[4]}:{time[5]}:{time[6] or '00'}{time[7] or ''}"
            row[_START if first[0] == "163" else _END] = iso or first[1]
    if tag not in ("UNT", "UNZ"):
        raise FlexbidError(f"{name}: the message is cut short: it does not end with UNT or UNZ")
    options = options.model_copy(update={"decimal": "point"})
    return {
        channel: Sheet(
            name, _HEADER, pd.DataFrame(cells, dtype=object), np.array(lines[channel]), "", options, notes, "segment"
        )
        for channel, cells in rows.items()
    }


def _segments(name: str, text: str) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each segment's tag, and the components of its first two elements, padded to three."""
    text = text.lstrip().replace("\n", "")
    marks, text = (text[3:9], text[9:]) if text.startswith("UNA") else (":+.? '", text)
    if len(marks) < 6 or len({*marks[:2], marks[3], marks[5]}) < 4:
        raise FlexbidError(f"{name}: the UNA segment does not give four different separators")
    component, element, _, release, _, terminator = tuple(marks)
    if text.count(terminator) > 5 * limits.ROWS:
        raise FlexbidError(f"{name}: more segments than the limit of {5 * limits.ROWS:,}")
    # Separators become control characters, unless they are released.
    controls = {component: "\x1f", element: "\x1e", terminator: "\x1d"}
    pattern = f"{re.escape(release)}(.)|[{re.escape(''.join(controls))}]"
    for segment in re.sub(pattern, lambda match: match[1] or controls[match[0]], text).split("\x1d"):
        tag, first, second, *_ = [*segment.strip(" \t").split("\x1e"), "", ""]
        if tag:
            yield tag, [*first.split("\x1f"), "", ""], [*second.split("\x1f"), "", ""]
