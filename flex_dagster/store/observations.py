"""Series in the store. Revisions are added, never overwritten."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import numpy as np
import pandas as pd

from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database, scalar
from flex_models.arrays import Bools, Ints
from flex_models.market.calendar import BERLIN, DAY, QUARTER_MINUTES, delivery_day, period_starts, time_label
from flex_models.market.history import HISTORY_DAYS, Revisions
from flex_models.market.series import NO_REQUEST, SERIES, VENDOR, Series

# When a value counts as known. "import": at its usual publication time, or now if that is still to come.
# "download": the same, but a revision only from now. "timetable": at the publication time, even a future one.
Dating = Literal["import", "download", "timetable"]

_WINNER_LAST = f"ORDER BY origin = '{VENDOR}', batch, start"
_JUMP = 10  # a revision by this factor is more likely a slip of the unit than news
_OVERRULE = "--replace-better would replace them"
_COLUMNS = "start, minutes, coalesce(value, '-inf'::DOUBLE) AS value, known_at, origin"


@dataclass(frozen=True)
class Change:
    """What storing did to one series."""

    series: str
    rows: pd.DataFrame  # the start and minutes of all that was given
    added: int
    revised: int
    notes: tuple[str, ...] = ()  # where it met stored values that are finer, or of another size


def add(
    connection: Connection,
    table: pd.DataFrame,
    source: str,
    now: datetime,
    dating: Dating,
    replace_better: bool = False,
) -> list[Change]:
    """Store what is new or different among observations in the columns series, start, minutes, value and origin.

    Stored values that are finer or more plausible stay, unless `replace_better`.
    """
    batch, changes = last_batch(connection) + 1, []
    for (name, from_vendor), rows in table.groupby(["series", table["origin"] == VENDOR], sort=False):
        starts = pd.DatetimeIndex(rows["start"])
        days = starts.tz_convert(BERLIN).tz_localize(None).normalize()
        given = rows.assign(day=days, known_at=SERIES[str(name)].known_at(starts)).reset_index(drop=True)
        stored = read(connection, str(name), days.min().date(), days.max().date() + DAY)
        quarters = _beside_stored(given, stored[(stored["origin"] == VENDOR) == from_vendor])
        kept, notes = _better(SERIES[str(name)], given, quarters, replace_better)
        rows, added, revised = _changed(given, quarters, kept)
        if dating != "timetable":
            rows["known_at"] = rows["known_at"].dt.as_unit("us").clip(upper=now)
        if dating == "download" or (from_vendor and dating == "import"):
            rows.loc[revised, "known_at"] = now
        if dating == "import" and SERIES[str(name)].counts_from_arrival:
            # Else a replay would see a value that came too late for the live run.
            rows.loc[(rows["day"].dt.date > delivery_day(now)).to_numpy(), "known_at"] = now
        connection.register("fresh", rows[added | revised])
        connection.execute(
            "INSERT INTO observations "
            "SELECT series, day::DATE, start, minutes, nullif(value, ?), known_at, origin, ? FROM fresh",
            [NO_REQUEST, batch],
        )
        counts = rows.index[added].nunique(), rows.index[revised].nunique()
        changes.append(Change(str(name), given[["start", "minutes"]], *counts, notes=tuple(notes)))
    if any(change.added or change.revised for change in changes):
        connection.execute("INSERT INTO batches VALUES (?, ?, ?)", [batch, source, now])
    return changes


def _beside_stored(rows: pd.DataFrame, stored_rows: pd.DataFrame) -> pd.DataFrame:
    """Each quarter hour of `rows`: its row, its `new` value, and the `old` one that holds now, with its minutes."""
    given = Revisions.of(rows)
    quarters = pd.DataFrame({"quarter": given.quarter, "row": given.row, "new": given.value})
    old = _holding(stored_rows, given.quarter)
    quarters["old"], quarters["old_minutes"] = old["value"].to_numpy(float), old["minutes"].to_numpy(float)
    same = np.isclose(quarters["old"], quarters["new"], rtol=1e-12, atol=1e-9)
    return quarters.assign(differs=quarters["old"].notna() & ~same)


def _holding(stored_rows: pd.DataFrame, quarters: Ints) -> pd.DataFrame:
    """The value and minutes of the stored row that holds in each of these quarter hours; NaN where none does."""
    row = np.full(len(quarters), -1)
    if len(stored_rows):
        stored, first = Revisions.of(stored_rows), int(quarters.min())
        winners = stored.winners(first, int(quarters.max()) - first + 1)[quarters - first]
        row = np.where(winners >= 0, stored.row[winners], -1)
    return stored_rows[["value", "minutes"]].reset_index(drop=True).reindex(row)


def _better(series: Series, rows: pd.DataFrame, quarters: pd.DataFrame, replace: bool) -> tuple[Bools, list[str]]:
    """In which quarter hours the stored value stays; and notes on those, and on better values that are replaced."""
    kept, differs = np.zeros(len(quarters), bool), quarters["differs"].to_numpy()
    if not differs.any():
        return kept, []

    def extent(chosen: Bools) -> str:
        first = pd.Timestamp(quarters["quarter"][chosen].min() * QUARTER_MINUTES, unit="m", tz="UTC")
        return f"{series.name}, {chosen.sum() / 4:,g} h from {time_label(first)}"

    def peak(column: str, chosen: Bools) -> float:
        return float(quarters[column][chosen].replace(NO_REQUEST, np.nan).abs().max())

    held = quarters["old"].notna().to_numpy()
    looks_wrong = len(quarters) >= 23 * 4 and quarters["new"].abs().max() < series.usual_peak <= peak("old", held)
    if looks_wrong and series.published and not replace:
        return held, [f"{extent(held)}: the stored values are more plausible, and stay; {_OVERRULE}"]

    notes, (finer, same_mean) = [], _finer(rows, quarters)
    if not replace:
        # A newer plan or vendor's forecast is the better one even if it is coarser, unless it only repeats the mean.
        is_news = series.published is None or rows["origin"].iloc[0] == VENDOR
        kept = finer & same_mean if is_news else finer
    if kept.any():
        notes.append(f"{extent(kept)}: the stored values are finer, and stay; {_OVERRULE}")
    if (finer & ~kept).any():
        notes.append(f"{extent(finer & ~kept)}: coarser values replace finer ones")
    replaced = differs & ~kept
    old, new = peak("old", replaced), peak("new", replaced)
    if max(old, new) > _JUMP * min(old, new):
        notes.append(f"{extent(replaced)}: values of up to {new:g} {series.unit} replace values of up to {old:g}")
    return kept, notes


def _finer(rows: pd.DataFrame, quarters: pd.DataFrame) -> tuple[Bools, Bools]:
    """Which stored quarter hours a coarser value would flatten, and where that value is just their mean."""
    minutes, row = rows["minutes"].to_numpy(), quarters["row"].to_numpy()
    # The hours that were cut from one long interval count as one value.
    is_cut = (rows.get("given_minutes", rows["minutes"]) > rows["minutes"]).to_numpy()
    interval = np.cumsum(~is_cut | (rows["value"] != rows["value"].shift()).to_numpy())[row]
    old = quarters["old"].groupby(interval)
    is_finer = (quarters["old_minutes"] < minutes[row]) | (is_cut[row] & (old.transform("nunique") > 1))
    flattens = (is_finer & quarters["differs"]).groupby(interval).transform("any") & is_finer & quarters["old"].notna()
    return flattens.to_numpy(), np.isclose(old.transform("mean"), quarters["new"], rtol=1e-3, atol=5e-4)


def _changed(rows: pd.DataFrame, quarters: pd.DataFrame, kept: Bools) -> tuple[pd.DataFrame, Bools, Bools]:
    """The rows, and which of them are new or revised. A row over `kept` values is cut down to its other quarters."""
    row, is_new, differs = quarters["row"].to_numpy(), quarters["old"].isna().to_numpy(), quarters["differs"].to_numpy()
    whole = np.bincount(row, kept) == 0
    rest = ~whole[row] & ~kept
    starts = pd.to_datetime(quarters["quarter"].to_numpy()[rest] * QUARTER_MINUTES, unit="m", utc=True)
    pieces = rows.iloc[row[rest]].assign(start=starts, minutes=QUARTER_MINUTES)
    revised = (np.bincount(row, differs & ~kept) > 0)[np.concatenate([np.flatnonzero(whole), row[rest]])]
    touched = np.concatenate([(np.bincount(row, is_new | differs) > 0)[whole], (is_new | differs)[rest]])
    return pd.concat([rows[whole], pieces]) if rest.any() else rows[whole].copy(), touched & ~revised, touched & revised


def summed(connection: Connection, parts: Iterable[str], rows: pd.DataFrame) -> pd.DataFrame:
    """The sum of stored series over the time of `rows`, from the same origin; NaN where one of them is missing."""
    quarters = Revisions.of(rows.assign(known_at=rows["start"])).quarter
    days = rows["start"].dt.tz_convert(BERLIN).dt.date
    stored = [read(connection, name, days.min(), days.max() + DAY) for name in parts]
    held = [_holding(each[each["origin"] == rows["origin"].iloc[0]], quarters) for each in stored]
    # An interval of the sum ends wherever one of a part does.
    is_first = np.any([np.diff(part.index, prepend=-2) != 0 for part in held], axis=0)
    first = np.flatnonzero(is_first | (np.diff(quarters, prepend=0) != 1))
    columns = {
        "start": pd.to_datetime(quarters[first] * QUARTER_MINUTES, unit="m", utc=True),
        "minutes": np.diff(first, append=len(quarters)) * QUARTER_MINUTES,
        "value": np.sum([part["value"].to_numpy(float)[first] for part in held], axis=0).round(9),
    }
    return pd.DataFrame(columns).assign(origin=rows["origin"].iloc[0])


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
