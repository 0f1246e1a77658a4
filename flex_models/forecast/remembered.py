"""A day's gates often know the same, and a model need not be fitted twice for that."""

import hashlib
import pickle
from collections.abc import Callable
from typing import Any

from flex_models.forecast.distribution import Distribution
from flex_models.market.history import Grid

_MOST_KEPT = 400  # 30 kB each; a backfill comes back to a day only after the same gate of a whole month
_kept: dict[bytes, Distribution] = {}


def remembered(model: Callable[..., Distribution], grid: Grid, *inputs: Any) -> Distribution:
    """The model's forecast. It must depend on nothing but its arguments."""
    key = hashlib.sha256(pickle.dumps((model, grid.day, inputs))).digest()
    if (forecast := _kept.get(key)) is None:
        forecast = _kept[key] = model(*inputs, grid)
        for old in list(_kept)[:-_MOST_KEPT]:
            _kept.pop(old, None)
    return forecast
