"""The interval of each row: from its start and its end, or from one of them and the rows' spacing."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from flex_dagster.files import times
from flex_dagster.files.dates import DateOrder, clock_text, edges
from flex_dagster.files.intervals import DAY_MINUTES, interval_minutes, real_minutes
from flex_dagster.files.sheet import Sheet
from flex_dagster.files.times import SECOND, Stamps
from flex_models.arrays import Bools, Ints
from flex_models.market.calendar import BERLIN
from flex_models.market.history import epoch_s

QUARTER_S, HOUR_S, DAY_S = 900, 3600, 86_400
_LONGEST_S = 367 * DAY_S
_NEVER_S = 2**62
_ASK = "so times may mark the end of each interval: say --time-marks end or --time-marks start"


@dataclass(frozen=True)
class Spans:
    """In seconds since 1970, in the order of the rows."""

    start_s: Ints
    end_s: Ints

    @property
    def starts(self) -> pd.DatetimeIndex:
        return pd.to_datetime(self.start_s, unit="s", utc=True)

    @property
    def minutes(self) -> np.ndarray:
        return (self.end_s - self.start_s) / 60


def stated(
    start: Stamps, end_column: int | None = None, zone_column: int | None = None, usual_order: DateOrder | None = None
) -> Spans:
    """For a publisher's rows, which name their start and may name their end."""
    end = written_end(start, end_column, None, zone_column, usual_order)
    return between(start, end) if end else by_spacing(start, "period", are_ends=False)


def written_end(
    start: Stamps,
    column: int | None,
    time_column: int | None = None,
    zone_column: int | None = None,
    usual_order: DateOrder | None = None,
) -> Stamps | None:
    """The ends in these columns or, with none, in ranges such as `10:00 - 10:15`. None if there are none."""
    sheet = start.sheet
    if column is None:
        ranges = [edges(text) for text in start.texts]
        if not ranges or min(map(len, ranges)) < 2:
            return None
        column, cells = start.column, pd.Series([end for _, end in ranges], dtype=object)
    else:
        cells = sheet.raw(column)
    texts = cells.astype(str).astype(object)
    clocks = cells.map({cell: clock_text(cell) for cell in cells.unique()}).astype(object)
    # 14.01.26 is a date, unless the start has a time of day.
    if time_column is None and (clocks != "").any() and _has_times(start):
        texts = texts.where(clocks == "", start.local.strftime("%Y-%m-%d ").to_numpy(dtype=object) + clocks)
        end = times.written(sheet, column, None, zone_column, None, usual_order, texts)
        # Where the clocks go back, 02:45 to 02:00 is no step into the next day.
        doubled = start.local.tz_localize(BERLIN, ambiguous="NaT", nonexistent="shift_forward").isna()
        next_day = (end.local <= start.local) & ~(doubled & (end.local.hour == start.local.hour))
        return replace(end, local=end.local + pd.to_timedelta(next_day.astype(int), unit="D"))
    return times.written(sheet, column, time_column, zone_column, None, usual_order, texts)


def between(start: Stamps, end: Stamps) -> Spans:
    sheet, start_s = start.sheet, epoch_s(start.utc())
    sheet.refuse(pd.Index(start_s).duplicated(), start.column, "appears twice")
    order, next_s = np.argsort(start_s), np.full(len(start_s), _NEVER_S)
    next_s[order[:-1]] = start_s[order[1:]]
    readings_s = _readings_s(start, start_s, replace(end, local=_exclusive(start, end)))
    readings_s = np.where(readings_s > start_s, readings_s, _NEVER_S)
    end_s = readings_s.min(axis=0)
    sheet.refuse(end_s == _NEVER_S, end.column, "does not end after its start")
    # At a clock change an end has two readings: the one at which the next row starts holds, else the earlier.
    end_s = np.where((readings_s == next_s).any(axis=0) & (next_s < _NEVER_S), next_s, end_s)
    sheet.refuse(end_s - start_s > _LONGEST_S, end.column, "ends over a year after its start")
    sheet.refuse(end_s > next_s, end.column, "ends after the next interval starts")
    return Spans(start_s, end_s)


def _has_times(stamps: Stamps) -> bool:
    return bool((stamps.local != stamps.local.normalize()).any() or stamps.texts.str.contains(r":| 0?0\.00").any())


def _exclusive(start: Stamps, end: Stamps) -> pd.DatetimeIndex:
    """The ends as the first moment after each interval: some files give its last second, minute or day."""
    local = end.local
    if not _has_times(end) and len(local):
        day = pd.Timedelta(days=1)
        touches = local.isin(start.local).any()
        if (local == start.local).any() or (not touches and (local + day).isin(start.local).any()):
            return local + day
        if not touches:
            end.sheet.refuse(local > start.local + day, end.column, "may or may not include its day: add a time of day")
    last_minute = (local.second == 0) & (local.minute % 5 == 4) & (start.local.minute % 5 == 0)
    last_minute &= ~local.isin(start.local)
    return local + pd.to_timedelta(np.where(last_minute, 60, local.second == 59), unit="s")


def _readings_s(start: Stamps, start_s: Ints, end: Stamps) -> Ints:
    """[reading, row]: the moments that each end may mean; far in the past where a reading does not exist."""
    zone: tzinfo = start.zone() if start.offsets.hasnans else BERLIN
    summer = np.ones(len(start_s), bool)
    on_the_clock = [
        epoch_s((end.local - early).tz_localize(zone, ambiguous=flags, nonexistent="NaT") + early)
        for early, flags in ((0 * SECOND, summer), (0 * SECOND, ~summer), (SECOND, summer))
    ]
    # An end with no zone is on the clock of its start, which is Berlin's only if their offsets agree.
    start_is_on_it = pd.to_datetime(start_s, unit="s", utc=True).tz_convert(zone).tz_localize(None) == start.local
    offsets = end.offsets.where(end.offsets.notna(), start.offsets)
    return np.array(
        [
            epoch_s((end.local - offsets).tz_localize(UTC)),
            *(np.where(end.offsets.isna() & start_is_on_it, moments_s, 0) for moments_s in on_the_clock),
        ]
    )


def marks_ends(stamps: Stamps, edge: str | None, is_plain_format: bool) -> bool:
    """`edge` is what the header says. With none, times are starts unless the user says otherwise; if in doubt, ask."""
    sheet = stamps.sheet
    if edge == "end" and len(stamps.local) and not _has_times(stamps):
        if not sheet.options.time_marks:
            cause = "may or may not include its day: say --time-marks start if it does, else --time-marks end"
            sheet.fail(0, stamps.column, cause)
    elif edge:
        return edge == "end"
    if sheet.options.time_marks:
        return sheet.options.time_marks == "end"
    sheet.refuse(stamps.texts.str.contains(r"[ Tt,_]24[:.]00").to_numpy(bool), stamps.column, f"reaches 24:00, {_ASK}")
    sheet.refuse(_closing_midnights(stamps.local), stamps.column, f"comes after its day's last time, {_ASK}")
    if is_plain_format or len(stamps.local) < 3:
        return False
    clocks = [stamps.local]
    if not stamps.offsets.hasnans:
        clocks.append(stamps.utc().tz_convert(BERLIN).tz_localize(None))
    for local in clocks:
        local_s = np.unique(epoch_s(local))
        if local_s[-1] % DAY_S == 0 and 0 < local_s[0] % DAY_S == _commonest_step(local_s)[0]:
            cause = f"closes rows that begin one step after midnight, {_ASK}"
            sheet.fail(int(local.argmax()), stamps.column, cause)
    return False


def _closing_midnights(local: pd.DatetimeIndex) -> Bools:
    """Rows of 00:00 that bear the date of the day which they close, in a file that is otherwise in order."""
    local_s, closing = epoch_s(local), np.zeros(len(local), bool)
    if len(local) > 3:
        since_row_before_s = local_s[:-1] - local_s[1:]
        closing[1:] = (local_s[1:] % DAY_S == 0) & (since_row_before_s >= DAY_S / 2) & (since_row_before_s < DAY_S)
    return closing & (np.diff((local_s + DAY_S * closing - 1) // HOUR_S) >= -1).all()


def by_spacing(stamps: Stamps, usual: str, are_ends: bool) -> Spans:
    """`usual` is the interval of the series."""
    sheet = stamps.sheet
    if are_ends:
        days = pd.to_timedelta(_closing_midnights(stamps.local).astype(int), unit="D")
        stamps = replace(stamps, local=stamps.local + days)
    moments = stamps.utc(are_ends)
    sheet.refuse(moments.duplicated(), stamps.column, "appears twice")
    moment_s = epoch_s(moments)
    if (moment_s % QUARTER_S).any():
        length_s = np.full(len(moment_s), _step_off_quarter_hours_s(sheet, stamps.column, moment_s))
    else:
        minutes = interval_minutes(moments, usual, are_ends)
        length_s = 60 * (_stretched(sheet, moments, minutes, are_ends) if usual == "period" else minutes)
    return Spans(moment_s - length_s, moment_s) if are_ends else Spans(moment_s, moment_s + length_s)


def _commonest_step(moment_s: Ints) -> tuple[int, float]:
    """In seconds, and its share of all steps."""
    steps_s, counts = np.unique(np.diff(np.sort(moment_s)), return_counts=True)
    return (int(steps_s[counts.argmax()]), counts.max() / counts.sum()) if len(counts) else (0, 0.0)


def _step_off_quarter_hours_s(sheet: Sheet, column: int, moment_s: Ints) -> int:
    step_s, _ = _commonest_step(moment_s)
    if step_s % QUARTER_S == 0 or (HOUR_S % step_s and len(moment_s) < 3):
        sheet.refuse(moment_s % QUARTER_S > 0, column, "does not start a quarter hour")
    phases_s = moment_s % step_s
    off_step = phases_s != pd.Series(phases_s).mode().iloc[0]
    sheet.refuse(off_step, column, f"does not start a quarter hour, nor keep the rows' step of {step_s / 60:g} min")
    return step_s


def _stretched(sheet: Sheet, moments: pd.DatetimeIndex, minutes: Ints, are_ends: bool) -> Ints:
    """Three or more rows at an even step of up to a day, such as shifts, hold for that step and have no gaps."""
    if len(moments) < 3:
        return minutes
    utc_s, wall_s = epoch_s(moments), epoch_s(moments.tz_convert(BERLIN).tz_localize(None))
    clock_s = max(wall_s, utc_s, key=lambda moment_s: _commonest_step(moment_s)[1])
    step_s, share = _commonest_step(clock_s)
    if share <= 0.5 or not minutes.max() < step_s // 60 <= DAY_MINUTES or ((clock_s - clock_s[0]) % step_s).any():
        return minutes
    sheet.notes.append(f"The rows lie {step_s / HOUR_S:g} h apart, and each was taken to hold for that long")
    if clock_s is wall_s:
        return real_minutes(moments, step_s // 60 * (-1 if are_ends else 1))
    return np.full(len(moments), step_s // 60)
