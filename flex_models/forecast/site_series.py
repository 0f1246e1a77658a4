"""The checks on a series that the site gives itself: holes in the day's plan, and the age of its history."""

from datetime import date

import numpy as np

from flex_models.arrays import Bools
from flex_models.errors import FlexbidError
from flex_models.market.calendar import QUARTER_MINUTES, period_starts, time_label
from flex_models.market.history import KnownSeries
from flex_models.market.series import SERIES

STALE_AFTER_DAYS = 5
USELESS_AFTER_DAYS = 31


def unplanned_quarters(known: KnownSeries, name: str) -> Bools:
    """A plan may end within the day, but a hole in it is a mistake that a forecast would hide."""
    missing = np.isnan(known.today(name))
    holes = missing & np.logical_or.accumulate(~missing) & np.logical_or.accumulate(~missing[::-1])[::-1]
    if holes.any():
        raise FlexbidError(
            f"{name} has a gap of {holes.sum() / 4:g} h from {first_label(holes, known)}: import the values"
        )
    return missing


def first_label(quarters: Bools, known: KnownSeries) -> str:
    """The time of the first marked quarter hour of the delivery day."""
    return time_label(period_starts(known.grid.day, QUARTER_MINUTES)[int(quarters.argmax())])


def newest_day(known: KnownSeries, name: str) -> date | None:
    """The last day before delivery that has a value."""
    grid = known.grid
    found = np.flatnonzero(~np.isnan(known.values[name][: grid.today.start]))
    return grid.days[grid.day_number[found[-1]]] if len(found) else None


def why_unusable(known: KnownSeries, name: str) -> str | None:
    """Why no forecast may rest on the series' history, or None if one may."""
    newest = newest_day(known, name)
    if newest is None:
        return f"{name}: {first_label(np.isnan(known.today(name)), known)} is missing, with no history to forecast it"
    if (known.grid.day - newest).days > USELESS_AFTER_DAYS:
        return (
            f"{name} is too old to forecast {known.grid.day}: its newest value is from {newest}, "
            f"over {USELESS_AFTER_DAYS} days before"
        )
    return None


def stale_warnings(known: KnownSeries, name: str) -> list[str]:
    newest = newest_day(known, name)
    if newest is None or (known.grid.day - newest).days <= STALE_AFTER_DAYS:
        return []
    return [f"{SERIES[name].label} is stale: its newest value is from {newest}"]
