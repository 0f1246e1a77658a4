"""The intraday plan of a site with stores: each product's policy, and what it says at the levels that are expected."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards, Costs, Plan, PlannedPeriod
from flex_models.bidding.costs import Request, Trades, market_costs, move_costs
from flex_models.bidding.obligations import award_shortfalls, promised_awards
from flex_models.bidding.plan import day_states
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.ladder.day import IntradayProduct
from flex_models.ladder.offers import EnergyOffer, Offer
from flex_models.ladder.plan import energy_bids, expected_trades, needing_room
from flex_models.ladder.storage.day import StoreDay
from flex_models.ladder.storage.routes import Route, holdable
from flex_models.market.calendar import QUARTER_MINUTES
from flex_models.schedule.curves import Schedule
from flex_models.storage.policy import AWARDED, PLANNED, Decision, Policy
from flex_models.storage.state import pooled_level_mwh, store_states, store_steps
from flex_models.storage.stores import KINDS


def held_route(day: StoreDay, awards: Awards) -> tuple[Route, tuple[str, ...]]:
    """A route for the awards, cut to what the site can hold; and a plain account of each cut."""
    inputs, program, promised = day.inputs, day.program, promised_awards(day.inputs, awards)
    by_product = [promised[product.period] for product in program.products]
    program.safe_schedule = awards.safe_schedule
    if inputs.rules.energy_bidding == "with_tender":
        program.fixed_energy_prices = {
            n: (up.energy_price, down.energy_price) for n, (up, down) in enumerate(by_product)
        }
    route = holdable(program, [ReserveMw(up.mw, down.mw) for up, down in by_product], day.end_values)
    shortfalls = award_shortfalls(inputs, awards, [route.reserves[n] for n in sorted(program.first_of_period.values())])
    return route, shortfalls


def store_plan(day: StoreDay, awards: Awards, positions_mw: Sequence[float]) -> Plan:
    inputs = day.inputs
    awarded, shortfalls = held_route(day, awards)
    route, policies = day.best_policies(awarded)
    periods, offers = zip(*planned_periods(day, route.schedule, policies, awards, positions_mw), strict=True)
    bids = tuple(energy_bids(day.ladder, offers))
    warnings = [*awarded.warnings, *shortfalls, *awards.warnings]
    if any(outside := [not period.low_mw <= period.position_mw <= period.high_mw for period in periods]):
        times = times_text([period.start for period in periods], outside)
        most_mw = max(abs(period.into_range_mw) for period in periods)
        warnings.append(
            f"The day-ahead position lies up to {most_mw:g} MW outside the plan's range {times}: trade into that "
            "range there"
        )
    if inputs.levels.promised_band and not inputs.levels.promised_band.holds(route.bands[-1]):
        warnings.append(
            "The stores may not end the day where tomorrow's bids count on them: run tomorrow's open gate again"
        )
    return Plan(
        awards=awards,
        periods=periods,
        energy_bids=bids,
        needs_room=needing_room(periods, bids),
        shortfalls=shortfalls,
        start_levels=inputs.levels.at_midnight,
        end_levels=store_states(
            inputs.site.stores,
            inputs.site.pools,
            pooled_level_mwh(inputs.site.stores, periods[-1].stores),
            route.bands[-1],
        ),
        **day_states(inputs, route.schedule),
        **day.ladder.provenance.with_warnings(*warnings).as_fields(),
    )


def planned_periods(
    day: StoreDay, schedule: Schedule, policies: Sequence[Policy], awards: Awards, positions_mw: Sequence[float]
) -> Iterator[tuple[PlannedPeriod, Offer]]:
    """Along the levels that follow if the intraday price stays at the day-ahead price, and nothing is requested."""
    inputs, program = day.inputs, day.program
    level_mwh, starts_eur = inputs.levels.midnight_mwh, inputs.scheduler.start_costs_eur(schedule)
    for number, (product, policy) in enumerate(zip(program.products, policies, strict=True)):
        t, market = product.period, product.market
        level_mwh = inputs.levels.opening_mwh if number == program.first_open else level_mwh
        decision, offer = policy.decide(level_mwh), _offer(day, product, policy, level_mwh)
        start = inputs.starts[0] + timedelta(minutes=QUARTER_MINUTES * product.quarters[0])
        low_mw, triggers = decision.steps if decision else (positions_mw[t], ())
        flows_mw, expected = np.zeros(len(KINDS)), Costs()
        if decision:  # else the product has closed, and is not planned anew
            flows_mw = decision.curves.move(decision.final_mw(market.day_ahead_price)).flows_mw
            trades = expected_trades(inputs, market._replace(cleared_mw=positions_mw[t]), low_mw, triggers)
            opening_eur = starts_eur[t] * (number == program.first_of_period[t])
            traded = market_costs(start, product.hours, trades, awards, offer.requests)
            expected = Costs.sum_of(
                [traded, _plant_costs(decision, trades, offer.requests), Costs(start_costs=opening_eur)]
            )
        level_mwh = day.pools.after(level_mwh, flows_mw, product.hours)
        period = PlannedPeriod(
            start=start,
            minutes=QUARTER_MINUTES * len(product.quarters),
            day_ahead_price=market.day_ahead_price,
            position_mw=positions_mw[t],
            low_mw=low_mw,
            triggers=triggers,
            positive_mw=offer.up.mw,
            negative_mw=offer.down.mw,
            expected=expected,
            running=schedule[t],
            stores=store_steps(inputs.site.stores, inputs.site.pools, flows_mw, level_mwh, policy.band_after),
            policy=policy,
        )
        yield period, offer


def _offer(day: StoreDay, product: IntradayProduct, policy: Policy, level_mwh: Floats) -> Offer:
    prices, by_side = day.inputs.rules.energy_prices(policy.energy_bids(level_mwh)[0]), []
    for side, market in enumerate(day.program.energy_markets):
        mw, awarded_mw = policy.reserve_mw(PLANNED)[side], policy.reserve_mw(AWARDED)[side]
        (share,), (revenue,) = market.requests([product.quarters], np.array(prices[side]))
        by_side.append(EnergyOffer(mw, awarded_mw, float(prices[side]), share * (mw > 0), revenue * (mw > 0)))
    overlap = max(sum(offer.share for offer in by_side), 1)
    up, down = (
        replace(offer, share=offer.share / overlap, revenue_eur_per_mw_h=offer.revenue_eur_per_mw_h / overlap)
        for offer in by_side
    )
    return Offer(product, up, down, 0.0)


def _plant_costs(decision: Decision, trades: Trades, requests: Sequence[Request]) -> Costs:
    shares = [1 - sum(request.share for request in requests), *(request.share for request in requests)]
    return Costs.sum_of(
        move_costs(
            decision.policy,
            mw + decision.moved_mw[outcome],
            decision.move(mw, outcome),
            trades.imbalance_price,
            probability * share,
        )
        for probability, mw in trades.final_positions
        if probability
        for outcome, share in enumerate(shares)
        if share
    )
