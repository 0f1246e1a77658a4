"""Once the awards are known: the schedule, and the energy that each intraday product offers on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.blend import blend, period_curve
from flex_models.bidding.obligations import Obligation, can_hold
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.bidding.scheduling import cheapest_schedule
from flex_models.ladder.day import IntradayProduct, LadderDay
from flex_models.ladder.reserve_costs import EnergyBids, ReserveCosts, ReserveValuer
from flex_models.market.calendar import Direction
from flex_models.plant.curves import CostCurves
from flex_models.schedule.curves import LineupCurves

_LEAST_GAIN_EUR = 0.01  # that energy beyond the award must bring


@dataclass(frozen=True)
class EnergyOffer:
    """One direction of one intraday product."""

    mw: int
    awarded_mw: int
    price: float
    share: float  # of the time requested


@dataclass(frozen=True)
class Offer:
    product: IntradayProduct
    up: EnergyOffer
    down: EnergyOffer

    def of(self, direction: Direction) -> EnergyOffer:
        return self.up if direction == "positive" else self.down

    @property
    def mw(self) -> ReserveMw:
        return ReserveMw(self.up.mw, self.down.mw)


def scheduled_curves(day: LadderDay, obligations: Sequence[Obligation]) -> CostCurves:
    """The curves along the cheapest schedule that holds the awards."""
    inputs = day.inputs
    if not inputs.is_scheduled:
        return day.curves.along([()] * len(inputs.starts))
    by_product = [
        day.cost_of_awards(costs.eur)[..., *award] for _, award, costs, _ in _valued_parts(day, day.curves, obligations)
    ]
    eur = day.per_period(np.concatenate(by_product))
    eur[~can_hold(inputs, [obligation.room for obligation in obligations])] = np.inf
    return day.curves.along(cheapest_schedule(inputs, eur, day.day_ahead_prices))


def best_offers(day: LadderDay, curves: CostCurves, obligations: Sequence[Obligation]) -> list[Offer]:
    """Per intraday product: the award, and any further energy that is worth bidding."""
    offers = []
    for products, award, costs, may_bid_more in _valued_parts(day, curves, obligations):
        eur = costs.eur[:, 0]
        mw = _best_reserve(day, eur.sum(axis=0), award) if may_bid_more else award
        for n, product in enumerate(products):
            up, down = (
                _energy_offer(costs.up, n, mw, mw.up, award.up),
                _energy_offer(costs.down, n, mw, mw.down, award.down),
            )
            offers.append(Offer(product, up, down))
    return offers


def blended(
    curves: CostCurves, period: int, mw: ReserveMw, up_share: float, down_share: float, request_step: int
) -> Floats:
    """G for one period."""
    ticks = curves.axis.ticks_per_mw
    return blend(period_curve(curves, period, request_step), mw.up * ticks, up_share, mw.down * ticks, down_share)


def _valued_parts(
    day: LadderDay, curves: LineupCurves | CostCurves, obligations: Sequence[Obligation]
) -> Iterator[tuple[list[IntradayProduct], ReserveMw, ReserveCosts, bool]]:
    """Products that share a bid, their award, their costs, and whether more than the award may be bid."""
    most_mw = max(day.most_mw * day.bids_beyond_awards, *(max(obligation.mw) for obligation in obligations))
    valuer = ReserveValuer(day, curves, most_mw)
    for block in range(len(day.inputs.blocks)):
        for group in day.sharing_energy_bids(block):
            # A group falls into parts only where an outage has cut its award.
            for award, part in groupby(group, key=lambda product: obligations[product.period].mw):
                products, obligation = list(part), obligations[group[0].period]
                if day.inputs.rules.energy_bidding == "with_tender":
                    costs = valuer.at_prices(
                        products, obligation.positive.energy_price, obligation.negative.energy_price
                    )
                else:
                    costs = valuer.at_best_prices(products)
                yield products, award, costs, day.bids_beyond_awards and len(products) == len(group)


def _best_reserve(day: LadderDay, eur: Floats, award: ReserveMw) -> ReserveMw:
    beyond = day.biddable(eur)[award.up :, award.down :]
    if not beyond.min() < eur[award] - _LEAST_GAIN_EUR:
        return award
    more_up, more_down = np.unravel_index(beyond.argmin(), beyond.shape)
    return ReserveMw(award.up + int(more_up), award.down + int(more_down))


def _energy_offer(bids: EnergyBids, product: int, reserve: ReserveMw, mw: int, awarded_mw: int) -> EnergyOffer:
    at = 0, *reserve  # the schedule is the only lineup
    return EnergyOffer(mw, awarded_mw, float(bids.price[at]), float(bids.share[product][at]))
