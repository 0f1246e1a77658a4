"""Cost curves: what each tick of net export costs the site, period by period, with its schedule fixed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.plant.dispatch import upkeep_weight
from flex_models.plant.levies import METERS, SURCHARGE, bonus_eur_per_h
from flex_models.plant.ticks import TickCurve
from flex_models.plant.units import Demand, Plant, Running, with_running
from flex_models.settings import IMBALANCE_PENALTY_EUR_PER_MWH


@dataclass(frozen=True)
class Operation:
    """What the plant faces in one period."""

    label: str  # names the period in a message
    plant: Plant  # the units that are available
    demand: Demand
    gas_eur_per_mwh: float
    import_fee_eur_per_mwh: float = 0.0
    max_import_mw: float = math.inf
    max_export_mw: float = math.inf
    cycling: tuple[str, ...] = ()  # the units that reach below their minimum load
    pinned: Running | None = None  # the scheduled units that run, where the planner has chosen them
    wear_eur_per_h: float = 0.0  # that the stores' planned flows cause
    battery_mw: float = 0.0  # their part of the electricity demand
    bonus_lapses: bool = False  # the day-ahead price is zero or less, or is expected to be


class Axis(NamedTuple):
    """The ticks of net export that all of a day's curves share."""

    ticks_per_mw: int
    first_tick: int
    width: int

    @property
    def mw(self) -> Floats:
        return (self.first_tick + np.arange(self.width)) / self.ticks_per_mw

    def column(self, mw: float) -> int:
        """It may lie outside the axis."""
        return round(mw * self.ticks_per_mw) - self.first_tick


class Switched(NamedTuple):
    """How an aFRR request is met where it may start and stop scheduled units. Arrays are [period, tick]."""

    curves: "CostCurves"
    lineup: Ints  # that serves the request
    start_eur_per_h: Floats  # the starts that this takes, per hour requested
    hours_per_start: float


@dataclass(frozen=True)
class CostCurves:
    """Arrays are [period, tick]. Costs are infinite where the plant cannot run."""

    operations: tuple[Operation, ...]
    running: tuple[Running, ...]
    axis: Axis
    gas_mw: Floats
    upkeep_eur_per_h: Floats
    imbalance_mw: Floats  # the real net export less the tick
    imbalance_prices: Floats  # [period]: the market price that is expected for it
    levies: Floats | None = None  # [period, tick, the places of `levies.py`], if the plant has any
    switched: Switched | None = None

    @classmethod
    def of(
        cls,
        operations: tuple[Operation, ...],
        running: Sequence[Running],
        axis: Axis,
        rows: Sequence[TickCurve],
        imbalance_prices: Floats,
    ) -> "CostCurves":
        """Lays each period's curve onto the axis."""
        gas_mw, upkeep, imbalance_mw = np.zeros((3, len(rows), axis.width))
        gas_mw[:] = np.inf
        levies = None if all(row.levies is None for row in rows) else np.zeros((*gas_mw.shape, len(METERS)))
        for t, row in enumerate(rows):
            span = slice(row.first_tick - axis.first_tick, row.first_tick - axis.first_tick + len(row.gas_mw))
            gas_mw[t, span], upkeep[t, span], imbalance_mw[t, span] = row.gas_mw, row.upkeep_eur_per_h, row.imbalance_mw
            if levies is not None and row.levies is not None:
                levies[t, span] = row.levies
        return cls(operations, tuple(running), axis, gas_mw, upkeep, imbalance_mw, imbalance_prices, levies)

    @cached_property
    def mw(self) -> Floats:
        return self.axis.mw

    @cached_property
    def fuel_eur_per_h(self) -> Floats:
        prices = np.array([[operation.gas_eur_per_mwh] for operation in self.operations])
        runs = np.isfinite(self.gas_mw)
        return np.where(runs, np.where(runs, self.gas_mw, 0.0) * prices, np.inf)

    @cached_property
    def fee_eur_per_h(self) -> Floats:
        fees = np.array([[operation.import_fee_eur_per_mwh] for operation in self.operations])
        return fees * np.maximum(-self.mw - self.imbalance_mw, 0)

    @cached_property
    def surcharge_eur_per_h(self) -> Floats:
        return np.zeros(self.gas_mw.shape) if self.levies is None else self.levies[..., SURCHARGE]

    @cached_property
    def bonus_if_paid_eur_per_h(self) -> Floats:
        if self.levies is None:
            return np.zeros(self.gas_mw.shape)
        battery_mw = np.array([[operation.battery_mw] for operation in self.operations])
        return bonus_eur_per_h(self.levies, self.mw + self.imbalance_mw + battery_mw)

    @cached_property
    def bonus_eur_per_h(self) -> Floats:
        return self.bonus_if_paid_eur_per_h * np.array([[not operation.bonus_lapses] for operation in self.operations])

    @cached_property
    def units_eur_per_h(self) -> Floats:
        """Fuel + upkeep + surcharge - bonus."""
        eur_per_h = self.fuel_eur_per_h + self.upkeep_eur_per_h
        return eur_per_h if self.levies is None else eur_per_h + self.surcharge_eur_per_h - self.bonus_eur_per_h

    @cached_property
    def eur_per_h(self) -> Floats:
        """C(y) = the units' costs + fees - price * imbalance, and a penalty that keeps bids from seeking imbalance."""
        penalty_eur_per_h = IMBALANCE_PENALTY_EUR_PER_MWH * np.abs(self.imbalance_mw)
        return (
            self.units_eur_per_h
            + (self.fee_eur_per_h + penalty_eur_per_h)
            - self.imbalance_prices[:, None] * self.imbalance_mw
        )

    @property
    def on_request(self) -> "CostCurves":
        """The curves that a request moves along."""
        return self.switched.curves if self.switched else self

    @cached_property
    def request_eur_per_h(self) -> Floats:
        """R(y): like C(y), but as a request reaches y, with the starts that it may cause."""
        return self.on_request.eur_per_h + self.switched.start_eur_per_h if self.switched else self.eur_per_h

    def plant(self, period: int) -> Plant:
        """The free units, and the scheduled ones that run."""
        return with_running(self.operations[period].plant, self.running[period])

    def upkeep_weight(self, period: int) -> float:
        return upkeep_weight(self.plant(period), self.operations[period].gas_eur_per_mwh)

    def cost_eur_per_h(self, period: int, mw: float, requested: bool = False) -> float:
        column, eur_per_h = self.axis.column(mw), self.request_eur_per_h if requested else self.eur_per_h
        return float(eur_per_h[period, column]) if 0 <= column < self.axis.width else math.inf

    def delivers(self, period: int, mw: float, up_mw: float = 0, down_mw: float = 0) -> bool:
        """Whether the plant can stand at `mw`, and follow either request in full from there."""
        requests = (self.cost_eur_per_h(period, mw + move, requested=True) for move in (up_mw, -down_mw))
        return self.cost_eur_per_h(period, mw) + sum(requests) < math.inf

    def nearest_deliverable(self, period: int, mw: float) -> int:
        """The column of `mw`, or else of the nearest tick that the plant can deliver."""
        if self.cost_eur_per_h(period, mw) < math.inf:
            return self.axis.column(mw)
        return int(np.where(np.isfinite(self.gas_mw[period]), np.abs(self.mw - mw), np.inf).argmin())

    def real_export_mw(self, period: int, mw: float) -> float:
        """What the plant gives where the site has traded the deliverable position `mw`."""
        return mw + float(self.imbalance_mw[period, self.axis.column(mw)])

    def marginal_cost(self, period: int) -> tuple[float, float]:
        """The least-squares slope of the units' costs in EUR/MWh, where the plant generates, and its R²."""
        feasible = np.isfinite(self.gas_mw[period])
        generating = feasible & (self.mw + self.operations[period].demand.electricity >= -1e-9)
        ticks = generating if generating.sum() >= 2 else feasible
        mw = (self.mw + self.imbalance_mw[period])[ticks]
        cost = self.units_eur_per_h[period, ticks]
        mw, cost = mw - mw.mean(), cost - cost.mean()
        if cost @ cost < 1e-12 or mw @ mw < 1e-12:
            return 0.0, 1.0
        return float(mw @ cost / (mw @ mw)), float((mw @ cost) ** 2 / (mw @ mw) / (cost @ cost))
