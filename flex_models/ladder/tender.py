"""The ladder's tender."""

from itertools import accumulate, product

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import CapacityBid, Expectation, Tender
from flex_models.forecast.distribution import WEIGHTS
from flex_models.ladder.capacity_bids import Ladders, best_ladders, price_grid
from flex_models.ladder.day import LadderDay
from flex_models.ladder.holdings import Pricer, Slot
from flex_models.market.calendar import DIRECTIONS, Product


def ladder_tender(day: LadderDay) -> Tender:
    inputs, curves = day.inputs, day.inputs.curves
    bids, deliveries_mw, expected_eur = [], [], 0.0
    for block, periods in enumerate(inputs.blocks):
        ladders, energy_prices, shares = _block_tender(day, block)
        expected_eur += ladders.expected_eur
        deliveries_mw += [_deliveries_mw(day, t, ladders) for t in periods]
        bids += [
            CapacityBid(
                product=Product(direction, block).name,
                mw=rung.mw,
                capacity_price=rung.price,
                energy_price=energy_prices[side],
                acceptance_probability=round(rung.chance, 4),
                request_probability=round(shares[side], 4) if day.expects_requests else None,
            )
            for side, direction in enumerate(DIRECTIONS)
            for rung in ladders.rungs[side]
        ]
    net = curves.eur_per_h[:, None] - day.day_ahead_scenarios[:, :, None] * curves.mw
    day_ahead_only_eur = float((net.min(axis=2) @ WEIGHTS).sum() * inputs.period_hours)
    without_balancing_eur = float(day.pricer(0).best(day.slots).eur[0, 0])
    return Tender(
        bids=tuple(bids),
        expected=Expectation(
            day_ahead_only_eur=day_ahead_only_eur,
            intraday_saving_eur=round(day_ahead_only_eur - without_balancing_eur, 6),
            balancing_saving_eur=round(without_balancing_eur - expected_eur, 6),
        ),
        deliveries_mw=tuple(deliveries_mw),
        **inputs.provenance(),
    )


def _block_tender(day: LadderDay, block: int) -> tuple[Ladders, Floats, Floats]:
    """The capacity bids; and per direction the energy price that goes with them, and its share of the time."""
    inputs, pricer, groups = day.inputs, day.pricer(day.most_mw), day.groups(block)
    slots = [slot for group in groups for slot in group]
    grids = np.empty((2, 0)), np.empty((2, 0))
    if day.most_mw:
        up, down = (price_grid(day.forecasts.capacity[d], block, inputs.rules) for d in DIRECTIONS)
        grids = up, down

    def ladders_for(held_eur: Floats) -> Ladders:
        return best_ladders(held_eur, grids, sum(slot.hours for slot in slots), inputs.rules)

    holdings = [pricer.best(group) for group in groups]
    ladders = ladders_for(np.sum([day.with_free_bids(each) for each in holdings], axis=0))
    request_eur_per_h = np.concatenate([each.request_eur_per_h for each in holdings])
    prices = _one_energy_price(pricer, slots, request_eur_per_h, ladders)
    fixed = pricer.at(slots, prices[:, None, None])
    if inputs.rules.energy_bidding == "with_tender":  # that price then binds, whichever bids win
        ladders = ladders_for(fixed.eur)
    return ladders, prices, fixed.shares.mean(axis=0).max(axis=(1, 2))


def _one_energy_price(pricer: Pricer, slots: list[Slot], request_eur_per_h: Floats, ladders: Ladders) -> Floats:
    """For what a request costs per MWh, over the awards that may come."""
    held_mw = (np.indices(ladders.outcomes.shape) * ladders.outcomes).sum(axis=(1, 2))
    cost = (request_eur_per_h * ladders.outcomes).sum(axis=(2, 3)) / np.maximum(held_mw, 1e-9)
    if len(ladders.outcomes) > 1:  # where nothing is bid yet, the first MW speaks
        cost = np.where(held_mw > 1e-9, cost, request_eur_per_h[:, [0, 1], [1, 0], [0, 1]])
    return pricer.best_prices(slots, cost)


def _deliveries_mw(day: LadderDay, period: int, ladders: Ladders) -> tuple[float, ...]:
    """For each outcome of the auction, a position that holds it, and both requests. Outcomes share positions."""
    curves = day.inputs.curves
    levels = [[0, *accumulate(rung.mw for rung in ladder)] for ladder in ladders.rungs]
    positions: list[float] = []
    deliveries = set()
    for up, down in reversed(list(product(*levels))):
        position = next((mw for mw in positions if curves.delivers(period, mw, up, down)), None)
        if position is None:
            blended = day.blended(period, (up, down), np.zeros(2), day.inputs.request_step)
            position = float(curves.mw[np.argmin(blended - day.day_ahead_prices[period] * curves.mw)])
            positions.append(position)
        deliveries |= {round(position + move, 6) for move in (0, up, -down)}
    return tuple(sorted(deliveries))
