"""The intraday plan on the planner's schedule: each product's policy, and what it says along the expected path."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import NO_AWARDS, Awards, Costs, Orders, Plan, PlannedPeriod
from flex_models.bidding.obligations import promised_awards
from flex_models.bidding.plan import undeliverable
from flex_models.bidding.plant_day import times_text
from flex_models.bidding.scheduling import day_states
from flex_models.ladder.day import LadderDay
from flex_models.ladder.offers import EnergyOffer, Offer
from flex_models.ladder.plan import energy_bids, needing_room
from flex_models.ladder.planned.goals import awards_route, fixed_energy_prices, planner_warnings, solver_fields
from flex_models.ladder.planned.policies import Stop, expected_path, policies_along
from flex_models.ladder.planned.routes import Route, route_of
from flex_models.market.calendar import QUARTER_MINUTES
from flex_models.planner.planner import Goal, Planner
from flex_models.storage.policy import Policy
from flex_models.storage.state import store_states, store_steps
from flex_models.storage.stores import Band

_STAY_EUR_PER_MWH = 1000.0
_REACH_MW = 0.3  # beyond its planned outputs, for a plan that neither trades intraday nor is requested


def planned_plan(day: LadderDay, planner: Planner, awards: Awards, orders: Orders) -> Plan:
    assert day.auction
    inputs, first_open = day.inputs, planner.first_open
    if first_open == len(inputs.starts):
        return _with_closed_periods(day, None, awards, orders)
    route, shortfalls = awards_route(day, planner, awards)
    policies = policies_along(
        day, route, np.array(day.auction.positions_mw[first_open:]), fixed_energy_prices(day, awards)
    )
    plan = plan_along(day, route, policies, list(expected_path(day, policies)), awards)
    shortfalls += _beyond_the_site(day, awards)
    warnings = [*shortfalls, *planner_warnings(day, route.planned), *awards.warnings, *_warnings(day, route, plan)]
    fields = day.provenance.with_warnings(*warnings).as_fields() | solver_fields(route.planned)
    return _with_closed_periods(day, plan, awards, orders).model_copy(update={"shortfalls": shortfalls, **fields})


def cheapest_plan(day: LadderDay, planner: Planner) -> Plan:
    """For a day whose prices are known before its positions are chosen."""
    planned = planner.solve(Goal(day.day_ahead_prices, is_rough=day.is_rehearsal))
    route = route_of(day.inputs, planned, np.zeros(planned.held_mw.shape, np.int64), _REACH_MW)
    policies = policies_along(day, route, planned.export_mw[:, 0])
    plan = plan_along(day, route, policies, list(expected_path(day, policies)))
    # Settlement decides each product again from the same levels, and must come to the same positions.
    periods = []
    for period, policy in zip(plan.periods, policies, strict=True):
        mw, staying = period.planned_mw, policy.terms._replace(trade_eur_per_mwh=_STAY_EUR_PER_MWH)
        changes = {
            "position_mw": mw,
            "low_mw": mw,
            "triggers": (),
            "policy": policy.model_copy(update={"terms": staying}),
        }
        periods.append(period.model_copy(update=changes))
    return plan.model_copy(update={"periods": tuple(periods), "warnings": tuple(planner_warnings(day, planned))})


def plan_along(
    day: LadderDay, route: Route, policies: Sequence[Policy], path: Sequence[Stop], awards: Awards = NO_AWARDS
) -> Plan:
    """Of the open periods, with no expected costs yet."""
    inputs, stores, first_open = day.inputs, day.inputs.site.working_stores, len(day.inputs.start.under_way)
    periods, offers = [], []
    for product, policy, (decision, choice, level_mwh) in zip(day.products[-len(path) :], policies, path, strict=True):
        band, prices = Band(*policy.limits[:2]), inputs.rules.energy_prices(decision.bid_prices)
        awarded_mw = policy.reserve.up_mw, policy.reserve.down_mw
        up, down = (
            EnergyOffer(max(mw, awarded_mw[side]), awarded_mw[side], float(prices[side]), decision.shares[side])
            for side, mw in enumerate((decision.up_mw, decision.down_mw))
        )
        positions_mw = (decision.positions_mw.round(6) + 0.0).tolist()
        offers.append(Offer(product, up, down))
        periods.append(
            PlannedPeriod.model_construct(
                start=inputs.starts[0] + timedelta(minutes=QUARTER_MINUTES * product.quarters[0]),
                minutes=QUARTER_MINUTES * len(product.quarters),
                day_ahead_price=product.market.day_ahead_price,
                position_mw=policy.terms.cleared_mw,
                low_mw=positions_mw[0],
                triggers=tuple(zip((decision.triggers[1:].round(6) + 0.0).tolist(), positions_mw[1:], strict=True)),
                positive_mw=up.mw,
                negative_mw=down.mw,
                expected=Costs(),
                running=route.planned.running[product.period - first_open],
                stores=store_steps(stores, decision.flows_mw[choice, 0], level_mwh, band),
                policy=policy,
            )
        )
    bids = tuple(energy_bids(day, offers))
    return Plan.model_construct(
        awards=awards,
        periods=tuple(periods),
        energy_bids=bids,
        needs_room=needing_room(periods, bids),
        start_levels=inputs.levels.at_midnight,
        end_levels=store_states(stores, path[-1].level_mwh, _around(route.end, path[-1].level_mwh)),
        **day_states(inputs, (*inputs.start.under_way, *route.planned.running)),
    )


def _around(band: Band, level_mwh: Floats) -> Band:
    return Band(np.minimum(band.low_mwh, level_mwh), np.maximum(band.high_mwh, level_mwh))


def _with_closed_periods(day: LadderDay, plan: Plan | None, awards: Awards, orders: Orders) -> Plan:
    """Periods that are under way stand as the orders had them. A rerun then takes them from the plan that was sent."""
    assert day.auction
    inputs, promised, periods, offers = day.inputs, promised_awards(day.inputs, awards), [], []
    for product in (product for product in day.products if product.period < len(inputs.start.under_way)):
        t, position_mw = product.period, day.auction.positions_mw[product.period]
        up, down = (EnergyOffer(award.mw, award.mw, award.energy_price, 0.0) for award in promised[t])
        offers.append(Offer(product, up, down))
        periods.append(
            PlannedPeriod(
                start=inputs.starts[0] + timedelta(minutes=QUARTER_MINUTES * product.quarters[0]),
                minutes=QUARTER_MINUTES * len(product.quarters),
                day_ahead_price=product.market.day_ahead_price,
                position_mw=position_mw,
                low_mw=position_mw,
                triggers=(),
                positive_mw=up.mw,
                negative_mw=down.mw,
                expected=Costs(),
                running=inputs.start.under_way[t],
                stores=orders.periods[t].stores,
            )
        )
    if plan is None:
        levels = store_states(inputs.site.working_stores, inputs.levels.opening_mwh, inputs.levels.opening_band)
        fields = day_states(inputs, inputs.start.under_way) | day.provenance.as_fields()
        plan = Plan(
            awards=awards,
            periods=(),
            energy_bids=(),
            start_levels=inputs.levels.at_midnight,
            end_levels=levels,
            **fields,
        )
    return plan.model_copy(
        update={"periods": (*periods, *plan.periods), "energy_bids": (*energy_bids(day, offers), *plan.energy_bids)}
    )


def _beyond_the_site(day: LadderDay, awards: Awards) -> tuple[str, ...]:
    """An account of the entered positions that leave the awards no room, whatever the units and stores do."""
    inputs, stuck = day.inputs, []
    for t, (up, down) in enumerate(promised_awards(inputs, awards)):
        (least_mw, most_mw), mw = inputs.range_mw(t), inputs.entered_position_mw[t]
        stuck.append(bool(mw - down.mw < least_mw - 0.05 or mw + up.mw > most_mw + 0.05))
    return undeliverable(inputs, stuck)


def _warnings(day: LadderDay, route: Route, plan: Plan) -> list[str]:
    inputs, warnings = day.inputs, []
    if any(outside := [bool(period.into_range_mw) for period in plan.periods]):
        times = times_text([period.start for period in plan.periods], outside)
        most_mw = max(abs(period.into_range_mw) for period in plan.periods)
        warnings.append(
            f"The day-ahead position lies up to {most_mw:g} MW outside the plan's range {times}: trade into that "
            "range there"
        )
    if inputs.levels.promised_band and not inputs.levels.promised_band.holds(route.end):
        warnings.append(
            "The stores may not end the day where tomorrow's bids count on them: run tomorrow's open gate again"
        )
    return warnings
