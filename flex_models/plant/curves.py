"""Cost curves: what each tick of net export costs the site, period by period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.plant.dispatch import least_gas_mw
from flex_models.plant.units import Demand, Plant, output_range_mw

MAX_TICKS = 5000


@dataclass(frozen=True)
class Operation:
    """What the plant faces in one period."""

    label: str  # names the period in a message
    plant: Plant
    demand: Demand
    gas_eur_per_mwh: float
    import_fee_eur_per_mwh: float = 0.0
    max_import_mw: float = math.inf
    max_export_mw: float = math.inf


@dataclass(frozen=True)
class CostCurves:
    """All periods on one axis of net export. Arrays are [period, tick], infinite where the plant cannot run."""

    operations: tuple[Operation, ...]
    ticks_per_mw: int
    first_tick: int
    gas_mw: Floats

    @cached_property
    def mw(self) -> Floats:
        return (self.first_tick + np.arange(self.gas_mw.shape[1])) / self.ticks_per_mw

    @cached_property
    def fuel_eur_per_h(self) -> Floats:
        prices = np.array([[operation.gas_eur_per_mwh] for operation in self.operations])
        runs = np.isfinite(self.gas_mw)
        return np.where(runs, np.where(runs, self.gas_mw, 0.0) * prices, np.inf)

    @cached_property
    def fee_eur_per_h(self) -> Floats:
        return np.outer([operation.import_fee_eur_per_mwh for operation in self.operations], np.maximum(-self.mw, 0))

    @cached_property
    def eur_per_h(self) -> Floats:
        return self.fuel_eur_per_h + self.fee_eur_per_h

    def index(self, mw: float) -> int:
        """The column of a net export; it may lie outside the axis."""
        return round(mw * self.ticks_per_mw) - self.first_tick

    def cost_eur_per_h(self, period: int, mw: float) -> float:
        column = self.index(mw)
        return float(self.eur_per_h[period, column]) if 0 <= column < len(self.mw) else math.inf

    def delivers(self, period: int, mw: float, up_mw: float = 0, down_mw: float = 0) -> bool:
        """At `mw`, and with either request in full."""
        return all(self.cost_eur_per_h(period, mw + move) < math.inf for move in (0, up_mw, -down_mw))

    def nearest_deliverable(self, period: int, mw: float) -> int:
        """As a column."""
        if self.cost_eur_per_h(period, mw) < math.inf:
            return self.index(mw)
        return int(np.where(np.isfinite(self.gas_mw[period]), np.abs(self.mw - mw), np.inf).argmin())

    def range_mw(self, period: int) -> tuple[float, float]:
        feasible = self.mw[np.isfinite(self.gas_mw[period])]
        return float(feasible[0]), float(feasible[-1])

    def marginal_cost(self, period: int) -> tuple[float, float]:
        """The least-squares slope of the gas cost in EUR/MWh, where the plant generates, and its R²."""
        feasible = np.isfinite(self.gas_mw[period])
        generating = feasible & (self.mw + self.operations[period].demand.electricity >= -1e-9)
        ticks = generating if generating.sum() >= 2 else feasible
        mw, cost = self.mw[ticks], self.fuel_eur_per_h[period, ticks]
        mw, cost = mw - mw.mean(), cost - cost.mean()
        if cost @ cost < 1e-12:
            return 0.0, 1.0
        return float(mw @ cost / (mw @ mw)), float((mw @ cost) ** 2 / (mw @ mw) / (cost @ cost))


def cost_curves(operations: Sequence[Operation], tick_mw: float) -> CostCurves:
    """Raises if there is a period in which the plant cannot meet the demand at any tick."""
    ticks_per_mw = round(1 / tick_mw)
    rows = [_gas_curve(operation.plant, operation.demand, ticks_per_mw) for operation in operations]
    first_tick = min(first for first, _ in rows)
    width = max(first + len(row) for first, row in rows) - first_tick
    _require_few_ticks(width)
    gas_mw = np.full((len(rows), width), np.inf)
    mw = (first_tick + np.arange(width)) / ticks_per_mw
    for period, (operation, (first, row)) in enumerate(zip(operations, rows, strict=True)):
        gas_mw[period, first - first_tick : first - first_tick + len(row)] = row
        gas_mw[period, (mw < -operation.max_import_mw - 1e-9) | (mw > operation.max_export_mw + 1e-9)] = np.inf
        if np.isinf(gas_mw[period]).all():
            raise FlexbidError(f"{operation.label}: {_why_not(operation, bool(np.isfinite(row).any()))}")
    return CostCurves(tuple(operations), ticks_per_mw, first_tick, gas_mw)


@lru_cache(maxsize=4096)
def _gas_curve(plant: Plant, demand: Demand, ticks_per_mw: int) -> tuple[int, Floats]:
    """Gas use depends on no price, so one curve serves every gate, scenario and strategy."""
    least_mw, most_mw = output_range_mw(plant, "electricity")
    first = math.ceil((least_mw - demand.electricity) * ticks_per_mw - 1e-6)
    last = math.floor((most_mw - demand.electricity) * ticks_per_mw + 1e-6)
    _require_few_ticks(last - first)
    output_mw = np.arange(first, last + 1) / ticks_per_mw + demand.electricity
    return first, least_gas_mw(plant, output_mw, demand.heat, demand.cooling)


def _require_few_ticks(count: int) -> None:
    if count > MAX_TICKS:
        raise FlexbidError(f"the net export spans {count} ticks, and the limit is {MAX_TICKS}: raise tick_mw")


def _why_not(operation: Operation, runs_unlimited: bool) -> str:
    demand = operation.demand
    if runs_unlimited:
        return f"the plant cannot meet {demand.electricity:g} MW of electricity demand within the grid limits"
    for product in ("heat", "cooling"):
        asked_mw, most_mw = getattr(demand, product), output_range_mw(operation.plant, product)[1]
        if asked_mw > most_mw:
            return f"the {product} demand is {asked_mw:g} MW, but the plant can give at most {most_mw:g} MW"
    return (
        f"no mix of units gives {demand.heat:g} MW of heat and {demand.cooling:g} MW of cooling together "
        "with a net export of whole ticks; check the minimum loads"
    )
