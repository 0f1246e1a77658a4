"""Schedules and positions that show how the plant would hold each outcome of the capacity auction."""

from collections.abc import Sequence
from itertools import accumulate, product

import numpy as np

from flex_models.bidding.bids import Delivery
from flex_models.bidding.reserve_tables import ReserveMw, Room
from flex_models.bidding.scheduling import cheapest_schedule, day_ahead_costs_eur
from flex_models.ladder.capacity_bids import Ladders
from flex_models.ladder.day import LadderDay
from flex_models.ladder.offers import blended
from flex_models.market.calendar import block_number
from flex_models.plant.curves import CostCurves


def award_deliveries(day: LadderDay, ladders: Sequence[Ladders]) -> tuple[tuple[Delivery, ...], ...]:
    """The first day has every bid won. Further days follow only for outcomes that its schedule does not hold."""
    inputs, days = day.inputs, []
    blocks = [block_number(start) for start in inputs.starts]
    open_outcomes = [_outcomes(each) for each in ladders]
    while any(open_outcomes):
        largest = [outcomes[0] if outcomes else ReserveMw() for outcomes in open_outcomes]
        rooms = [Room(*largest[block], inputs.request_step) for block in blocks]
        eur = day_ahead_costs_eur(inputs, day.day_ahead_prices, rooms)
        curves = day.curves.along(cheapest_schedule(inputs, eur, day.day_ahead_prices))
        deliveries = []
        for block, periods in enumerate(inputs.blocks):
            by_period = [_deliveries(day, curves, t, open_outcomes[block] or [ReserveMw()]) for t in periods]
            deliveries += [Delivery.joined(list(held.values())) for held in by_period]
            open_outcomes[block] = [mw for mw in open_outcomes[block] if not all(mw in held for held in by_period)]
        days.append(tuple(deliveries))
    return tuple(days)


def _outcomes(ladders: Ladders) -> list[ReserveMw]:
    """The largest first."""
    levels = [[0, *accumulate(rung.mw for rung in ladder)] for ladder in ladders.rungs]
    return [ReserveMw(*mw) for mw in product(*levels)][::-1]


def _deliveries(
    day: LadderDay, curves: CostCurves, period: int, outcomes: Sequence[ReserveMw]
) -> dict[ReserveMw, Delivery]:
    """For each outcome that the period can hold, a position and its requests. Outcomes share positions."""
    positions_mw: list[float] = []
    held = {}
    for mw in outcomes:
        position_mw = next((each for each in positions_mw if curves.delivers(period, each, *mw)), None)
        if position_mw is None:
            net_eur_per_h = blended(curves, period, mw, 0.0, 0.0, day.inputs.request_step)
            net_eur_per_h -= day.day_ahead_prices[period] * curves.mw
            if net_eur_per_h.min() == np.inf:
                continue
            positions_mw.append(position_mw := float(curves.mw[net_eur_per_h.argmin()]))
        held[mw] = Delivery.of(curves.running[period], [position_mw], *mw)
    return held
