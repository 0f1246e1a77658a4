"""From a column of values to observations: each value with the interval for which it holds."""

import numpy as np
import pandas as pd

from flex_dagster.files.sheet import Sheet
from flex_models.arrays import Floats, Ints
from flex_models.market.calendar import BERLIN
from flex_models.market.history import epoch_s
from flex_models.market.series import SERIES


def observations(
    name: str, starts: pd.DatetimeIndex, values: Floats, minutes: Ints | int | None = None, origin: str = ""
) -> pd.DataFrame:
    """Without `minutes`, the rows' spacing shows the interval. NaN is a gap, and gives no observation."""
    lengths = interval_minutes(starts, SERIES[name].interval) if minutes is None else minutes
    columns = {"series": name, "start": starts.tz_convert("UTC"), "minutes": lengths, "value": values, "origin": origin}
    return pd.DataFrame(columns).dropna(subset="value").sort_values("start", ignore_index=True)


def interval_minutes(starts: pd.DatetimeIndex, usual: str) -> Ints:
    wall_clock = starts.tz_convert(BERLIN).tz_localize(None)
    day, minute = np.divmod(epoch_s(wall_clock) // 60, 24 * 60)
    one_a_day = len(set(day)) == len(day)
    if one_a_day and (usual == "day" or (usual == "period" and len(day) > 1 and not minute.any())):
        return _minutes_until(starts, wall_clock + pd.Timedelta(days=1))
    if not (minute % 240).any() and (usual == "block" or len(day) > 2):
        return _minutes_until(starts, wall_clock + pd.Timedelta(hours=4))
    # Day by day, as one file may span the change from hours to quarter hours.
    _, day_number = np.unique(day, return_inverse=True)
    steps = np.full(len(day), 60)
    np.gcd.at(steps, day_number, minute)
    steps = steps[day_number]
    # A day's only row, such as a closing midnight, says nothing of its own: it is as long as the finest.
    return np.where(np.bincount(day_number)[day_number] == 1, steps.min(initial=60), steps)


def _minutes_until(starts: pd.DatetimeIndex, wall_clock_ends: pd.DatetimeIndex) -> Ints:
    ends = wall_clock_ends.tz_localize(BERLIN, ambiguous=np.ones(len(starts), bool), nonexistent="shift_forward")
    return (epoch_s(ends) - epoch_s(starts)) // 60


def from_column(
    sheet: Sheet,
    column: int,
    name: str,
    starts: pd.DatetimeIndex,
    values: Floats,
    minutes: Ints | int | None = None,
    origin: str = "",
) -> pd.DataFrame:
    """`observations`, with each fault traced to its row."""
    if (faulty := SERIES[name].implausible(values)).any():
        sheet.fail(int(faulty.argmax()), column, SERIES[name].complaint(values[faulty][0]), quote=False)
    return observations(name, starts, values, minutes, origin)


def require_quarter_hours(sheet: Sheet, column: int, starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    sheet.refuse(starts != starts.floor("15min"), column, "does not start a quarter hour")
    sheet.refuse(starts.duplicated(), column, "stands twice")
    return starts
