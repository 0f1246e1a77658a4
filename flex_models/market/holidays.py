"""Which days are worked in Germany."""

from collections.abc import Sequence
from datetime import date
from functools import cache

import holidays
import numpy as np

from flex_models.arrays import Ints
from flex_models.market.calendar import DAY

WORKDAY, SATURDAY, SUNDAY = range(3)


@cache
def _holidays(year: int) -> frozenset[date]:
    # Christmas Eve and New Year's Eve are no public holidays, but industry rests.
    return frozenset({*holidays.country_holidays("DE", years=year), date(year, 12, 24), date(year, 12, 31)})


def day_types(days: Sequence[date]) -> Ints:
    """A public holiday counts as a Sunday."""
    return np.array([SUNDAY if day in _holidays(day.year) else max(day.weekday() - 4, WORKDAY) for day in days])


def is_bridge_day(day: date) -> bool:
    """A workday that many take off: between a holiday and the weekend, or between Christmas and New Year."""
    if day.weekday() > 4 or day in _holidays(day.year):
        return False
    neighbour = {0: day + DAY, 4: day - DAY}.get(day.weekday(), day)
    return neighbour in _holidays(neighbour.year) or (day.month == 12 and day.day > 26)
