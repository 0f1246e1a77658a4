"""The paper's intraday plan: keep the range of the day-ahead run, hedge within it, and end at one of its edges."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from flex_models.bidding.bids import Awards, EnergyBid, Hedge, PlannedPeriod
from flex_models.bidding.costs import Request, Trades, period_costs, request_cost_eur_per_mwh
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.plan import LAST_TRADE, energy_products
from flex_models.market.calendar import DAY, DIRECTIONS, berlin_time
from flex_models.market.rules import INTRADAY_OPENS, floor_to
from flex_models.paper.options import IntradayOption
from flex_models.paper.problem import Bid
from flex_models.plant.curves import CostCurves

_HEDGE_SESSION_SHARES = (0.0, 0.5, 0.9)
_HEDGE_DEVIATIONS = (-1.5, -0.75, -0.25, 0.0, 0.25, 0.75, 1.5)  # around the marginal cost, of what is still to come


def planned_period(
    inputs: DayInputs,
    curves: CostCurves,
    period: int,
    awards: Awards,
    option: IntradayOption,
    position_mw: float,
    range_mw: tuple[float, float],
    held: tuple[Bid, Bid],
    starts_eur: float,
) -> PlannedPeriod:
    (low_mw, high_mw), (up, down), start = range_mw, held, inputs.starts[period]
    p, mc = option.sell_probability, option.marginal_cost
    intraday = (position_mw - high_mw) * (option.sell_value + p * mc)
    intraday -= (position_mw - low_mw) * (option.buy_value - (1 - p) * mc)
    requests = [
        Request(sign * bid.mw, bid.energy.probability, bid.energy.probability * bid.energy.eur)
        for sign, bid in ((1, up), (-1, down))
    ]
    finals_mw, price = [(1 - p, low_mw), (p, high_mw)], option.start_price
    trades = Trades(-price * position_mw, intraday, finals_mw, price, inputs.site.aggregator)
    return PlannedPeriod(
        start=start,
        minutes=inputs.rules.period_minutes,
        day_ahead_price=option.start_price,
        position_mw=position_mw,
        low_mw=low_mw,
        triggers=((floor_to(mc, 0.01), high_mw),) if high_mw > low_mw else (),
        positive_mw=up.mw,
        negative_mw=down.mw,
        expected=period_costs(curves, period, start, inputs.period_hours, trades, awards, requests, starts_eur),
        running=curves.running[period],
        hedge=_hedges(inputs, start, option, low_mw, high_mw) if high_mw > low_mw and option.volatility else (),
    )


def _hedges(
    inputs: DayInputs, start: datetime, option: IntradayOption, low_mw: float, high_mw: float
) -> tuple[Hedge, ...]:
    """The replicating strategy of the paper's appendix, read off at a few times and prices."""
    opens, tick_mw = berlin_time(inputs.day - DAY, INTRADAY_OPENS), inputs.site.bidding.tick_mw
    hedges = []
    for elapsed in _HEDGE_SESSION_SHARES:
        steps_left = round(option.steps * (1 - elapsed))
        prices = option.marginal_cost + option.volatility * np.sqrt(1 - elapsed) * np.array(_HEDGE_DEVIATIONS)
        positions = [
            (price, floor_to(low_mw + (high_mw - low_mw) * option.sold_share(price, steps_left) + tick_mw / 2, tick_mw))
            for price in sorted({floor_to(price, inputs.rules.intraday_price_tick) for price in prices})
        ]
        at = (opens + (start - LAST_TRADE - opens) * elapsed).replace(second=0, microsecond=0)
        hedges.append(Hedge(at=at, positions=tuple(positions)))
    return tuple(hedges)


def obliged_energy_bids(
    inputs: DayInputs, curves: CostCurves, periods: Sequence[PlannedPeriod], held: Sequence[tuple[Bid, Bid]]
) -> list[EnergyBid]:
    """At the tender's price; with no history of prices, at what a request costs, if the rules allow a new price."""
    bids = []
    for product in energy_products(inputs):
        spanned = sorted({quarter // inputs.quarters_per_period for quarter in product.quarters})
        for side, direction in enumerate(DIRECTIONS):
            bid = min((held[t][side] for t in spanned), key=lambda bid: bid.mw)
            if not bid.mw:
                continue
            price = bid.energy.eur
            if inputs.rules.energy_bidding == "own_market" and not inputs.has_energy_history:
                ends = [(t, mw) for t in spanned for mw in (periods[t].low_mw, periods[t].high_mw)]
                requested_mw = -bid.mw if side else bid.mw
                cost = max(request_cost_eur_per_mwh(curves, t, mw, requested_mw) for t, mw in ends)
                price = inputs.site.aggregator.energy_price_for(cost)
            price = inputs.rules.energy_price(price)
            probability = bid.energy.probability if inputs.has_energy_history else None
            bids.append(product.bid(direction, bid.mw, bid.mw, price, probability))
    return bids
