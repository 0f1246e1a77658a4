"""From values over any intervals to the store's: short ones are averaged, and long ones are cut into hours."""

import numpy as np
import pandas as pd

from flex_dagster.files import limits
from flex_dagster.files.intervals import interval_minutes, observations, plausible
from flex_dagster.files.sheet import Sheet
from flex_dagster.files.spans import HOUR_S, QUARTER_S, Spans
from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.market.calendar import time_label
from flex_models.market.series import NO_REQUEST, SERIES


def from_spans(sheet: Sheet, column: int, name: str, spans: Spans, values: Floats, origin: str = "") -> pd.DataFrame:
    """Observations of a column. Those cut from a longer interval give its length as `given_minutes`."""
    values, edges_s = plausible(sheet, column, name, values), np.concatenate([spans.start_s, spans.end_s])
    if not (edges_s % QUARTER_S).any():
        minutes = spans.minutes.astype(int)
        if (minutes <= 60).all() or (minutes == interval_minutes(spans.starts, SERIES[name].interval)).all():
            return observations(name, spans.starts, values, minutes, origin)
    else:
        cause = "a row with no request cannot be averaged: give this series by the quarter hour"
        sheet.refuse(values == NO_REQUEST, column, cause, quote=False)

    step_s, known = QUARTER_S if (edges_s % HOUR_S).any() else HOUR_S, ~np.isnan(values)
    periods = _means(sheet, Spans(spans.start_s[known], spans.end_s[known]), values[known], step_s)
    starts = pd.to_datetime(periods.index.to_numpy(dtype=int) * step_s, unit="s", utc=True)
    share = periods["seconds"].to_numpy() / step_s
    if (partial := share < 1).any():
        sheet.notes.append(
            f"The rows cover only part of {partial.sum():,} of the quarter hours of {name}, first "
            f"{time_label(starts[partial][0])}. From half of one, their mean was taken; with less, it is a gap"
        )
    periods, starts = periods[share >= 0.5], starts[share >= 0.5]
    rows = observations(name, starts, periods["value"].to_numpy(), step_s // 60, origin)
    return rows.assign(given_minutes=periods["given_minutes"].to_numpy())


def _means(sheet: Sheet, spans: Spans, values: Floats, step_s: int) -> pd.DataFrame:
    """By the period's number since 1970: the mean over time, the seconds covered, and the longest interval in it."""
    first = spans.start_s // step_s
    counts = (spans.end_s - 1) // step_s - first + 1
    if counts.sum() > 2 * limits.ROWS:  # a row may lie in two periods
        raise FlexbidError(f"{sheet.name}: its intervals hold more periods than the limit of {2 * limits.ROWS:,}")
    row = np.repeat(np.arange(len(counts)), counts)
    period = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    seconds = np.minimum(spans.end_s[row], (period + 1) * step_s) - np.maximum(spans.start_s[row], period * step_s)
    pieces = pd.DataFrame({"seconds": seconds, "value": values[row] * seconds, "given_minutes": spans.minutes[row]})
    periods = pieces.groupby(period).agg({"seconds": "sum", "value": "sum", "given_minutes": "max"})
    return periods.assign(value=(periods["value"] / periods["seconds"]).round(9))
