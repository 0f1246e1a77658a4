"""The day-ahead curves on the planner's schedule: the slopes of each period's cost, with what the stores are worth.

A forecast that is wrong in one period is mostly wrong in its neighbours too, and then a stored MWh is worth more or
less as well. So a store's limit lies further from the forecast than its cost does. Whatever clears, the plan trades
from there into its range, and so keeps the awards.
"""

from collections.abc import Sequence

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards, Order, Orders
from flex_models.bidding.hull import Steps, curve_through
from flex_models.evaluation.trials import trials_of
from flex_models.ladder.day import LadderDay
from flex_models.ladder.planned.goals import awards_route, fixed_energy_prices, planner_warnings, solver_fields
from flex_models.ladder.planned.plan import plan_along
from flex_models.ladder.planned.policies import Stop, expected_path, policies_along
from flex_models.planner.planner import Planner
from flex_models.plant.curves import Operation
from flex_models.storage.state import store_steps
from flex_models.storage.stores import Band

_LEAST_MARGIN_EUR_PER_MWH, _MOST_MARGIN_EUR_PER_MWH = 5.0, 50.0
_UNTRADED_MARGIN_EUR_PER_MWH = 60.0  # for a site that cannot trade a store's position back
_FAR_EUR_PER_MWH = 150.0  # from the forecast: beyond it a battery neither sells nor buys, whatever the plan needs


def planned_orders(day: LadderDay, planner: Planner, awards: Awards, with_trials: bool) -> Orders:
    inputs = day.inputs
    route, shortfalls = awards_route(day, planner, awards)
    policies = policies_along(day, route, route.planned.export_mw[:, 0], fixed_energy_prices(day, awards))
    path, size = list(expected_path(day, policies)), len(policies) // len(inputs.starts)
    orders = []
    for t, operation in enumerate(route.operations):
        stops, forecast = path[t * size : (t + 1) * size], round(float(day.day_ahead_prices[t]), 2)
        curve = _curve(day, operation, stops, forecast)
        position_mw = next(volume for price, volume in reversed(curve) if price <= forecast)
        reach_mw = [mw for stop in stops for mw in stop.decision.positions_mw] * inputs.trades("intraday")
        slopes = [price for stop in stops for price in stop.decision.triggers[1:]]
        flows_mw = np.mean([stop.decision.flows_mw[stop.choice, 0] for stop in stops], axis=0)
        band = Band(*policies[(t + 1) * size - 1].limits[:2])
        orders.append(
            Order(
                start=inputs.starts[t],
                minutes=inputs.rules.period_minutes,
                day_ahead_mw=position_mw,
                intraday_sell_mw=round(max([position_mw, *reach_mw]) - position_mw, 6),
                intraday_buy_mw=round(position_mw - min([position_mw, *reach_mw]), 6),
                positive_mw=int(route.held_mw[t, 0]),
                negative_mw=int(route.held_mw[t, 1]),
                min_mw=min(inputs.range_mw(t)[0], curve[0][1]),
                max_mw=max(inputs.range_mw(t)[1], curve[-1][1]),
                marginal_cost=round(float(np.median(slopes)), 2) if slopes else 0.0,
                price_forecast=forecast,
                curve=curve,
                running=route.planned.running[t],
                stores=store_steps(inputs.site.working_stores, flows_mw, stops[-1].level_mwh, band),
            )
        )
    warnings = *shortfalls, *planner_warnings(day, route.planned), *awards.warnings
    return Orders(
        awards=awards,
        periods=tuple(orders),
        expected_cost_eur=0.0,
        shortfalls=shortfalls,
        trials=trials_of(plan_along(day, route, policies, path), inputs) if with_trials else (),
        **day.provenance.with_warnings(*warnings).as_fields() | solver_fields(route.planned),
    )


def _curve(day: LadderDay, operation: Operation, stops: Sequence[Stop], forecast: float) -> Steps:
    """The mean of the curves of the period's products, on whole ticks."""
    inputs = day.inputs
    by_product = [_limits(day, operation, stop, forecast) for stop in stops]
    prices = np.unique(np.concatenate([limits for limits, _ in by_product]))
    volumes_mw = np.mean([mw[np.searchsorted(limits, prices, side="right") - 1] for limits, mw in by_product], axis=0)
    volumes_mw = (volumes_mw * inputs.ticks_per_mw).round() / inputs.ticks_per_mw + 0.0
    return curve_through(prices, volumes_mw, inputs.site.bidding.max_steps, inputs.rules)


def _limits(day: LadderDay, operation: Operation, stop: Stop, forecast: float) -> tuple[Floats, Floats]:
    """The price above which each position is bid, from minus infinity up, and the positions."""
    decision, stores = stop.decision, day.inputs.stores
    positions_mw, flows_mw, limits = decision.positions_mw, decision.flows_mw[:, 0], decision.triggers.copy()
    steps_mw, is_above = np.diff(positions_mw), np.arange(1, len(limits)) > stop.choice
    by_stores = (np.abs(np.diff(flows_mw, axis=0)).sum(axis=1) / steps_mw).clip(max=1)
    margins = (_LEAST_MARGIN_EUR_PER_MWH + np.abs(limits[1:] - forecast)).clip(max=_MOST_MARGIN_EUR_PER_MWH)
    margins = margins if day.may_use_stores else _UNTRADED_MARGIN_EUR_PER_MWH
    limits[1:] += np.where(is_above, 1, -1) * by_stores * margins
    # The costs count the bonus by the sign of the forecast, but it is paid by the sign of the price.
    bonus = max((unit.bonus.eur_per_mwh for unit in operation.plant), default=0.0)
    bonus = bonus * (np.diff(decision.units_mw[:, 0]) / steps_mw).clip(0, 1)
    if operation.bonus_lapses:
        limits[1:] = np.where(limits[1:] > 0, np.maximum(limits[1:] - bonus, 0), limits[1:])
    else:
        limits[1:] = np.where(limits[1:] < 0, np.minimum(limits[1:] + bonus, 0), limits[1:])
    limits, battery_mw = np.maximum.accumulate(limits), flows_mw[:, stores.is_battery].sum(axis=1)
    if battery_mw[0] < 0:
        far = min([max(forecast - _FAR_EUR_PER_MWH, min(forecast - _MOST_MARGIN_EUR_PER_MWH, 0)), *limits[1:2]])
        limits, positions_mw = np.insert(limits, 1, far), np.insert(positions_mw, 0, positions_mw[0] + battery_mw[0])
    if battery_mw[-1] > 0:
        limits = np.append(limits, max(forecast + _FAR_EUR_PER_MWH, limits[-1]))
        positions_mw = np.append(positions_mw, positions_mw[-1] + battery_mw[-1])
    return limits, positions_mw.clip(-operation.max_import_mw, operation.max_export_mw)
