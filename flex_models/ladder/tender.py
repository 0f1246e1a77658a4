"""The ladder's tender, block by block from the last to the first.

Each block is valued with what its last state is worth for the rest of the day. That is the mean over the awards that
the later blocks may bring, and infinite where one of them could not be held. So whichever bids win, one schedule holds
them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import NO_EXPECTATION, CapacityBid, Tender
from flex_models.bidding.reasons import BidValue
from flex_models.bidding.scheduling import end_values
from flex_models.ladder.capacity_bids import Ladders, best_ladders
from flex_models.ladder.day import IntradayProduct, LadderDay
from flex_models.ladder.deliveries import award_deliveries
from flex_models.ladder.reserve_costs import ReserveCosts, ReserveValuer
from flex_models.market.calendar import DIRECTIONS, Product


@dataclass(frozen=True)
class BlockTender:
    ladders: Ladders
    award_eur: Floats  # [MW up, MW down]: the costs that the ladders were chosen on
    energy_prices: tuple[float, float]  # up and down
    request_shares: tuple[float, float]


def ladder_tender(day: LadderDay) -> Tender:
    inputs, scheduler = day.inputs, day.inputs.scheduler
    no_reserve = ReserveValuer(day, day.curves, 0).at_best_prices(day.products)
    no_reserve_eur = day.per_period(no_reserve.eur[..., 0, 0])

    arrivals = [scheduler.first_arrivals()]
    for periods in inputs.blocks:
        arrivals.append(scheduler.next_arrivals(arrivals[-1], no_reserve_eur[list(periods)], periods))
    if not np.isfinite(arrivals[-1]).any():
        scheduler.required(no_reserve_eur)  # raises, with the hour and the units
    values = end_values(inputs, day.day_ahead_prices)
    blocks: list[BlockTender] = []
    for block in reversed(range(len(inputs.blocks))):
        tender, values = _block_tender(day, block, arrivals[block], values)
        blocks.insert(0, tender)

    return Tender(
        bids=tuple(bid for block, tender in enumerate(blocks) for bid in capacity_bids(day, block, tender)),
        expected=NO_EXPECTATION,
        bid_values=tuple(value for block, tender in enumerate(blocks) for value in bid_values(day, block, tender)),
        deliveries=award_deliveries(day, [tender.ladders for tender in blocks]),
        **day.provenance.as_fields(),
    )


def _block_tender(day: LadderDay, block: int, arrivals: Floats, values_after: Floats) -> tuple[BlockTender, Floats]:
    """The bids, and per state the expected cost of this block and the later ones.

    `arrivals` is, per state, the cost of reaching the block in it if the earlier blocks hold no aFRR.
    """
    inputs, valuer, groups = day.inputs, ReserveValuer(day, day.curves, day.most_mw), day.sharing_energy_bids(block)
    products = [product for group in groups for product in group]
    grids = day.price_grids(block)

    def ladders_for(award_eur: Floats) -> Ladders:
        hours = sum(product.hours for product in products)
        return best_ladders(award_eur, grids, hours, inputs.rules, inputs.site.aggregator)

    def tender_for(costs: Sequence[ReserveCosts]) -> tuple[Ladders, Floats, Floats]:
        eur = np.concatenate([each.eur for each in costs])
        return _best_tender(_cost_to_go(day, block, eur, values_after), arrivals, ladders_for, is_first=block == 0)

    costs = [valuer.at_best_prices(group) for group in groups]
    ladders, award_eur, values_before = tender_for(costs)
    prices = _one_energy_price(valuer, products, costs, ladders)
    if inputs.rules.energy_bidding == "with_tender":  # that price then binds, whichever bids win
        ladders, award_eur, values_before = tender_for([valuer.at_prices(products, *prices)])
    up_share, down_share = (
        float(bids.share.mean(axis=0).max()) for bids in valuer.expected_requests(products, *prices)
    )
    return BlockTender(ladders, award_eur, prices, (up_share, down_share)), values_before


def _cost_to_go(day: LadderDay, block: int, eur: Floats, values_after: Floats) -> Floats:
    """[state, MW up, MW down]: the cost of the block and the rest of the day for each award.

    `eur` is the cost of each reserve, as [product, lineup, MW up, MW down].
    """
    by_period = day.per_period(eur if day.one_energy_bid_per_block else day.cost_of_awards(eur))
    possible = np.isfinite(by_period).any(axis=1).all(axis=0)  # most reserves are beyond the plant, and are skipped
    to_go = np.full((len(values_after), *possible.shape), np.inf)
    to_go[:, possible] = day.inputs.scheduler.cost_to_go(
        by_period[..., possible], day.inputs.blocks[block], values_after
    )
    return day.cost_of_awards(to_go) if day.one_energy_bid_per_block else to_go


def _best_tender(
    to_go: Floats, arrivals: Floats, ladders_for: Callable[[Floats], Ladders], is_first: bool
) -> tuple[Ladders, Floats, Floats]:
    """The ladders, the awards' costs behind them, and per state the expected cost from the block's start on."""
    # The awards are known before the day begins, so the earlier blocks can make ready for each.
    ladders = ladders_for(award_eur := (arrivals[:, None, None] + to_go).min(axis=0))
    values = ladders.expected_of(to_go)
    if not is_first and (arrivals + values).min() == np.inf:  # but one state must serve them all
        ladders = ladders_for(award_eur := to_go[(arrivals + to_go[:, 0, 0]).argmin()])
        values = ladders.expected_of(to_go)
    return ladders, award_eur, values


def _one_energy_price(
    valuer: ReserveValuer, products: Sequence[IntradayProduct], costs: Sequence[ReserveCosts], ladders: Ladders
) -> tuple[float, float]:
    """The tender's energy price up and down, for what a request costs per MWh over the awards that may come."""
    cheapest_lineup = np.concatenate([each.eur for each in costs]).argmin(axis=1, keepdims=True)
    prices = []
    for side, (market, mw) in enumerate(zip(valuer.markets, np.indices(ladders.chances.shape), strict=True)):
        by_lineup = np.concatenate([(each.up, each.down)[side].request_eur_per_h for each in costs])
        request_eur_per_h = np.take_along_axis(by_lineup, cheapest_lineup, axis=1)[:, 0]
        # A direction with no bid yet is priced as if it held its first MW alone.
        weights = ladders.chances if ladders.rungs[side] else (mw == 1) & (mw.T == 0)
        eur_per_mwh = (request_eur_per_h * weights).sum(axis=(1, 2)) / max((mw * weights).sum(), 1e-9)
        prices.append(float(market.best_prices([product.quarters for product in products], eur_per_mwh)))
    return prices[0], prices[1]


def capacity_bids(day: LadderDay, block: int, tender: BlockTender) -> list[CapacityBid]:
    return [
        CapacityBid(
            product=Product(direction, block).name,
            mw=rung.mw,
            capacity_price=rung.price,
            energy_price=tender.energy_prices[side],
            acceptance_probability=round(rung.chance, 4),
            request_probability=round(tender.request_shares[side], 4) if day.expects_requests else None,
        )
        for side, direction in enumerate(DIRECTIONS)
        for rung in tender.ladders.rungs[side]
    ]


def bid_values(day: LadderDay, block: int, tender: BlockTender) -> list[BidValue]:
    """In the order of `capacity_bids`. A bid's cost is the mean over what the other direction may win."""
    inputs, rungs, values = day.inputs, tender.ladders.rungs, []
    hours = len(inputs.blocks[block]) * inputs.period_hours
    won_mw = [[0, *accumulate(rung.mw for rung in ladder)] for ladder in rungs]
    for side, award_eur in enumerate((tender.award_eur, tender.award_eur.T)):
        chances = -np.diff([1.0, *(rung.chance for rung in rungs[1 - side]), 0.0])
        eur = (award_eur[np.ix_(won_mw[side], won_mw[1 - side])] @ chances).tolist()
        values += [
            BidValue.of(rung.mw * hours * inputs.site.aggregator.of_capacity(rung.price), after - before)
            for rung, (before, after) in zip(rungs[side], pairwise(eur), strict=True)
        ]
    return values
