"""What the ladder asks of the planner."""

from dataclasses import replace

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.bids import Awards
from flex_models.bidding.obligations import award_shortfalls, promised_awards
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.ladder.day import LadderDay
from flex_models.ladder.planned.routes import Route, holding_route
from flex_models.market.history import mean_over
from flex_models.planner.planner import Goal, PlannedDay, Planner
from flex_models.plant.units import ELECTRICITY, GAS

_TANK_STEERING_SHARE = 0.1  # of its power: a first guess at how fast trades can restore a tank's level
_CREDIT_SHARE = 0.8  # of what a running unit's range could earn, as the tanks and boilers cannot always follow it


def goal_of(day: LadderDay, planner: Planner) -> Goal:
    """With no aFRR held."""
    size = len(day.products) // len(day.inputs.starts)
    prices = mean_over(day.expected_prices, size)[planner.first_open :]
    steering_mw = np.tile(_TANK_STEERING_SHARE * day.inputs.stores.charge_mw, (len(prices), 2, 1))
    goal = Goal(prices, stores_serve_requests=day.may_use_stores, steering_mw=steering_mw, is_rough=day.is_rehearsal)
    if day.auction:
        cleared_mw = np.array(day.auction.positions_mw[planner.first_open :])
        goal = replace(goal, cleared_mw=cleared_mw, trade_eur_per_mwh=day.trade_eur_per_mwh)
    return replace(goal, running_eur_per_h=_running_eur_per_h(day, planner, goal))


def _running_eur_per_h(day: LadderDay, planner: Planner, goal: Goal) -> Floats | None:
    """[period, committed group]: what a unit's range adds to the day-ahead market while it runs.

    That is the best of three uses of each MW: an energy bid up, one down, or intraday trading.
    """
    groups = planner.horizon.committed
    if day.is_plain or not day.inputs.trades("intraday") or not any(group.points.shape[1] > 1 for group in groups):
        return None
    hourly = planner.hourly
    solution = planner.program(goal, hourly).relaxed()
    if solution.status == "infeasible":
        return None
    steps = np.searchsorted(hourly.first_period, np.arange(len(goal.prices)), side="right") - 1
    carrier_prices = (solution.marginal("demand_mw") / hourly.hours[:, None])[steps]
    products = slice(planner.first_open * (size := len(day.products) // len(day.inputs.starts)), None, size)
    costs, _, shares, revenues = np.moveaxis(day.best_request_terms[products], 1, 0)
    gains = (revenues - shares * costs) * day.bids_beyond_awards  # [period, up or down, cost]
    eur_per_h, gas_price = np.zeros((len(goal.prices), len(groups))), day.inputs.fuel_eur_per_mwh
    for g, group in enumerate(groups):
        span = (group.points[:, -1] - group.points[:, 0])[planner.horizon.day]
        own_eur_per_h = (group.variable_eur_per_h()[:, -1] - group.variable_eur_per_h()[:, 0])[planner.horizon.day]
        own_eur_per_h -= group.variants[0].bonus.eur_per_mwh * span[:, ELECTRICITY] * (goal.prices > 0)
        span_eur_per_h = own_eur_per_h + span[:, GAS] * gas_price - (span[:, 1:GAS] * carrier_prices[:, 1:]).sum(axis=1)
        cost = span_eur_per_h / np.where(span[:, ELECTRICITY], span[:, ELECTRICITY], 1)
        up, down = (
            np.array([np.interp(sign * each, costs[t, side], gains[t, side]) for t, each in enumerate(cost)])
            for side, sign in enumerate((1, -1))
        )
        margin = goal.prices - cost
        traded = np.maximum(margin[:, None] + day.departures[products], 0).mean(axis=1)
        eur_per_h[:, g] = np.abs(span[:, ELECTRICITY]) * (np.max([up, margin + down, traded], axis=0) - margin.clip(0))
    return _CREDIT_SHARE * eur_per_h


def awards_route(day: LadderDay, planner: Planner, awards: Awards) -> tuple[Route, tuple[str, ...]]:
    """A route for the awards, cut to what the site can hold; and a plain account of each cut."""
    inputs, first_open = day.inputs, planner.first_open
    promised = [ReserveMw(up.mw, down.mw) for up, down in promised_awards(inputs, awards)]
    size, goal = len(awards.safe_schedule) // len(inputs.starts), goal_of(day, planner)
    safe_schedule = tuple(awards.safe_schedule[::size][first_open:]) if size else ()
    route = holding_route(planner, replace(goal, awards_mw=np.array(promised[first_open:])), safe_schedule)
    held = [*promised[:first_open], *(ReserveMw(*mw) for mw in route.held_mw.tolist())]
    return route, award_shortfalls(inputs, awards, held)


def fixed_energy_prices(day: LadderDay, awards: Awards) -> Floats | None:
    """[open period, up or down]: those of the awards, where a block has one bid."""
    if not day.one_energy_bid_per_block:
        return None
    promised = promised_awards(day.inputs, awards)[len(day.inputs.start.under_way) :]
    return np.array([(up.energy_price, down.energy_price) for up, down in promised])


def solver_fields(planned: PlannedDay) -> dict[str, str]:
    return {"solver": "planner", "solver_status": planned.status}


def planner_warnings(day: LadderDay, planned: PlannedDay) -> list[str]:
    warnings = []
    if planned.status == "time limit":
        warnings.append("The planner ran out of time: these bids follow the best safe plan that it had found by then")
    if (peak_mw := planned.max_import_mw.max()) > day.inputs.operations.periods[-1].max_import_mw + 1e-6:
        warnings.append(f"The demand forces a NEW PEAK IMPORT of {peak_mw:.2f} MW, as the stores run out")
    return warnings
