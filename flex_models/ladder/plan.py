"""The ladder's intraday plan: trigger prices from the slopes of the cost curve, and the energy bids."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import compress

import numpy as np

from flex_models.bidding.bids import Awards, Costs, EnergyBid, Plan, PlannedPeriod
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.hull import price_steps
from flex_models.bidding.obligations import Obligation
from flex_models.bidding.plan import energy_products, room_warnings
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.scheduling import day_states
from flex_models.ladder.day import LadderDay
from flex_models.ladder.offers import Offer, best_offers, blended, scheduled_curves
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES
from flex_models.plant.curves import CostCurves
from flex_models.warning_marks import RESCHEDULED


def ladder_plan(day: LadderDay, awards: Awards, obligations: Sequence[Obligation], shortfalls: tuple[str, ...]) -> Plan:
    """The schedule is made anew, now that the day-ahead prices are known."""
    inputs, curves = day.inputs, scheduled_curves(day, obligations)
    offers = best_offers(day, curves, obligations)
    periods = [_planned(day, curves, offer, obligations[offer.product.period]) for offer in offers]
    bids = tuple(energy_bids(day, offers))
    rescheduled, crowded = _unsafe_positions(inputs, curves, periods, obligations)
    needs_room = needing_room(compress(periods, crowded), bids)
    warnings = [*shortfalls, *awards.warnings]
    if any(rescheduled):
        times = times_text([period.start for period in periods], rescheduled)
        warnings.append(f"{RESCHEDULED} {times}: trade the cleared position into the plan's range there")
    warnings += room_warnings(periods, needs_room)
    return Plan(
        awards=awards,
        periods=tuple(periods),
        energy_bids=bids,
        needs_room=needs_room,
        shortfalls=shortfalls,
        **day_states(inputs, curves.running),
        **day.provenance.with_warnings(*warnings).as_fields(),
    )


def _planned(day: LadderDay, curves: CostCurves, offer: Offer, obligation: Obligation) -> PlannedPeriod:
    inputs, rules, product, market = day.inputs, day.inputs.rules, offer.product, offer.product.market
    request_step = obligation.request_step if offer.mw == obligation.mw else inputs.request_step
    cost = blended(curves, product.period, offer.mw, offer.up.share, offer.down.share, request_step)
    low_mw, triggers = price_steps(
        cost + market.spread * np.abs(curves.mw - market.cleared_mw),
        curves.mw,
        inputs.site.bidding.max_steps,
        rules.intraday_price_tick,
        (-rules.intraday_price_limit, rules.intraday_price_limit),
    )

    start = inputs.starts[0] + timedelta(minutes=QUARTER_MINUTES * product.quarters[0])
    return PlannedPeriod(
        start=start,
        minutes=QUARTER_MINUTES * len(product.quarters),
        day_ahead_price=market.day_ahead_price,
        position_mw=market.cleared_mw,
        low_mw=low_mw,
        triggers=triggers,
        positive_mw=offer.up.mw,
        negative_mw=offer.down.mw,
        expected=Costs(),
        running=curves.running[product.period],
    )


def _unsafe_positions(
    inputs: DayInputs, curves: CostCurves, periods: Sequence[PlannedPeriod], obligations: Sequence[Obligation]
) -> tuple[list[bool], list[bool]]:
    """Per period, whether the cleared position fails on the new schedule; and whether only the further bids fail it."""
    rescheduled, crowded = [], []
    for period in periods:
        t = inputs.period_of(period.start)
        holds_awards = curves.delivers(t, period.position_mw, *obligations[t].mw)
        rescheduled.append(bool(inputs.is_scheduled or inputs.site.curtails) and not holds_awards)
        crowded.append(
            holds_awards and not curves.delivers(t, period.position_mw, period.positive_mw, period.negative_mw)
        )
    return rescheduled, crowded


def needing_room(periods: Iterable[PlannedPeriod], bids: Sequence[EnergyBid]) -> tuple[datetime, ...]:
    """The starts of those periods that hold a bid beyond an award, and whose position is outside the plan's range."""
    beyond = [bid for bid in bids if bid.mw > bid.awarded_mw]
    return tuple(p.start for p in periods if p.into_range_mw and any(b.start <= p.start < b.end for b in beyond))


def energy_bids(day: LadderDay, offers: Sequence[Offer]) -> Iterator[EnergyBid]:
    """Per energy product and direction, the MW that all of its quarter hours hold."""
    by_quarter = {quarter: offer for offer in offers for quarter in offer.product.quarters}
    for product in (each for each in energy_products(day.inputs) if by_quarter.keys() >= set(each.quarters)):
        for direction in DIRECTIONS:
            spanned = [by_quarter[quarter].of(direction) for quarter in product.quarters]
            least = min(spanned, key=lambda offer: offer.mw)
            if least.mw:
                share = round(float(np.mean([offer.share for offer in spanned])), 4) if day.expects_requests else None
                yield product.bid(direction, least.mw, least.awarded_mw, least.price, share)
