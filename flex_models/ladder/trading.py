"""The ladder's day-ahead curves and its intraday plan: the slopes of the cost curve, beside the aFRR that is held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.awards import Commitment, capacity_revenue_eur
from flex_models.bidding.bids import Awards, EnergyBid, Order, Orders, Plan, PlannedPeriod
from flex_models.bidding.costs import Request, period_costs
from flex_models.bidding.plan import energy_products
from flex_models.forecast.distribution import WEIGHTS
from flex_models.ladder.day import Holding, LadderDay
from flex_models.ladder.holdings import Slot
from flex_models.ladder.hull import auction_curve, best_stretch, price_steps
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES


@dataclass(frozen=True)
class Held:
    """The energy bids of one slot. Arrays are per direction."""

    slot: Slot
    awarded: Holding
    mw: Holding
    prices: Floats
    shares: Floats
    revenues: Floats
    eur: float


def _held(day: LadderDay, commitments: Sequence[Commitment]) -> Iterator[Held]:
    """The awards, and any further energy that is worth bidding."""

    def awarded(slot: Slot) -> Holding:
        return commitments[slot.period].positive.mw, commitments[slot.period].negative.mw

    pricer = day.pricer(max(day.most_mw * day.bids_freely, *(mw for slot in day.slots for mw in awarded(slot))))
    for block in range(len(day.inputs.blocks)):
        for group in day.groups(block):
            for award, part in groupby(group, key=awarded):  # in parts only where an outage has cut an award
                slots, commitment = list(part), commitments[group[0].period]
                if day.inputs.rules.energy_bidding == "with_tender":
                    holdings = pricer.at(slots, np.array([[[commitment.of(d).energy_price]] for d in DIRECTIONS]))
                else:
                    holdings = pricer.best(slots)
                mw = day.best_holding(holdings, award) if len(slots) == len(group) else award
                for number, slot in enumerate(slots):
                    per_slot = holdings.shares[number][:, *mw], holdings.revenues[number][:, *mw]
                    yield Held(
                        slot, award, mw, holdings.prices[:, *mw], *per_slot, float(holdings.eur[mw]) / len(slots)
                    )


def ladder_orders(
    day: LadderDay, awards: Awards, commitments: Sequence[Commitment], shortfalls: tuple[str, ...]
) -> Orders:
    inputs, held = day.inputs, list(_held(day, commitments))
    periods = [_order(day, t, list(slots), commitments[t]) for t, slots in groupby(held, key=lambda h: h.slot.period)]
    return Orders(
        awards=awards,
        periods=tuple(periods),
        expected_cost_eur=sum(each.eur for each in held) - capacity_revenue_eur(inputs, awards),
        shortfalls=shortfalls,
        **inputs.provenance(),
    )


def _order(day: LadderDay, period: int, held: Sequence[Held], commitment: Commitment) -> Order:
    inputs, mw, awarded = day.inputs, day.inputs.curves.mw, held[0].awarded
    shares = np.mean([each.shares for each in held], axis=0) * (np.array(awarded) > 0)
    blended = day.blended(period, awarded, shares, commitment.request_step)
    stretch = best_stretch(blended, mw, day.day_ahead_scenarios[period], WEIGHTS)
    curve = auction_curve(stretch, mw, inputs.site.bidding.max_steps, inputs.rules)
    forecast = round(float(day.day_ahead_prices[period]), 2)
    position_mw = next(volume for price, volume in reversed(curve) if price <= forecast)
    reach = mw[np.isfinite(blended)] if inputs.trades("intraday") else [position_mw]
    min_mw, max_mw = inputs.curves.range_mw(period)
    return Order(
        start=inputs.starts[period],
        minutes=inputs.rules.period_minutes,
        day_ahead_mw=position_mw,
        intraday_sell_mw=round(reach[-1] - position_mw, 6),
        intraday_buy_mw=round(position_mw - reach[0], 6),
        positive_mw=awarded[0],
        negative_mw=awarded[1],
        min_mw=min_mw,
        max_mw=max_mw,
        marginal_cost=round(inputs.curves.marginal_cost(period)[0], 2),
        price_forecast=forecast,
        curve=curve,
    )


def ladder_plan(day: LadderDay, awards: Awards, commitments: Sequence[Commitment], shortfalls: tuple[str, ...]) -> Plan:
    held = list(_held(day, commitments))
    periods = tuple(_planned(day, each, awards, commitments[each.slot.period]) for each in held)
    if not all(
        day.inputs.curves.delivers(each.slot.period, each.slot.cleared_mw, *each.mw)
        for each in held
        if each.mw != each.awarded
    ):
        day.inputs.warn(
            "Some energy bids beyond the awards need room that the day-ahead position does not leave: trade into the "
            "plan's range before placing them"
        )
    return Plan(
        awards=awards,
        periods=periods,
        energy_bids=tuple(_energy_bids(day, held)),
        shortfalls=shortfalls,
        **day.inputs.provenance(),
    )


def _planned(day: LadderDay, held: Held, awards: Awards, commitment: Commitment) -> PlannedPeriod:
    inputs, slot, mw, rules = day.inputs, held.slot, day.inputs.curves.mw, day.inputs.rules
    step = commitment.request_step if held.mw == held.awarded else inputs.request_step
    net_of_spread = day.blended(slot.period, held.mw, held.shares, step) + day.spread * np.abs(mw - slot.cleared_mw)
    limits = -rules.intraday_price_limit, rules.intraday_price_limit
    low_mw, triggers = price_steps(net_of_spread, mw, inputs.site.bidding.max_steps, rules.intraday_price_tick, limits)

    positions = np.array([low_mw, *(position for _, position in triggers)])
    reached = np.searchsorted([price for price, _ in triggers], slot.prices)
    sold_mw = positions[reached] - slot.cleared_mw
    intraday = (inputs.site.terms.intraday_spread_eur_per_mwh * np.abs(sold_mw) - slot.prices * sold_mw) @ WEIGHTS
    ends = list(zip(np.bincount(reached, WEIGHTS, len(positions)), positions, strict=True))
    requests = [
        Request(sign * held.mw[side], held.shares[side], held.revenues[side]) for side, sign in enumerate((1, -1))
    ]
    day_ahead = -slot.day_ahead_price * slot.cleared_mw
    return PlannedPeriod(
        start=inputs.starts[0] + timedelta(minutes=QUARTER_MINUTES * slot.quarters[0]),
        minutes=QUARTER_MINUTES * len(slot.quarters),
        day_ahead_price=slot.day_ahead_price,
        position_mw=slot.cleared_mw,
        low_mw=low_mw,
        triggers=triggers,
        positive_mw=held.mw[0],
        negative_mw=held.mw[1],
        expected=period_costs(inputs, slot.period, slot.hours, awards, day_ahead, intraday, ends, requests),
    )


def _energy_bids(day: LadderDay, held: Sequence[Held]) -> Iterator[EnergyBid]:
    by_quarter = {quarter: each for each in held for quarter in each.slot.quarters}
    for product in energy_products(day.inputs):
        spanned = [by_quarter[quarter] for quarter in product.quarters]
        for side, direction in enumerate(DIRECTIONS):
            least = spanned[int(np.argmin([each.mw[side] for each in spanned]))]
            if least.mw[side]:
                share = (
                    round(float(np.mean([each.shares[side] for each in spanned])), 4) if day.expects_requests else None
                )
                yield product.bid(direction, least.mw[side], least.awarded[side], float(least.prices[side]), share)
