"""The plant in one scenario of the paper's MILP, with what a real site adds: upkeep, imbalance, starts on request."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from flex_models.plant.curves import CostCurves
from flex_models.plant.dispatch_model import add_plant
from flex_models.plant.units import GAS, Plant
from flex_models.settings import IMBALANCE_PENALTY_EUR_PER_MWH


def add_operation(m: Any, curves: CostCurves, t: int, position_mw: Any, requested: bool) -> None:
    """Give `m` the units that deliver `position_mw` in period `t`, and their cost as the expression `eur_per_h`."""
    operation, plant = curves.operations[t], _plant(curves, t, requested)
    _add_imbalance(m, curves.on_request if requested else curves, t, position_mw)
    m.net_export = pyo.Var(bounds=(-operation.max_import_mw, operation.max_export_mw))
    m.at_grid = pyo.Constraint(expr=m.net_export == position_mw + m.imbalance_mw)
    add_plant(m, plant, operation.demand._asdict() | {"electricity": operation.demand.electricity + m.net_export})
    m.import_mw = pyo.Var(domain=pyo.NonNegativeReals)
    m.imported = pyo.Constraint(expr=m.import_mw >= -m.net_export)

    starts_eur_per_h = sum(
        unit.switching.start_cost_eur
        / curves.switched.hours_per_start
        * (1 - m.runs[u] if unit.name in curves.running[t] else m.runs[u])
        for u, unit in enumerate(plant)
        if curves.switched and unit.switching and not unit.must_run
    )
    m.eur_per_h = pyo.Expression(
        expr=m.gas_mw * operation.gas_eur_per_mwh
        + m.import_mw * operation.import_fee_eur_per_mwh
        + m.variable_eur_per_h
        + sum(unit.fixed_upkeep_eur_per_h for unit in plant)
        + m.imbalance_eur_per_h
        + starts_eur_per_h
    )


def most_eur_per_h(curves: CostCurves, t: int) -> float:
    """More than `eur_per_h` can differ by between two scenarios."""
    operation, hours_per_start = curves.operations[t], curves.switched.hours_per_start if curves.switched else np.inf
    units = sum(
        unit.flows_mw()[:, GAS].max() * operation.gas_eur_per_mwh
        + 2 * np.abs(unit.variable_eur_per_h()).max()
        + (unit.switching.start_cost_eur / hours_per_start if unit.switching else 0)
        for unit in operation.plant
    )
    imbalance = (
        (abs(curves.imbalance_prices[t]) + IMBALANCE_PENALTY_EUR_PER_MWH) * 2 * np.abs(curves.imbalance_mw[t]).max()
    )
    return float(units + imbalance + np.abs(curves.mw).max() * operation.import_fee_eur_per_mwh)


def _plant(curves: CostCurves, t: int, requested: bool) -> Plant:
    """The schedule's units. A request has those at its disposal, too, that it may switch."""
    switchable = tuple(u for u in curves.operations[t].plant if requested and u.switching and u.switching.on_request)
    return (*(unit for unit in curves.plant(t) if unit._replace(must_run=False) not in switchable), *switchable)


def _add_imbalance(m: Any, curves: CostCurves, t: int, position_mw: Any) -> None:
    """A tick that stands for a nearby output may miss by just that much: `at_tick` is 1 only at such a tick."""
    ticks = np.flatnonzero(np.isfinite(curves.gas_mw[t]) & (curves.imbalance_mw[t] != 0)).tolist()
    mw, miss_mw, anywhere_mw = curves.mw, curves.imbalance_mw[t], np.ptp(curves.mw) + 1
    m.at_tick = pyo.Var(ticks, domain=pyo.Binary)
    m.only_there = pyo.Constraint(
        ticks, (1, -1), rule=lambda _, y, sign: sign * (position_mw - mw[y]) <= anywhere_mw * (1 - m.at_tick[y])
    )
    m.imbalance_mw = pyo.Expression(expr=sum(miss_mw[y] * m.at_tick[y] for y in ticks))
    penalty_eur_per_h = IMBALANCE_PENALTY_EUR_PER_MWH * sum(abs(miss_mw[y]) * m.at_tick[y] for y in ticks)
    m.imbalance_eur_per_h = pyo.Expression(expr=penalty_eur_per_h - curves.imbalance_prices[t] * m.imbalance_mw)
