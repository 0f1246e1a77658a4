"""A day's demand from the weeks before it: the workdays' level, plus what sets its weekday apart, without glitches.

Arrays are [day, quarter hour on the wall clock], with NaN for what is not known.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.forecast.profiles import nearby_median, recent_mean
from flex_models.market.holidays import SUNDAY, day_types, is_bridge_day

_WINDOW_DAYS = 42
_LEVEL_DAYS = 5  # so a change is real once it has held for three workdays
_HABIT_WEEKS = 3  # and a weekly habit once it has come twice
_WORKDAY_WEEKS = 5  # workdays differ little, so their offsets need more weeks to stand out from the noise
_HALF_LIFE_WORKDAYS = 1.0
_MISS_QUARTERS = 24  # the newest readings show the weather and the load that will carry over
_MISS_CARRIED = 0.7
_BRIDGE_REST = 0.4  # how far a bridge day lies from a workday towards a Saturday

# A glitch is further from what is usual than each of these.
_GLITCH_SCATTERS = 6
_GLITCH_SHARE = 0.4
_GLITCH_SHARE_OF_PEAK = 0.05
_GLITCH_MW = 0.01

_SATURDAY, _SUNDAY = 5, 6


@dataclass(frozen=True)
class HistoryForecast:
    mw: Floats  # [quarter hour]; NaN at a time of day that has no history
    days_used: int
    glitch_mw: Floats  # [day, quarter hour]: how far each reading that was left out lay from the usual; else 0


def forecast_from_history(history_mw: Floats, days: Sequence[date]) -> HistoryForecast:
    """`days` names the rows of `history_mw`, and then the day to forecast. Some value must be known."""
    rows = _rows_to_use(history_mw, days)
    mw, weekdays = history_mw[rows], _weekdays([days[row] for row in rows])
    working = (weekdays < _SATURDAY)[:, None] & ~np.isnan(mw)
    working |= ~working.any(axis=0)  # until there is a workday, any day sets the level
    level = nearby_median(np.where(working, mw, np.nan), _LEVEL_DAYS)
    shares = _shares_of_level(mw, level, weekdays)
    share = shares[weekdays, None]

    offsets = _offsets_mw(_by_weekday(mw - share * level, weekdays))
    own = _weeks(weekdays), weekdays
    usual = share * level + offsets[own]
    glitches = _glitches(mw, usual, nearby_median(_by_weekday(mw, weekdays), _HABIT_WEEKS, fewest=_HABIT_WEEKS)[own])
    clean = np.where(glitches, usual, mw)

    levels = np.where(working, clean - offsets[own], np.nan)[working.any(axis=1)]
    level_now = recent_mean(levels, _HALF_LIFE_WORKDAYS, days_back=0)[-1]
    misses = (clean - share * level_now - offsets[own]).ravel()
    level_now += _MISS_CARRIED * np.median(misses[~np.isnan(misses)][-_MISS_QUARTERS:])
    week = shares[:, None] * level_now + offsets[-1]
    rest = _BRIDGE_REST * is_bridge_day(days[-1])
    forecast = (1 - rest) * week[_weekdays(days[-1:])[0]] + rest * week[_SATURDAY]

    glitch_mw = np.zeros_like(history_mw)
    glitch_mw[rows] = np.where(glitches, mw - usual, 0.0)
    # Below zero only as far as the site has been: heat never, a net demand perhaps.
    return HistoryForecast(forecast.clip(min(np.nanmin(clean), 0.0), np.nanmax(clean)), len(rows), glitch_mw)


def _rows_to_use(history_mw: Floats, days: Sequence[date]) -> list[int]:
    """The newest weeks, without bridge days: a break at Christmas is no new level."""
    known = np.flatnonzero(~np.isnan(history_mw).all(axis=1))
    recent = known[known > known[-1] - _WINDOW_DAYS].tolist()
    return [row for row in recent if not is_bridge_day(days[row])] or recent


def _weekdays(days: Sequence[date]) -> Ints:
    """A holiday counts as a Sunday."""
    return np.where(day_types(days) == SUNDAY, _SUNDAY, [day.weekday() for day in days])


def _weeks(weekdays: Ints) -> Ints:
    """For each day, how many of its weekday came before."""
    return np.tril(weekdays[:, None] == weekdays, -1).sum(axis=1)


def _by_weekday(mw: Floats, weekdays: Ints) -> Floats:
    """[week, weekday, quarter hour]."""
    weeks = _weeks(weekdays)
    table = np.full((weeks.max() + 1, 7, mw.shape[1]), np.nan)
    table[weeks, weekdays] = mw
    return table


def _shares_of_level(mw: Floats, level_mw: Floats, weekdays: Ints) -> Floats:
    """Per weekday. A weekend that needs a fifth of a workday takes a fifth of a change in the level."""
    shares = np.ones(7)
    for weekday in (_SATURDAY, _SUNDAY):
        same = (weekdays == weekday)[:, None] & ~np.isnan(mw)
        if same.any():
            own_mw, workday_mw = np.median(np.abs([mw[same], level_mw[same]]), axis=1)
            shares[weekday] = own_mw / workday_mw if own_mw < workday_mw else 1.0
    return shares


def _offsets_mw(apart_mw: Floats) -> Floats:
    """What sets each weekday apart from its share of the level, as of each week: [week, weekday, quarter hour]."""
    # One odd Tuesday is no habit, but a lone Saturday is all that is known of Saturdays.
    workdays = nearby_median(apart_mw[:, :_SATURDAY], _WORKDAY_WEEKS, fewest=2)
    return np.nan_to_num(np.hstack([workdays, nearby_median(apart_mw[:, _SATURDAY:], _HABIT_WEEKS)]))


def _glitches(mw: Floats, usual_mw: Floats, weekly_mw: Floats) -> Bools:
    """Readings far from both the usual demand and that of the same weekday in the weeks around."""
    off_mw = np.abs(mw - usual_mw)
    upper_quartile = ((~np.isnan(off_mw)).sum(axis=0) - 1) * 3 // 4
    scatter_mw = np.sort(off_mw, axis=0)[upper_quartile, np.arange(mw.shape[1])]
    least_mw = max(_GLITCH_SHARE_OF_PEAK * np.nanmax(np.abs(usual_mw)), _GLITCH_MW)
    tolerance_mw = np.maximum(_GLITCH_SCATTERS * scatter_mw, _GLITCH_SHARE * np.abs(usual_mw)).clip(least_mw)
    return np.fmin(off_mw, np.abs(mw - weekly_mw)) > tolerance_mw
