"""What the capacity auction gave, and what of it the plant can hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from flex_models.bidding.bids import Awards, CapacityBid, Tender
from flex_models.bidding.blend import blend
from flex_models.bidding.day_inputs import DayInputs
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DIRECTIONS, Direction, Product, clock_label
from flex_models.market.series import CAPACITY


def winning_limit(inputs: DayInputs, direction: Direction, block: int) -> float:
    """From the published marginal price; NaN until that is known."""
    limits = inputs.rules.winning_limits(inputs.known.today(CAPACITY[direction]))
    return float(limits[inputs.blocks[block][0] * inputs.quarters_per_period])


def infer_awards(bids: Sequence[CapacityBid], inputs: DayInputs) -> Awards:
    limits = [winning_limit(inputs, bid.direction, bid.block) for bid in bids]
    won = tuple(bid for bid, price in zip(bids, limits, strict=True) if not bid.capacity_price >= price)
    if np.isnan(limits).any():
        warning = "The awards are not known: every bid that may have won is kept deliverable"
        return Awards(source="unknown", won=won, warnings=(warning,))
    return Awards(source="published prices", won=won)


@dataclass(frozen=True)
class AwardedVolume:
    """One line of a notice of awards. A price that it leaves out is the tender's."""

    product: str
    mw: int
    capacity_price: float | None
    energy_price: float | None


def recorded_awards(volumes: Sequence[AwardedVolume], tender: Tender | None) -> Awards:
    """An award with no price of its own fills the product's bids from the cheapest up, the last perhaps in part."""
    bids = sorted(tender.bids if tender else (), key=lambda bid: bid.capacity_price)
    open_mw, won = [bid.mw for bid in bids], []
    for volume in sorted(volumes, key=lambda volume: volume.capacity_price is None):
        given = {"capacity_price": volume.capacity_price, "energy_price": volume.energy_price}
        prices = {name: price for name, price in given.items() if price is not None}
        if len(prices) == len(given):  # a bid of its own, whatever flexbid tendered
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


@dataclass(frozen=True)
class Reserve:
    mw: int = 0
    energy_price: float = 0.0


@dataclass(frozen=True)
class Commitment:
    """The aFRR that one period holds."""

    positive: Reserve
    negative: Reserve
    request_step: int  # as in `Block`

    def of(self, direction: Direction) -> Reserve:
        return self.positive if direction == "positive" else self.negative


def reserve(won: tuple[CapacityBid, ...], direction: Direction, block: int) -> Reserve:
    bids = [bid for bid in won if bid.direction == direction and bid.block == block]
    mw = sum(bid.mw for bid in bids)
    return Reserve(mw, round(sum(bid.mw * bid.energy_price for bid in bids) / mw, 2)) if mw else Reserve()


def commitments(inputs: DayInputs, awards: Awards) -> tuple[list[Commitment], tuple[str, ...]]:
    """Per period, the awards, cut to what the plant can hold; and a plain account of each cut."""
    held, shortfalls = [], []
    for block, periods in enumerate(inputs.blocks):
        promised = [reserve(awards.won, direction, block) for direction in DIRECTIONS]
        held += [_holdable(inputs, t, promised[0], promised[1], awards.source == "unknown") for t in periods]
        for direction, promise in zip(DIRECTIONS, promised, strict=True):
            held_mw = {t: held[t].of(direction).mw for t in periods}
            for mw, run in groupby(periods, key=held_mw.__getitem__):
                if mw < promise.mw:
                    first, *rest = (clock_label(inputs.starts[t]) for t in run)
                    shortfalls.append(
                        f"{Product(direction, block).name}: the award of {promise.mw} MW CANNOT BE MET in the "
                        f"{f'periods from {first} to {rest[-1]}' if rest else f'period from {first}'}; the plant can "
                        f"hold {mw} MW. Tell your aggregator"
                    )
    inputs.warn(*shortfalls, *awards.warnings)
    return held, tuple(shortfalls)


def _holdable(inputs: DayInputs, period: int, up: Reserve, down: Reserve, size_unknown: bool) -> Commitment:
    cost, ticks = inputs.curves.eur_per_h[period], inputs.curves.ticks_per_mw
    # An unknown award may be any whole number of MW up to the bid.
    steps = [inputs.request_step or ticks] * size_unknown + [inputs.request_step]
    volumes = sorted(product(range(up.mw + 1), range(down.mw + 1)), key=sum, reverse=True)
    return next(
        Commitment(Reserve(up_mw, up.energy_price), Reserve(down_mw, down.energy_price), step)
        for (up_mw, down_mw), step in product(volumes, steps)
        if np.isfinite(blend(cost, up_mw * ticks, 0.0, down_mw * ticks, 0.0, step)).any()
    )


def capacity_revenue_eur(inputs: DayInputs, awards: Awards) -> float:
    return sum(bid.mw * bid.capacity_price * len(inputs.blocks[bid.block]) * inputs.period_hours for bid in awards.won)


def request_cost_eur_per_mwh(inputs: DayInputs, period: int, position_mw: float, requested_mw: float) -> float:
    """What it costs to move from a position by `requested_mw`: up if positive, down if negative."""
    cost = inputs.curves.cost_eur_per_h
    return (cost(period, position_mw + requested_mw) - cost(period, position_mw)) / abs(requested_mw)
