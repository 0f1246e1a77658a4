"""The ladder's intraday plan: trigger prices from the slopes of the cost curve, and the energy bids."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from flex_models.bidding.bids import Awards, EnergyBid, Plan, PlannedPeriod
from flex_models.bidding.costs import Trades, period_costs
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.hull import Steps, price_steps
from flex_models.bidding.obligations import Obligation
from flex_models.bidding.plan import day_states, energy_products
from flex_models.bidding.plant_day import times_text
from flex_models.ladder.day import LadderDay
from flex_models.ladder.offers import Offer, best_offers, blended, scheduled_curves
from flex_models.ladder.valuation import Market
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES
from flex_models.plant.curves import CostCurves

RESCHEDULED = "With the day-ahead prices known, other units run than the orders counted on"


def ladder_plan(day: LadderDay, awards: Awards, obligations: Sequence[Obligation], shortfalls: tuple[str, ...]) -> Plan:
    """The schedule is made anew, now that the day-ahead prices are known."""
    inputs, curves = day.inputs, scheduled_curves(day, obligations)
    offers = best_offers(day, curves, obligations)
    starts_eur = inputs.scheduler.start_costs_eur(curves.running)
    periods = []
    for offer in offers:
        t = offer.product.period
        opens_period = offer.product.quarters[0] == t * inputs.quarters_per_period
        periods.append(_planned(day, curves, offer, awards, obligations[t], starts_eur[t] * opens_period))
    warnings = (*shortfalls, *awards.warnings, *_trade_warnings(day, curves, periods, obligations))
    return Plan(
        awards=awards,
        periods=tuple(periods),
        energy_bids=tuple(energy_bids(day, offers)),
        shortfalls=shortfalls,
        **day_states(inputs, curves.running),
        **day.provenance.with_warnings(*warnings).as_fields(),
    )


def _planned(
    day: LadderDay, curves: CostCurves, offer: Offer, awards: Awards, obligation: Obligation, starts_eur: float
) -> PlannedPeriod:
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

    trades, requests = expected_trades(inputs, market, low_mw, triggers), offer.requests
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
        expected=period_costs(curves, product.period, start, product.hours, trades, awards, requests, starts_eur),
        running=curves.running[product.period],
    )


def expected_trades(inputs: DayInputs, market: Market, low_mw: float, triggers: Steps) -> Trades:
    """What following the triggers comes to, over the scenarios of the intraday price."""
    positions_mw = np.array([low_mw, *(mw for _, mw in triggers)])
    reached = np.searchsorted([price for price, _ in triggers], market.prices)  # per scenario, which position
    sold_mw = positions_mw[reached] - market.cleared_mw
    spread_eur_per_h = inputs.site.terms.intraday_spread_eur_per_mwh * np.abs(sold_mw)
    return Trades(
        day_ahead_eur_per_h=-market.day_ahead_price * market.cleared_mw,
        intraday_eur_per_h=(spread_eur_per_h - market.prices * sold_mw) @ market.weights,
        final_positions=list(zip(np.bincount(reached, market.weights, len(positions_mw)), positions_mw, strict=True)),
        imbalance_price=market.day_ahead_price,
        aggregator=inputs.site.aggregator,
    )


def _trade_warnings(
    day: LadderDay, curves: CostCurves, periods: Sequence[PlannedPeriod], obligations: Sequence[Obligation]
) -> Iterator[str]:
    """Where the plan is only safe after an intraday trade."""
    inputs, for_schedule, for_bids = day.inputs, [], []
    for period in periods:
        t = inputs.period_of(period.start)
        offered, awarded = (period.positive_mw, period.negative_mw), obligations[t].mw
        for_schedule.append(
            (inputs.is_scheduled or inputs.site.curtails) and not curves.delivers(t, period.position_mw, *awarded)
        )
        for_bids.append(offered != awarded and not curves.delivers(t, period.position_mw, *offered))
    if any(for_schedule):
        yield (
            f"{RESCHEDULED} {times_text([period.start for period in periods], for_schedule)}: trade the cleared "
            "position into the plan's range there"
        )
    if any(for_bids):
        yield (
            "Some energy bids beyond the awards need room that the day-ahead position does not leave: trade into the "
            "plan's range before placing them"
        )


def energy_bids(day: LadderDay, offers: Sequence[Offer]) -> Iterator[EnergyBid]:
    """Per energy product and direction, the MW that all of its quarter hours hold."""
    by_quarter = {quarter: offer for offer in offers for quarter in offer.product.quarters}
    for product in energy_products(day.inputs):
        for direction in DIRECTIONS:
            spanned = [by_quarter[quarter].of(direction) for quarter in product.quarters]
            least = min(spanned, key=lambda offer: offer.mw)
            if least.mw:
                share = round(float(np.mean([offer.share for offer in spanned])), 4) if day.expects_requests else None
                yield product.bid(direction, least.mw, least.awarded_mw, least.price, share)
