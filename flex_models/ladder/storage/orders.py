"""The day-ahead curves of a site with stores. Each lies within the planned units and flows, so whatever clears can be
delivered with no further trade, and leaves the stores at the same levels."""

from collections.abc import Sequence

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards, Costs, Order, Orders
from flex_models.bidding.hull import auction_curve
from flex_models.ladder.storage.day import StoreDay
from flex_models.ladder.storage.plan import held_route, planned_periods
from flex_models.storage.policy import AWARDED, NOTHING, LevelCurves, Policy
from flex_models.storage.state import store_steps
from flex_models.storage.stores import BATTERY


def store_orders(day: StoreDay, awards: Awards) -> Orders:
    inputs = day.inputs
    awarded, shortfalls = held_route(day, awards)
    route, policies = day.best_policies(awarded)
    level_mwh, orders, size = inputs.levels.opening_mwh, [], len(policies) // len(inputs.starts)
    for t, running in enumerate(route.schedule):
        its_policies, forecast = policies[t * size : (t + 1) * size], round(float(day.ladder.day_ahead_prices[t]), 2)
        curves, cost = _period_cost(its_policies, level_mwh)
        position_mw = float(curves.mw[(cost - forecast * curves.mw).argmin()])
        flows_mw = curves.move(position_mw).flows_mw
        stretch, bonus = _with_the_same_flows(curves, cost, position_mw, flows_mw)
        before_bonus = stretch + bonus * (not curves.policy.terms.bonus_lapses)
        curve = auction_curve(before_bonus, curves.mw, inputs.site.bidding.max_steps, inputs.rules, bonus)
        position_mw = next(volume for price, volume in reversed(curve) if price <= forecast)
        reach_mw, (min_mw, max_mw) = curves.mw[np.isfinite(cost)], inputs.store_curves.range_mw(t)
        level_mwh, award = day.pools.after(level_mwh, flows_mw, inputs.period_hours), awarded.reserves[t * size]
        orders.append(
            Order(
                start=inputs.starts[t],
                minutes=inputs.rules.period_minutes,
                day_ahead_mw=position_mw,
                intraday_sell_mw=round(reach_mw[-1] - position_mw, 6),
                intraday_buy_mw=round(position_mw - reach_mw[0], 6),
                positive_mw=award.up,
                negative_mw=award.down,
                min_mw=min_mw,
                max_mw=max_mw,
                marginal_cost=round(_slope(curves), 2),
                price_forecast=forecast,
                curve=curve,
                running=running,
                stores=store_steps(
                    inputs.site.stores, inputs.site.pools, flows_mw, level_mwh, its_policies[-1].band_after
                ),
            )
        )
    expected = planned_periods(day, route.schedule, policies, awards, [order.day_ahead_mw for order in orders])
    return Orders(
        awards=awards,
        periods=tuple(orders),
        expected_cost_eur=Costs.sum_of(period.expected for period, _ in expected).total,
        shortfalls=shortfalls,
        **day.ladder.provenance.with_warnings(*awarded.warnings, *shortfalls, *awards.warnings).as_fields(),
    )


def _period_cost(policies: Sequence[Policy], level_mwh: Floats) -> tuple[LevelCurves, Floats]:
    """The curves for one flow throughout an auction's period, and their cost where the award has room."""
    first, last = policies[0], policies[-1]
    whole = last.model_copy(update={"hours": sum(policy.hours for policy in policies)})
    for limits in (last.band_after, last.pools.whole):
        if np.isfinite((curves := whole.curves(level_mwh, NOTHING, limits)).eur_per_h).any():
            break
    opening = first.curves(level_mwh, AWARDED, first.band_after)
    blended = opening.blended(first.reserve_mw(AWARDED), first.energy_bids(level_mwh)[1], first.request_step)
    fits = np.isfinite(blended + curves.eur_per_h)
    if not fits.any():  # an hour is too long a step for this store; intraday trades will make the room
        return curves, curves.eur_per_h
    cost = np.full(len(fits), np.inf)
    cost[fits] = curves.eur_per_h[fits] + blended[fits] - opening.eur_per_h[fits]
    return curves, cost


def _with_the_same_flows(
    curves: LevelCurves, cost: Floats, position_mw: float, flows_mw: Floats
) -> tuple[Floats, Floats]:
    """The cost and the bonus on the gapless stretch around the position in which the stores' flows stay as they are."""
    policy, options = curves.policy, curves.policy.options
    same = (policy.outputs.heat_mw[0] == flows_mw[0]) & (policy.outputs.cold_mw[0] == flows_mw[1])
    charge = round(flows_mw[BATTERY] * options.ticks_per_mw)
    by_tick = (same & np.isfinite(options.eur_per_h[0])).any(axis=0)
    by_tick &= (options.least_charge[0] <= charge) & (charge <= options.most_charge[0])
    runs, bonus = np.zeros(len(cost), bool), np.zeros(len(cost))
    bonus[options.charge_ticks - charge :][: len(by_tick)] = (policy.outputs.bonus_eur_per_h[0] * same).max(axis=0)
    runs[options.charge_ticks - charge :][: len(by_tick)] = by_tick
    runs &= np.isfinite(cost)
    gaps = np.cumsum(~runs)
    return np.where(runs & (gaps == gaps[curves.column(position_mw)]), cost, np.inf), bonus


def _slope(curves: LevelCurves) -> float:
    """The mean marginal cost over the range, with the value of what the stores give or take."""
    runs = np.isfinite(curves.eur_per_h)
    return float(np.polyfit(curves.mw[runs], curves.eur_per_h[runs], 1)[0]) if runs.sum() > 1 else 0.0
