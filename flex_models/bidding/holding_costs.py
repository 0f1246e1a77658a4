"""Tables of cost by the aFRR that is held, [MW up, MW down]. What cannot be held costs infinity."""

import numpy as np

from flex_models.arrays import Floats

NO_TRADING_SPREAD_EUR_PER_MWH = 1e6  # keeps a site that does not trade intraday at its position


def biddable(eur: Floats, min_bid_mw: int, most_mw: int) -> Floats:
    mw = np.arange(len(eur))
    barred = (mw > 0) & ((mw < min_bid_mw) | (mw > most_mw))
    return np.where(barred[:, None] | barred, np.inf, eur)


def at_least(eur: Floats) -> Floats:
    """The least cost of holding that much or more, as energy may be bid beyond an award."""
    return np.minimum.accumulate(np.minimum.accumulate(eur[::-1, ::-1], axis=0), axis=1)[::-1, ::-1]
