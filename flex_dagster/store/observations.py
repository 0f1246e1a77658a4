"""Series in the store. Revisions are added, never overwritten."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import numpy as np
import pandas as pd

from flex_dagster.store.database import Connection, Database, scalar
from flex_models.market.calendar import BERLIN, DAY, QUARTER_MINUTES, period_starts
from flex_models.market.history import HISTORY_DAYS, Revisions
from flex_models.market.series import NO_REQUEST, SERIES, VENDOR

# When a value counts as known. "import": at its usual publication time, or now if that is still to come.
# "download": the same, but a revision only from now. "timetable": at the publication time, even a future one.
Dating = Literal["import", "download", "timetable"]

_WINNER_LAST = f"ORDER BY origin = '{VENDOR}', batch, start"
_COLUMNS = "start, minutes, coalesce(value, '-inf'::DOUBLE) AS value, known_at, origin"


@dataclass(frozen=True)
class Change:
    """What storing did to one series."""

    series: str
    rows: pd.DataFrame  # the start and minutes of all that was given
    added: int
    revised: int


def add(connection: Connection, table: pd.DataFrame, source: str, now: datetime, dating: Dating) -> list[Change]:
    """Store what is new or different among observations in the columns series, start, minutes, value and origin."""
    batch, changes = last_batch(connection) + 1, []
    for (name, from_vendor), rows in table.groupby(["series", table["origin"] == VENDOR], sort=False):
        starts = pd.DatetimeIndex(rows["start"])
        days = starts.tz_convert(BERLIN).tz_localize(None).normalize()
        rows = rows.assign(day=days, known_at=SERIES[str(name)].known_at(starts))
        stored = read(connection, str(name), days.min().date(), days.max().date() + DAY)
        added, revised = _compare(rows, stored[(stored["origin"] == VENDOR) == from_vendor])
        if dating != "timetable":
            rows["known_at"] = rows["known_at"].dt.as_unit("us").clip(upper=now)
        if dating == "download" or (from_vendor and dating == "import"):
            rows.loc[revised, "known_at"] = now
        connection.register("fresh", rows[added | revised])
        connection.execute(
            "INSERT INTO observations "
            "SELECT series, day::DATE, start, minutes, nullif(value, ?), known_at, origin, ? FROM fresh",
            [NO_REQUEST, batch],
        )
        changes.append(Change(str(name), rows[["start", "minutes"]], int(added.sum()), int(revised.sum())))
    if any(change.added or change.revised for change in changes):
        connection.execute("INSERT INTO batches VALUES (?, ?, ?)", [batch, source, now])
    return changes


def _compare(rows: pd.DataFrame, stored_rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are new, and which differ from what holds now."""
    if stored_rows.empty:
        return np.ones(len(rows), bool), np.zeros(len(rows), bool)
    given, stored = Revisions.of(rows), Revisions.of(stored_rows)
    first = int(given.quarter.min())
    winners = stored.winners(first, int(given.quarter.max()) - first + 1)[given.quarter - first]
    differs = (winners >= 0) & ~np.isclose(stored.value[winners], given.value, rtol=1e-12, atol=1e-9)
    revised = np.bincount(given.row, differs) > 0
    return (np.bincount(given.row, winners < 0) > 0) & ~revised, revised


def read(connection: Connection, name: str, first: date, last: date) -> pd.DataFrame:
    query = f"SELECT {_COLUMNS} FROM observations WHERE series = ? AND day BETWEEN ? AND ? {_WINNER_LAST}"
    return connection.execute(query, [name, first - DAY, last]).df()


def last_batch(connection: Connection) -> int:
    return scalar(connection, "SELECT max(batch) FROM batches")


def for_days(database: Database, first: date, last: date) -> tuple[pd.DataFrame, int]:
    """All that runs for these delivery days could use, and the newest batch."""
    query = f"SELECT series, {_COLUMNS} FROM observations WHERE day BETWEEN ? AND ? {_WINNER_LAST}"
    with database.reading() as connection:
        table = connection.execute(query, [first - DAY * (HISTORY_DAYS + 1), last]).df()
        return table.astype({"series": "category", "origin": "category"}), last_batch(connection)


def current(database: Database, name: str, first: date | None = None, last: date | None = None) -> pd.DataFrame:
    """The newest revision of a series, in the columns start, minutes, value and origin."""
    first = first or date.min + DAY
    with database.reading() as connection:
        rows = read(connection, name, first, last or date.max)
    if rows.empty:
        return rows
    revisions = Revisions.of(rows)
    first_quarter = int(revisions.quarter.min())
    winners = revisions.winners(first_quarter, int(revisions.quarter.max()) - first_quarter + 1)
    row = np.where(winners >= 0, revisions.row[winners], -1)
    edges = np.flatnonzero(np.diff(row, prepend=-2, append=-2))
    held = row[edges[:-1]] >= 0
    starts = pd.to_datetime((first_quarter + edges[:-1][held]) * QUARTER_MINUTES, unit="m", utc=True)
    result = rows.iloc[row[edges[:-1]][held]].assign(start=starts, minutes=np.diff(edges)[held] * QUARTER_MINUTES)
    return result[starts.tz_convert(BERLIN).date >= first].reset_index(drop=True)


def coverage(database: Database, name: str, first: date, last: date) -> dict[date, float]:
    """The share of each day that has values, a vendor's aside."""
    query = """
        SELECT day, sum(minutes) FROM (
            SELECT day, max(minutes) AS minutes FROM observations
            WHERE series = ? AND day BETWEEN ? AND ? AND origin <> ? GROUP BY day, start
        ) GROUP BY day"""
    with database.reading() as connection:
        rows = connection.execute(query, [name, first, last, VENDOR]).fetchall()
    return {day: minutes / 60 / len(period_starts(day, 60)) for day, minutes in rows}


def newest_origin(database: Database, name: str) -> str | None:
    with database.reading() as connection:
        query = "SELECT arg_max(origin, (start, batch)) FROM observations WHERE series = ?"
        return connection.execute(query, [name]).fetchall()[0][0]


def gaps(rows: pd.DataFrame) -> list[tuple[datetime, datetime]]:
    """Between observations that are sorted by their start."""
    starts = pd.DatetimeIndex(rows["start"])
    ends = starts + pd.to_timedelta(rows["minutes"].to_numpy(), unit="m")
    return [(ends[n], starts[n + 1]) for n in np.flatnonzero(starts[1:] > ends[:-1])]
