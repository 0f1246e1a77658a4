"""Stores as a site file describes them, and as arrays with one place for each.

A flow is MW into a store, measured on the site's side. A rate is what that does to the level, in MWh per hour:

    level after = level * (1 - loss) ** hours + rate * hours
    rate = flow * charge efficiency, or for a flow below zero, flow / discharge efficiency
"""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from flex_models.arrays import Bools, Floats, Ints
from flex_models.plant.units import COOLING, ELECTRICITY, HEAT, PRODUCTS
from flex_models.schema import Model
from flex_models.settings import Charge

Kind = Literal["heat", "cold", "battery"]
CARRIER_OF: dict[Kind, int] = {"heat": HEAT, "cold": COOLING, "battery": ELECTRICITY}
MAX_STORES = 20
TOLERANCE_MWH = 1e-5
_BATTERY_EFFICIENCY = 0.95  # each way
_EACH_CARRIER = np.eye(len(PRODUCTS))

Share = Annotated[float, Field(ge=0, le=1)]
Power = Annotated[float, Field(gt=0, le=200)]


class Store(Model):
    name: str = Field(min_length=1, max_length=100)
    kind: Kind
    size_mwh: float = Field(gt=0, le=10_000)
    charge_mw: Power
    discharge_mw: Power
    charge_efficiency: float | None = Field(default=None, ge=0.3, le=1)
    discharge_efficiency: float | None = Field(default=None, ge=0.3, le=1)
    loss_per_h: float = Field(default=0, ge=0, le=0.2)
    wear_eur_per_mwh: Charge = 0  # per MWh given
    min_level: Share = 0
    max_level: Share = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_level >= self.max_level:
            raise ValueError("key min_level: must be below max_level")
        return self

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Of charging and of discharging."""
        usual = _BATTERY_EFFICIENCY if self.kind == "battery" else 1.0
        return self.charge_efficiency or usual, self.discharge_efficiency or usual

    @property
    def least_mwh(self) -> float:
        return self.min_level * self.size_mwh

    @property
    def usable_mwh(self) -> float:
        return (self.max_level - self.min_level) * self.size_mwh

    @property
    def half_full_mwh(self) -> float:
        return self.least_mwh + self.usable_mwh / 2


class Band(NamedTuple):
    """The levels from `low_mwh` to `high_mwh`. The last axis is the store."""

    low_mwh: Floats
    high_mwh: Floats

    @property
    def width_mwh(self) -> Floats:
        return self.high_mwh - self.low_mwh

    def at(self, number: int) -> "Band":
        return Band(self.low_mwh[number], self.high_mwh[number])

    def holds(self, other: "Band") -> bool:
        outside_mwh = np.maximum(self.low_mwh - other.low_mwh, other.high_mwh - self.high_mwh)
        return bool((outside_mwh <= TOLERANCE_MWH).all())

    def holds_level(self, level_mwh: Floats) -> bool:
        return self.holds(Band(level_mwh, level_mwh))


class Stores(NamedTuple):
    """A site's stores. Each array has one place for each."""

    carrier: Ints
    least_mwh: Floats
    most_mwh: Floats
    charge_mw: Floats
    discharge_mw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    loss_per_h: Floats
    wear_eur_per_mwh: Floats

    @classmethod
    def of(cls, stores: Sequence[Store]) -> "Stores":
        figures = [
            (
                *(s.least_mwh, s.least_mwh + s.usable_mwh, s.charge_mw, s.discharge_mw),
                *(*s.efficiencies, s.loss_per_h, s.wear_eur_per_mwh),
            )
            for s in stores
        ]
        by_field = np.array(figures, dtype=float).reshape(-1, len(cls._fields) - 1).T.copy()
        return cls(np.array([CARRIER_OF[store.kind] for store in stores], dtype=np.int64), *by_field)

    @property
    def whole(self) -> Band:
        return Band(self.least_mwh, self.most_mwh)

    @property
    def usable_mwh(self) -> Floats:
        return self.most_mwh - self.least_mwh

    @property
    def half_full_mwh(self) -> Floats:
        return (self.least_mwh + self.most_mwh) / 2

    @property
    def is_battery(self) -> Bools:
        return self.carrier == ELECTRICITY

    @property
    def tank_carriers(self) -> list[int]:
        """Those other than electricity that have a store."""
        return sorted(set(self.carrier.tolist()) - {ELECTRICITY})

    def by_carrier(self, by_store: Floats) -> Floats:
        """Sums of [..., store] as [..., carrier]."""
        return by_store @ _EACH_CARRIER[self.carrier]

    def rates(self, flows_mw: Floats) -> Floats:
        return np.where(flows_mw > 0, flows_mw * self.charge_efficiency, flows_mw / self.discharge_efficiency)

    def flows_mw(self, rates: Floats) -> Floats:
        return np.where(rates > 0, rates / self.charge_efficiency, rates * self.discharge_efficiency)

    def kept_share(self, hours: float) -> Floats:
        """What the losses leave of a level."""
        return (1 - self.loss_per_h) ** hours

    def after(self, level_mwh: Floats, flows_mw: Floats, hours: float) -> Floats:
        return level_mwh * self.kept_share(hours) + self.rates(flows_mw) * hours

    def flow_limits_mw(self, level_mwh: Floats, hours: float) -> tuple[Floats, Floats]:
        """The least and the most flow that the power and these levels allow. One beyond a limit may stay there."""
        kept_mwh = level_mwh * self.kept_share(hours)
        least_mw = self.flows_mw(np.minimum(self.least_mwh - kept_mwh, 0) / hours)
        most_mw = self.flows_mw(np.maximum(self.most_mwh - kept_mwh, 0) / hours)
        return np.maximum(least_mw, -self.discharge_mw), np.minimum(most_mw, self.charge_mw)

    def wear_eur_per_h(self, flows_mw: Floats) -> Floats:
        return np.maximum(-flows_mw, 0) @ self.wear_eur_per_mwh
