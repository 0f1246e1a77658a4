"""TransnetBW's file of PICASSO's cross-border marginal prices, one row every four seconds."""

from collections.abc import Sequence
from datetime import UTC

import numpy as np
import pandas as pd

from flex_dagster.files import times
from flex_dagster.files.intervals import observations
from flex_dagster.files.numbers import numbers
from flex_dagster.files.reading import Reading
from flex_dagster.files.sheet import Sheet, matching
from flex_models.market.merit_order import dominant_direction
from flex_models.market.series import ENERGY

_TIME = r"(zeit|time) \(iso 8601\)"
_AREAS = ("50hzt", "amp", "ttg", "tng")  # they share one price
_ROWS_PER_QUARTER = 225


def is_header(keys: Sequence[str]) -> bool:
    return bool(matching(keys, _TIME) and matching(keys, r".*_(pos|neg)"))


def read(sheet: Sheet) -> Reading:
    """A quarter hour counts for the direction that was active longer, at that direction's mean price."""
    area = next((area for area in _AREAS if f"{area}_pos" in sheet.keys), _AREAS[0])
    up, down = (
        numbers(sheet, sheet.column(f"{area}_{side}", f"{area}_{side}".upper()), "point") for side in ("pos", "neg")
    )
    idle = ~np.isnan(up + down)  # both filled means no activation
    moments = times.starts(sheet, sheet.column(_TIME, "Zeit"), usual_zone=UTC)
    columns = {"up": np.where(idle, np.nan, up), "down": np.where(idle, np.nan, -down), "filled": np.fmax(up, down)}
    quarters = pd.DataFrame(columns).groupby(moments.floor("15min"))
    counts, means = quarters.count().astype(float), quarters.mean().round(2)
    counts[counts["filled"] < _ROWS_PER_QUARTER / 2] = np.nan
    marginal = dominant_direction(
        counts["up"].to_numpy(),
        counts["down"].to_numpy(),
        {"positive": means["up"].to_numpy(), "negative": means["down"].to_numpy()},
    )
    starts = pd.DatetimeIndex(means.index)
    return Reading("PICASSO prices", [observations(ENERGY[d], starts, marginal[d], 15, "PICASSO") for d in marginal])
