"""Stores as a site file describes them, and as the bids see them: pooled into one of each kind.

A flow is MW into a store, measured on the site's side. A rate is what that does to the level, in MWh per hour:

    level after = level * (1 - loss) ** hours + rate * hours
    rate = flow * charge efficiency, or for a flow below zero, flow / discharge efficiency
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from flex_models.arrays import Floats, Packed
from flex_models.schema import Model
from flex_models.settings import Charge

Kind = Literal["heat", "cold", "battery"]
KINDS: tuple[Kind, ...] = get_args(Kind)
HEAT_STORE, COLD_STORE, BATTERY = range(len(KINDS))  # the places in an array of levels or flows
MAX_STORES = 20
TOLERANCE_MWH = 1e-7

_BATTERY_EFFICIENCY = 0.95  # each way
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


class Band(NamedTuple):
    """The levels from `low_mwh` to `high_mwh`, per kind of store. Some arrays have an axis of reserves before that."""

    low_mwh: Packed
    high_mwh: Packed

    @property
    def is_empty(self) -> bool:
        return bool((self.low_mwh > self.high_mwh).any())

    def holds(self, other: "Band") -> bool:
        outside_mwh = np.maximum(self.low_mwh - other.low_mwh, other.high_mwh - self.high_mwh)
        return bool((outside_mwh <= TOLERANCE_MWH).all())

    def holds_level(self, level_mwh: Floats) -> bool:
        return self.holds(Band(level_mwh, level_mwh))


class Pools(NamedTuple):
    """Arrays are per kind. A kind that the site lacks has no size and no power."""

    least_mwh: Packed
    most_mwh: Packed
    charge_mw: Packed
    discharge_mw: Packed
    charge_efficiency: Packed
    discharge_efficiency: Packed
    loss_per_h: Packed
    wear_eur_per_mwh: Packed

    @classmethod
    def of(cls, stores: Sequence[Store]) -> "Pools":
        by_kind = [_pooled([store for store in stores if store.kind == kind]) for kind in KINDS]
        return cls(*np.array(by_kind, dtype=float).T.copy())

    @property
    def whole(self) -> Band:
        return Band(self.least_mwh, self.most_mwh)

    @property
    def kinds(self) -> int:
        """How many kinds of store the site has."""
        return int((self.most_mwh > 0).sum())

    @property
    def usable_mwh(self) -> Floats:
        return self.most_mwh - self.least_mwh

    def rates(self, flows_mw: Floats) -> Floats:
        return np.where(flows_mw > 0, flows_mw * self.charge_efficiency, flows_mw / self.discharge_efficiency)

    def flows_mw(self, rates: Floats) -> Floats:
        return np.where(rates > 0, rates / self.charge_efficiency, rates * self.discharge_efficiency)

    def kept_mwh(self, level_mwh: Floats, hours: float) -> Floats:
        return level_mwh * (1 - self.loss_per_h) ** hours

    def after(self, level_mwh: Floats, flows_mw: Floats, hours: float) -> Floats:
        return self.kept_mwh(level_mwh, hours) + self.rates(flows_mw) * hours

    def before(self, level_mwh: Floats, flows_mw: Floats, hours: float) -> Floats:
        return (level_mwh - self.rates(flows_mw) * hours) / (1 - self.loss_per_h) ** hours

    def wear_eur_per_h(self, flows_mw: Floats) -> float:
        return float(np.maximum(-flows_mw, 0) @ self.wear_eur_per_mwh)


def _pooled(stores: Sequence[Store]) -> tuple[float, ...]:
    """Stores of a kind keep the same share of their usable size, so the slowest one sets the pool's power."""
    if not stores:
        return 0, 0, 0, 0, 1, 1, 0, 0
    usable_mwh = np.array([store.usable_mwh for store in stores])
    weights, least_mwh = usable_mwh / usable_mwh.sum(), sum(store.least_mwh for store in stores)
    charging, discharging = np.array([store.efficiencies for store in stores]).T
    charge_efficiency, discharge_efficiency = 1 / (weights / charging).sum(), weights @ discharging
    return (
        least_mwh,
        least_mwh + usable_mwh.sum(),
        ([store.charge_mw for store in stores] * charging / weights).min() / charge_efficiency,
        ([store.discharge_mw for store in stores] / discharging / weights).min() * discharge_efficiency,
        charge_efficiency,
        discharge_efficiency,
        weights @ [store.loss_per_h for store in stores],
        weights * discharging @ [store.wear_eur_per_mwh for store in stores] / discharge_efficiency,
    )


def pooled(stores: Sequence[Store], by_name: Mapping[str, float]) -> Floats:
    """The sums of the stores' levels or flows, per kind."""
    return np.array([sum(by_name[store.name] for store in stores if store.kind == kind) for kind in KINDS], dtype=float)


def levels_by_name(stores: Sequence[Store], pools: Pools, level_mwh: Floats) -> dict[str, float]:
    """Each store's part of its pool's level."""
    filled = (level_mwh - pools.least_mwh) / np.maximum(pools.usable_mwh, 1e-12)
    return {s.name: round(float(s.least_mwh + filled[KINDS.index(s.kind)] * s.usable_mwh), 9) + 0.0 for s in stores}


def flows_by_name(stores: Sequence[Store], pools: Pools, flows_mw: Floats) -> dict[str, float]:
    """Each store's part of its pool's flow."""
    rates, flows = pools.rates(flows_mw) / np.maximum(pools.usable_mwh, 1e-12), {}
    for store in stores:
        rate, (charging, discharging) = rates[KINDS.index(store.kind)] * store.usable_mwh, store.efficiencies
        flows[store.name] = round(float(rate / charging if rate > 0 else rate * discharging), 10) + 0.0
    return flows
