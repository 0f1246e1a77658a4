"""What the capacity auction gave."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from flex_models.bidding.bids import Awards, CapacityBid, Tender
from flex_models.errors import FlexbidError
from flex_models.market.calendar import Direction
from flex_models.market.series import CAPACITY

if TYPE_CHECKING:  # it loads the solvers, which a look at the bids does without
    from flex_models.bidding.day_inputs import DayInputs

_ROUNDING = 0.011  # of a capacity price that a notice gives per block


def winning_limit(inputs: "DayInputs", direction: Direction, block: int) -> float:
    """The price below which a bid wins, from the published marginal price; NaN until that is known."""
    limits = inputs.rules.winning_limits(inputs.known.today(CAPACITY[direction]))
    return float(limits[inputs.blocks[block][0] * inputs.quarters_per_period])


def infer_awards(bids: Sequence[CapacityBid], inputs: "DayInputs") -> Awards:
    limits = [winning_limit(inputs, bid.direction, bid.block) for bid in bids]
    won = tuple(bid for bid, price in zip(bids, limits, strict=True) if not bid.capacity_price >= price)
    if np.isnan(limits).any():
        warning = "The awards are not known: room is kept for every bid that may have won"
        return Awards(source="unknown", won=won, warnings=(warning,))
    return Awards(source="published prices", won=won)


@dataclass(frozen=True)
class AwardedVolume:
    """One line of a notice of awards. A price that it leaves out is the tender's."""

    product: str
    mw: int
    capacity_price: float | None
    energy_price: float | None

    @property
    def has_prices(self) -> bool:
        return self.capacity_price is not None and self.energy_price is not None


def recorded_awards(volumes: Sequence[AwardedVolume], tender: Tender | None) -> Awards:
    """An award with no price of its own fills the product's bids from the cheapest up, the last perhaps in part."""
    bids = sorted(tender.bids if tender else (), key=lambda bid: bid.capacity_price)
    open_mw, won = [bid.mw for bid in bids], []
    for volume in sorted(volumes, key=lambda volume: volume.capacity_price is None):
        given = {"capacity_price": volume.capacity_price, "energy_price": volume.energy_price}
        prices = {name: price for name, price in given.items() if price is not None}
        if volume.has_prices:  # a bid of its own, whatever flexbid tendered
            won.append(CapacityBid(product=volume.product, mw=volume.mw, **prices))
            continue
        rest_mw = volume.mw
        for number, bid in enumerate(bids):
            if bid.product == volume.product and (mw := min(rest_mw, open_mw[number])):
                won.append(bid.model_copy(update={"mw": mw, **prices}))
                open_mw[number] -= mw
                rest_mw -= mw
        if rest_mw:
            tendered_mw = sum(bid.mw for bid in bids if bid.product == volume.product)
            raise FlexbidError(
                f"{volume.product}: more is awarded than the {tendered_mw} MW tendered. If that is right, give "
                "capacity_price and energy_price too"
            )
    return Awards(source="recorded", won=tuple(sorted(won, key=lambda bid: (bid.block, bid.direction == "negative"))))


def fits(volumes: Sequence[AwardedVolume], tender: Tender) -> bool:
    """Whether this tender can have won these awards: it offered their MW, at the capacity prices that they state."""
    for volume in volumes:
        bids = [bid for bid in tender.bids if bid.product == volume.product]
        if sum(each.mw for each in volumes if each.product == volume.product) > sum(bid.mw for bid in bids):
            return False
        stated = volume.capacity_price
        if volume.mw and stated is not None and all(abs(bid.capacity_price - stated) > _ROUNDING for bid in bids):
            return False
    return True


def capacity_revenue_eur(inputs: "DayInputs", awards: Awards) -> float:
    """What the aggregator leaves of it."""
    left, hours = inputs.site.aggregator.of_capacity, inputs.period_hours
    return sum(bid.mw * left(bid.capacity_price) * len(inputs.blocks[bid.block]) * hours for bid in awards.won)
