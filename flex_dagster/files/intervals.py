"""From a column of values to observations: each value with the interval for which it holds."""

import numpy as np
import pandas as pd

from flex_dagster.files.sheet import Sheet
from flex_models.arrays import Floats, Ints
from flex_models.market.calendar import BERLIN
from flex_models.market.history import epoch_s
from flex_models.market.series import SERIES

DAY_MINUTES = 24 * 60


def observations(
    name: str, starts: pd.DatetimeIndex, values: Floats, minutes: Ints | int | None = None, origin: str = ""
) -> pd.DataFrame:
    """Without `minutes`, the rows' spacing shows the interval. NaN is a gap, and gives no observation."""
    lengths = interval_minutes(starts, SERIES[name].interval) if minutes is None else minutes
    columns = {"series": name, "start": starts.tz_convert("UTC"), "minutes": lengths, "value": values, "origin": origin}
    return pd.DataFrame(columns).dropna(subset="value").sort_values("start", ignore_index=True)


def interval_minutes(moments: pd.DatetimeIndex, usual: str, are_ends: bool = False) -> Ints:
    """How long each value holds, by the spacing of times that lie on quarter hours."""
    wall_minutes = epoch_s(moments.tz_convert(BERLIN).tz_localize(None)) // 60
    day, minute = (wall_minutes - are_ends) // DAY_MINUTES, wall_minutes % DAY_MINUTES
    one_a_day, sign = len(set(day)) == len(day), -1 if are_ends else 1
    if one_a_day and (usual == "day" or (usual == "period" and len(day) > 1 and not minute.any())):
        return real_minutes(moments, sign * DAY_MINUTES)
    if not (minute % 240).any() and (usual == "block" or len(day) > 2):
        return real_minutes(moments, sign * 240)
    # Day by day, as one file may span the change from hours to quarter hours.
    _, day_number = np.unique(day, return_inverse=True)
    steps = np.full(len(day), 60)
    np.gcd.at(steps, day_number, minute)
    steps = steps[day_number]
    # A day's only row, such as a closing midnight, says nothing of its own: it is as long as the finest.
    return np.where(np.bincount(day_number)[day_number] == 1, steps.min(initial=60), steps)


def real_minutes(moments: pd.DatetimeIndex, wall_minutes: int) -> Ints:
    """How long it takes until Berlin's clocks show `wall_minutes` more, or since they showed that much less."""
    wall_clock = moments.tz_convert(BERLIN).tz_localize(None) + pd.Timedelta(minutes=wall_minutes)
    others = wall_clock.tz_localize(BERLIN, ambiguous=np.ones(len(moments), bool), nonexistent="shift_forward")
    return np.abs(epoch_s(others) - epoch_s(moments)) // 60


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
    return observations(name, starts, plausible(sheet, column, name, values), minutes, origin)


def plausible(sheet: Sheet, column: int, name: str, values: Floats) -> Floats:
    """The values, with noise just below zero as zero. Any other value outside the series' range is refused."""
    series = SERIES[name]
    if (noise := (values < 0) & (values >= -series.noise)).any():
        sheet.notes.append(
            f"{name} is just below zero in {noise.sum():,} of its rows, down to {values[noise].min():g} "
            f"{series.unit}; that was taken as zero"
        )
        values = np.where(noise, 0.0, values)
    if (faulty := series.implausible(values)).any():
        sheet.fail(int(faulty.argmax()), column, series.complaint(values[faulty][0]), quote=False)
    return values


def require_quarter_hours(sheet: Sheet, column: int, starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    sheet.refuse(starts != starts.floor("15min"), column, "does not start a quarter hour")
    sheet.refuse(starts.duplicated(), column, "appears twice")
    return starts
