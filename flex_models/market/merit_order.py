"""The marginal aFRR energy price, as in the paper: where the merit order reaches the activated power."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from flex_models.arrays import Floats
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES, Direction
from flex_models.market.series import NO_REQUEST


@dataclass(frozen=True)
class MeritOrder:
    """One product's energy bids, cheapest first, as the providers' revenue."""

    start: datetime
    minutes: int
    direction: Direction
    prices: Floats
    cumulative_mw: Floats

    def price_at(self, activated_mw: float) -> float:
        return float(self.prices[min(int(np.searchsorted(self.cumulative_mw, activated_mw)), len(self.prices) - 1)])


def dominant_direction(
    positive: Floats, negative: Floats, prices: Mapping[Direction, Floats]
) -> dict[Direction, Floats]:
    """Only the direction with more activation counts as requested. NaN where either volume is not known."""
    unknown = np.isnan(positive + negative)
    wins = dict(zip(DIRECTIONS, (positive > negative, negative > positive), strict=True))
    return {d: np.where(unknown, np.nan, np.where(wins[d], prices[d], NO_REQUEST)) for d in DIRECTIONS}


def marginal_prices(orders: Iterable[MeritOrder], activated_mw: pd.DataFrame) -> pd.DataFrame:
    """`activated_mw` and the result have a row per quarter hour and a column per direction."""
    starts = activated_mw.index
    volumes = {direction: activated_mw[direction].to_numpy() for direction in DIRECTIONS}
    prices = {direction: np.full(len(starts), np.nan) for direction in DIRECTIONS}
    for order in orders:
        rows = starts.get_indexer(pd.date_range(order.start, periods=order.minutes // QUARTER_MINUTES, freq="15min"))
        for row in rows[rows >= 0]:
            prices[order.direction][row] = order.price_at(volumes[order.direction][row])
    covered = ~(np.isnan(prices["positive"]) & np.isnan(prices["negative"]))
    return pd.DataFrame(dominant_direction(volumes["positive"], volumes["negative"], prices), index=starts)[
        covered
    ].dropna()
