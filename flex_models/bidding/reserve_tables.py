"""Tables of cost by the aFRR that is held. Their last axes are [MW up, MW down]; what cannot be held costs infinity."""

from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats

NO_TRADING_SPREAD_EUR_PER_MWH = 1e6  # keeps a site that does not trade intraday at its position


class ReserveMw(NamedTuple):
    """The aFRR that is held. It is also the place in a table."""

    up: int = 0
    down: int = 0


class Room(NamedTuple):
    """What one period keeps free for aFRR."""

    up_mw: int = 0
    down_mw: int = 0
    request_step: int = 0  # as in `curve_of`


def biddable(eur: Floats, min_bid_mw: int, most_mw: int) -> Floats:
    """The table without the volumes that the rules or the site do not allow."""
    mw = np.arange(eur.shape[-1])
    barred = (mw > 0) & ((mw < min_bid_mw) | (mw > most_mw))
    return np.where(barred[:, None] | barred, np.inf, eur)


def at_least(eur: Floats) -> Floats:
    """The least cost of holding that much or more, as energy may be bid beyond an award."""
    from_the_top = eur[..., ::-1, ::-1]
    return np.minimum.accumulate(np.minimum.accumulate(from_the_top, axis=-2), axis=-1)[..., ::-1, ::-1]
