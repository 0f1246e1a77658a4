"""Observations with the time at which each became known, and what they showed as of a gate."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from flex_models.arrays import Floats, Ints
from flex_models.market.calendar import BERLIN, DAY, QUARTER_MINUTES, berlin_time
from flex_models.market.series import FUNDAMENTALS, SERIES, VENDOR

HISTORY_DAYS = 365
QUARTERS_PER_DAY = 96
_QUARTER_S = QUARTER_MINUTES * 60


def epoch_s(times: pd.Series | pd.DatetimeIndex) -> Ints:
    return pd.DatetimeIndex(times).as_unit("s").asi8


@dataclass(frozen=True)
class Revisions:
    """One series, by quarter hour, in the order in which it was stored: of two values for a time, the later wins."""

    quarter: Ints  # counted from 1970
    value: Floats
    known_s: Ints
    row: Ints  # the observation that each quarter hour comes from
    origin: pd.Categorical

    @classmethod
    def of(cls, observations: pd.DataFrame) -> "Revisions":
        """From the columns `start`, `minutes`, `value`, `known_at` and `origin`."""
        counts = observations["minutes"].to_numpy() // QUARTER_MINUTES
        row = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
        return cls(
            quarter=epoch_s(observations["start"])[row] // _QUARTER_S + within,
            value=observations["value"].to_numpy(dtype=float)[row],
            known_s=epoch_s(observations["known_at"])[row],
            row=row,
            origin=pd.Categorical(observations["origin"])[row],
        )

    def winners(self, first: int, count: int, as_of: datetime | None = None) -> Ints:
        """For `count` quarter hours from `first`: the position of the value that holds, or -1."""
        visible = (self.quarter >= first) & (self.quarter < first + count)
        if as_of is not None:
            visible &= self.known_s <= as_of.timestamp()
        winners = np.full(count, -1)
        np.maximum.at(winners, self.quarter[visible] - first, np.flatnonzero(visible))
        return winners


@dataclass(frozen=True)
class Grid:
    """The quarter hours of a year of history and, last, of the delivery day."""

    day: date
    first_quarter: int
    day_number: Ints
    slot: Ints  # the quarter hour on the wall clock, 0 to 95

    @cached_property
    def today(self) -> slice:
        return slice(int(np.searchsorted(self.day_number, HISTORY_DAYS)), None)

    @cached_property
    def days(self) -> list[date]:
        return [self.day - DAY * back for back in range(HISTORY_DAYS, -1, -1)]

    def index(self, moment: datetime) -> int:
        return int(moment.timestamp()) // _QUARTER_S - self.first_quarter

    def by_day(self, values: Floats) -> Floats:
        """[day, wall-clock quarter hour]. The skipped spring hour repeats the one before; autumn keeps the second."""
        return values[self._positions]

    @cached_property
    def _positions(self) -> Ints:
        positions = np.full((HISTORY_DAYS + 1) * QUARTERS_PER_DAY, -1)
        np.maximum.at(positions, self.day_number * QUARTERS_PER_DAY + self.slot, np.arange(len(self.slot)))
        skipped = np.flatnonzero(positions < 0)
        positions[skipped] = positions[skipped - 4]
        return positions.reshape(-1, QUARTERS_PER_DAY)


@lru_cache(maxsize=4)
def grid_for(day: date) -> Grid:
    start = berlin_time(day - DAY * HISTORY_DAYS)
    times = pd.date_range(start, berlin_time(day + DAY), freq="15min", inclusive="left")
    wall_clock = epoch_s(times.tz_convert(BERLIN).tz_localize(None)) // _QUARTER_S
    day_number, slot = np.divmod(wall_clock - wall_clock[0], QUARTERS_PER_DAY)
    return Grid(day, int(start.timestamp()) // _QUARTER_S, day_number, slot)


@dataclass(frozen=True)
class KnownSeries:
    """All that a run may use. Each series lies on the grid, with NaN for what is not known."""

    grid: Grid
    as_of: datetime | None  # None: with hindsight
    values: Mapping[str, Floats]
    origins: Mapping[str, frozenset[str]]
    stand_ins: frozenset[str]  # forecasts for the delivery day that were published after `as_of`
    from_vendor: frozenset[str]

    def today(self, name: str) -> Floats:
        return self.values[name][self.grid.today]

    def by_day(self, name: str) -> Floats:
        return self.grid.by_day(self.values[name])

    def days_known(self, name: str) -> int:
        """Days of history on which at least half of the series is known."""
        return int(((~np.isnan(self.by_day(name)[:-1])).mean(axis=1) >= 0.5).sum())

    @cached_property
    def identity(self) -> str:
        digest = hashlib.sha256()
        for name, values in self.values.items():
            if not np.isnan(values).all():
                digest.update(name.encode() + values.tobytes())
        return digest.hexdigest()[:16]


class History:
    """Observations in memory. The only way to read them is as of a time."""

    def __init__(self, observations: pd.DataFrame) -> None:
        self._revisions = {
            str(name): Revisions.of(rows) for name, rows in observations.groupby("series", observed=True)
        }

    def known(self, day: date, as_of: datetime | None, strict: bool = False) -> KnownSeries:
        """Two things are seen early: the site's demand and, unless `strict`, the wind, solar and load forecasts."""
        grid = grid_for(day)
        count = len(grid.slot)
        values = dict.fromkeys(SERIES, np.full(count, np.nan))
        origins: dict[str, frozenset[str]] = dict.fromkeys(SERIES, frozenset())
        stand_ins, from_vendor = set(), set()
        for name, revisions in self._revisions.items():
            winners = revisions.winners(grid.first_quarter, count, as_of if SERIES[name].published else None)
            unknown = winners < 0
            if name in FUNDAMENTALS and not strict and unknown[grid.today].any():
                early = revisions.winners(grid.first_quarter, count)[grid.today]
                if (unknown[grid.today] & (early >= 0)).any():
                    stand_ins.add(name)
                winners[grid.today] = np.where(unknown[grid.today], early, winners[grid.today])
            found = winners >= 0
            values[name] = np.where(found, revisions.value[winners], np.nan)
            used = np.flatnonzero(np.bincount(revisions.origin.codes[winners[found]]))
            origins[name] = frozenset(revisions.origin.categories[used])
            if name in FUNDAMENTALS and VENDOR in revisions.origin[winners[grid.today][found[grid.today]]]:
                from_vendor.add(name)
        return KnownSeries(grid, as_of, values, origins, frozenset(stand_ins), frozenset(from_vendor))


def mean_over(values: Floats, size: int) -> Floats:
    """Means of each `size` neighbours on the last axis, over those that are known."""
    groups = values.reshape(*values.shape[:-1], -1, size)
    return known_mean(groups, axis=-1)


def known_mean(values: Floats, axis: int) -> Floats:
    """Like `nanmean`, but quiet where nothing is known."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0.0).sum(axis=axis) / known.sum(axis=axis)
