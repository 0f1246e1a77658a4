"""A whole day at known prices as one Pyomo MILP: the textbook unit commitment, against which the schedule is tested."""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition

from flex_models.plant.dispatch_model import add_plant, highs
from flex_models.settings import IMBALANCE_PENALTY_EUR_PER_MWH

_PRODUCT_STORED = {"heat": "heat", "cold": "cooling", "battery": "electricity"}


def least_cost_eur(operations, prices, hours, tick_mw, plant, start, stores=()):
    """Infinite if no schedule is feasible. Every unit is told apart, and has a binary of its own in each period.

    Stores begin half full and end anywhere. Their flows are continuous, and beside them half a tick may be imbalance.
    """
    model, periods = pyo.ConcreteModel(), range(len(operations))
    model.period = pyo.Block(
        periods, rule=lambda block, t: _add_period(block, operations[t], prices[t], tick_mw, stores)
    )
    model.rules, model.starts = pyo.ConstraintList(), pyo.VarList(domain=pyo.NonNegativeReals)
    model.never = pyo.Var(bounds=(0, 0))
    eur = hours * sum(model.period[t].eur_per_h for t in periods)
    for unit in (unit for unit in plant if unit.switching):
        runs = [
            model.period[t].runs[operation.plant.index(unit)] if unit in operation.plant else model.never
            for t, operation in enumerate(operations)
        ]
        eur += _add_switching(model, runs, unit.switching, start[unit.name], hours)
    for store in stores:
        eur += _add_levels(model, store, hours)
    model.cost = pyo.Objective(expr=eur)
    result = highs(gap=1e-3 if stores else 0.0, time_limit_s=120).solve(model)
    if result.termination_condition == TerminationCondition.optimal:
        return result.best_feasible_objective
    assert "infeasible" in result.termination_condition.name
    return np.inf


def _add_period(block, operation, price, tick_mw, stores):
    block.ticks = pyo.Var(domain=pyo.Integers, bounds=(-1000, 1000))
    block.over_mw, block.under_mw = (pyo.Var(bounds=(0, tick_mw / 2 * bool(stores))) for _ in range(2))
    export_mw, demand = block.ticks * tick_mw + block.over_mw - block.under_mw, operation.demand
    block.grid = pyo.Constraint(expr=(-min(operation.max_import_mw, 99), export_mw, min(operation.max_export_mw, 99)))
    supply_mw, names = demand._asdict() | {"electricity": demand.electricity + export_mw}, [s.name for s in stores]
    block.charge_mw, block.discharge_mw = (pyo.Var(names, domain=pyo.NonNegativeReals) for _ in range(2))
    block.charges = pyo.Var(names, domain=pyo.Binary)
    for store in stores:
        supply_mw[_PRODUCT_STORED[store.kind]] += block.charge_mw[store.name] - block.discharge_mw[store.name]
    add_plant(block, operation.plant, supply_mw)
    block.import_mw = pyo.Var(domain=pyo.NonNegativeReals)
    block.imported = pyo.Constraint(expr=block.import_mw >= -export_mw)
    block.eur_per_h = pyo.Expression(
        expr=block.gas_mw * operation.gas_eur_per_mwh
        + block.variable_eur_per_h
        + block.import_mw * operation.import_fee_eur_per_mwh
        + (block.over_mw + block.under_mw) * IMBALANCE_PENALTY_EUR_PER_MWH
        - price * export_mw
    )


def _add_levels(model, store, hours):
    """Returns the cost of the store's wear."""
    (charging, discharging), level_mwh, eur = store.efficiencies, store.least_mwh + store.usable_mwh / 2, 0
    for block in model.period.values():
        charge_mw, discharge_mw = block.charge_mw[store.name], block.discharge_mw[store.name]
        model.rules.add(charge_mw <= store.charge_mw * block.charges[store.name])
        model.rules.add(discharge_mw <= store.discharge_mw * (1 - block.charges[store.name]))
        level_mwh = level_mwh * (1 - store.loss_per_h) ** hours
        level_mwh += (charge_mw * charging - discharge_mw / discharging) * hours
        model.rules.add((store.min_level * store.size_mwh, level_mwh, store.max_level * store.size_mwh))
        eur += store.wear_eur_per_mwh * discharge_mw * hours
    return eur


def _add_switching(model, runs, switching, start, hours):
    """Returns the cost of the unit's starts."""
    for now in runs[: math.ceil(start.locked_minutes / 60 / hours)]:
        model.rules.add(now == int(start.running))
    eur = 0
    for t, (before, now) in enumerate(zip([int(start.running), *runs], runs, strict=False)):
        started = model.starts.add()
        model.rules.add(started >= now - before)
        eur += switching.start_cost_eur * started
        for later in runs[t + 1 : t + math.ceil(switching.min_run_h / hours)]:
            model.rules.add(later >= now - before)
        for later in runs[t + 1 : t + math.ceil(switching.min_off_h / hours)]:
            model.rules.add(1 - later >= before - now)
    return eur
