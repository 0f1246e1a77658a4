"""Series as plain CSV, and summaries of what an import did and what the store holds."""

from collections.abc import Mapping, Sequence

import pandas as pd

from flex_dagster.reports.tables import Table
from flex_dagster.store.observations import Change, gaps
from flex_models.market.calendar import delivery_day, time_label
from flex_models.market.series import NO_REQUEST, SERIES

_COLUMNS = ("Series", "Unit", "From", "To", "Step", "Gaps")
_GAPS_SHOWN = 3


def plain_csv(name: str, rows: pd.DataFrame) -> str:
    times = pd.DatetimeIndex(rows["start"]).strftime("%Y-%m-%dT%H:%MZ")
    values = ["" if value == NO_REQUEST else repr(round(value, 8) + 0.0) for value in rows["value"].tolist()]
    return "".join(f"{time},{value}\n" for time, value in [("time", name), *zip(times, values, strict=True)])


def import_table(title: str, changes: Sequence[Change]) -> Table:
    rows = [
        (*_summary(c.series, c.rows), *(f"{n:,}" for n in (c.added, c.revised, len(c.rows) - c.added - c.revised)))
        for c in changes
    ]
    note = _gap_notes({change.series: change.rows for change in changes})
    return Table(title, (*_COLUMNS, "New", "Revised", "Unchanged"), rows, note)


def stored_table(series: Mapping[str, pd.DataFrame]) -> Table:
    series = {name: rows for name, rows in series.items() if not rows.empty}
    rows = [(*_summary(name, rows), f"{len(rows):,}") for name, rows in series.items()]
    return Table("Stored series", (*_COLUMNS, "Values"), rows, _gap_notes(series))


def _summary(name: str, rows: pd.DataFrame) -> tuple[str, ...]:
    steps = dict.fromkeys(
        f"{minutes} min"
        if minutes <= 60
        else "block"
        if 180 <= minutes <= 300
        else "day"
        if minutes > 1000
        else "mixed"
        for minutes in rows["minutes"].unique()
    )
    first, last = (str(delivery_day(rows["start"].iloc[end])) for end in (0, -1))
    return name, SERIES[name].unit, first, last, ", ".join(steps), str(len(gaps(rows)))


def _gap_notes(series: Mapping[str, pd.DataFrame]) -> str:
    notes = []
    for name, rows in series.items():
        if found := gaps(rows):
            spans = [f"{time_label(start)} to {time_label(end)}" for start, end in found[:_GAPS_SHOWN]]
            more = f", and {len(found) - _GAPS_SHOWN} more" if len(found) > _GAPS_SHOWN else ""
            notes.append(f"Gaps in {name}: {', '.join(spans)}{more}")
    return "\n".join(notes)
