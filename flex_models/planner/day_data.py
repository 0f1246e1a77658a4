"""A day's data, as the bounds and costs of the planner's variables."""

from typing import TYPE_CHECKING

import numpy as np

from flex_models.arrays import Floats
from flex_models.planner.horizon import Horizon
from flex_models.planner.matrix import Program
from flex_models.plant.units import ELECTRICITY, GAS
from flex_models.storage.stores import Stores

if TYPE_CHECKING:
    from flex_models.bidding.day_inputs import DayInputs
    from flex_models.planner.planner import Goal

# These only steer, and are never booked.
_UNMET_AHEAD_EUR_PER_MWH = 500.0
_OFF_TARGET_EUR_PER_MWH = 400.0
_NARROWER_START_EUR_PER_MWH = 2000.0
_RELUCTANCE_EUR_PER_MWH = 0.01  # of equal plans, the one that moves the stores least
_RELUCTANCE_EUR_PER_START = 0.01
_REACH_SHARE = 0.1  # of what a store's power can move in the look-ahead: how far it is asked back towards half full


def set_day(program: Program, horizon: Horizon, inputs: "DayInputs", goal: "Goal") -> None:
    """All but the prices."""
    _set_demand_and_grid(program, horizon, goal)
    _set_units(program, horizon, inputs, goal)
    _set_stores(program, horizon, inputs, goal)
    program.fix("block_mw", 0)
    if goal.holds_reserve:
        _set_reserve(program, goal)


def set_prices(program: Program, horizon: Horizon, prices: Floats, stores: Stores) -> None:
    """What the export, the units and the stores cost, at these prices per step."""
    hours, operations, groups = horizon.hours, horizon.operations, horizon.groups
    gas_prices, earns_bonus = np.array([[each.gas_eur_per_mwh] for each in operations]), prices > 0
    by_point = [
        group.points[..., GAS] * gas_prices
        + group.variable_eur_per_h()
        - group.points[..., ELECTRICITY] * group.variants[0].bonus.on_output_eur_per_mwh * earns_bonus[:, None]
        for group in groups
    ]
    program.charge("unit_load", np.hstack([np.empty((len(hours), 0)), *by_point]) * hours[:, None])
    program.charge("export_mw", -prices * hours)
    program.charge("import_mw", [each.import_fee_eur_per_mwh for each in operations] * hours)
    program.charge("discharge_mw", np.outer(hours, stores.wear_eur_per_mwh + _RELUCTANCE_EUR_PER_MWH))
    if on_feed_in := [rate for group in groups if (rate := group.variants[0].bonus.on_feed_in_eur_per_mwh)]:
        program.charge("fed_in_mw", -np.mean(on_feed_in) * earns_bonus * hours)
        program.make_whole("feeds_in", np.unique(horizon.slot[horizon.day]))


def _set_demand_and_grid(program: Program, horizon: Horizon, goal: "Goal") -> None:
    operations, day = horizon.operations, horizon.day
    program.fix("demand_mw", [each.demand for each in operations])
    max_import_mw = np.array([each.max_import_mw for each in operations], dtype=float)
    max_import_mw[day] -= 0 if goal.import_margin_mw is None else goal.import_margin_mw
    program.bound("max_import_mw", 0, max_import_mw.clip(0))
    program.bound("max_export_mw", 0, [each.max_export_mw for each in operations])
    program.fix("more_import_mw", 0)
    program.bound("feeds_in", 0, 1)
    for name in ("unmet_mw", "surplus_mw"):
        program.charge(name, _UNMET_AHEAD_EUR_PER_MWH * horizon.hours[:, None])
        program.fix(name, 0, day)
    if goal.cleared_mw is not None:
        program.fix("cleared_mw", goal.cleared_mw)
        program.charge("traded_mw", goal.trade_eur_per_mwh * horizon.hours[day])


def _set_units(program: Program, horizon: Horizon, inputs: "DayInputs", goal: "Goal") -> None:
    day_slots, first_steps = np.unique(horizon.slot[horizon.day], return_index=True)
    for f, group in enumerate(group for group in horizon.groups if not group.is_committed):
        program.fix("free_size", group.available, np.s_[:, f])
    for g, group in enumerate(horizon.committed):
        states = [inputs.opening_state[name] for name in group.names if name in inputs.opening_state]
        available, column = horizon.least_in_slot(group.available), np.s_[:, g]
        forced = -horizon.least_in_slot(-group.available * [unit.must_run for unit in group.variants])
        locked_on, locked_off = (
            sum(60 * horizon.slot_starts_h < state.locked_minutes - 1e-6 for state in states if state.running == runs)
            for runs in (True, False)
        )
        program.bound("running", np.minimum(forced, available), available, column)
        if goal.like and states:
            counts = [len(set(goal.like[t]) & set(group.names)) for t in first_steps]
            program.fix("running", np.clip(counts, forced[day_slots], available[day_slots]), (day_slots, g))
        program.fix("ran_before", sum(state.running for state in states), g)
        program.fix("held_on", locked_on * np.minimum.accumulate(available > 0), column)  # an outage ends a run
        program.fix("may_run", len(group.names) - locked_off, column)
        program.charge("starts", group.switching.start_cost_eur + _RELUCTANCE_EUR_PER_START, column)
    program.make_whole("running", day_slots)
    if goal.running_eur_per_h is not None:
        by_period_eur = goal.running_eur_per_h * horizon.hours[horizon.day, None]
        program.charge("running", -np.add.reduceat(by_period_eur, first_steps), day_slots)


def _set_stores(program: Program, horizon: Horizon, inputs: "DayInputs", goal: "Goal") -> None:
    stores, levels = inputs.stores, inputs.levels
    program.bound("level_mwh", *stores.whole)
    program.bound("charges", 0, 1)
    program.fix("gift_mwh", 0)
    program.fix("opening_mwh", levels.opening_mwh)
    low_mwh, high_mwh = levels.opening_band
    for name, mwh in (("below", levels.opening_mwh - low_mwh), ("above", high_mwh - levels.opening_mwh)):
        program.bound(f"opening_{name}_mwh", 0, np.maximum(mwh, 0))
        program.charge(f"opening_{name}_mwh", -_NARROWER_START_EUR_PER_MWH)
        program.charge(f"{name}_end_mwh", _OFF_TARGET_EUR_PER_MWH)
    reach_mwh = _REACH_SHARE * horizon.hours.sum() * np.minimum(stores.charge_mw, stores.discharge_mw)
    program.fix("end_mwh", stores.half_full_mwh.clip(levels.opening_mwh - reach_mwh, levels.opening_mwh + reach_mwh))
    program.bound("promised_mwh", *(levels.promised_band or stores.whole))
    program.charge("beyond_promise_mwh", _NARROWER_START_EUR_PER_MWH)
    for side, name in enumerate(("refill_mw", "redrain_mw")):
        program.bound(
            name, 0, np.where(stores.is_battery, np.inf, 0 if goal.steering_mw is None else goal.steering_mw[:, side])
        )
    for name in ("drain_mw", "fill_mw"):
        program.bound(name, 0, np.inf if goal.stores_serve_requests else 0)
        program.charge(name, _RELUCTANCE_EUR_PER_MWH)


def _set_reserve(program: Program, goal: "Goal") -> None:
    program.fix("lacking_mw", 0)
    program.fix("asked_mw", 0 if goal.awards_mw is None else goal.awards_mw)
    if goal.capacity_eur_per_mw is not None:
        program.bound("block_mw", 0, goal.most_mw * (goal.capacity_eur_per_mw > 0))
        program.charge("block_mw", -goal.capacity_eur_per_mw)
        program.make_whole("block_mw", comes_first=True)
