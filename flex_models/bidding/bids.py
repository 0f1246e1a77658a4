"""What each gate decides. These documents are stored as JSON, so a new field needs a default.

Capacity prices are EUR per MW and hour. Energy prices are EUR/MWh received by the site. MW are net export.
"""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from flex_models.market.calendar import PRODUCTS_BY_NAME, Direction
from flex_models.plant.units import OperatingPoint
from flex_models.schema import Model

Steps = tuple[tuple[float, float], ...]  # (price, MW), with both rising


class Result(Model):
    inputs: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    warnings: tuple[str, ...] = ()
    solver: str = "exact"
    solver_status: str = "optimal"
    solver_gap: float = 0.0


class CapacityBid(Model):
    product: str
    mw: int
    capacity_price: float
    energy_price: float
    acceptance_probability: float | None = None
    request_probability: float | None = None

    @property
    def direction(self) -> Direction:
        return PRODUCTS_BY_NAME[self.product].direction

    @property
    def block(self) -> int:
        return PRODUCTS_BY_NAME[self.product].block


class Expectation(Model):
    """Intraday trading is credited with what it saves alone, aFRR with what it adds to that."""

    day_ahead_only_eur: float
    intraday_saving_eur: float
    balancing_saving_eur: float

    @property
    def cost_eur(self) -> float:
        return self.day_ahead_only_eur - self.intraday_saving_eur - self.balancing_saving_eur


class Tender(Result):
    bids: tuple[CapacityBid, ...]
    expected: Expectation
    deliveries_mw: tuple[tuple[float, ...], ...]  # per period, the net export of every scenario


class Awards(Model):
    """With the source `unknown`, the whole tender is taken as won."""

    source: Literal["recorded", "published prices", "unknown", "no tender"]
    won: tuple[CapacityBid, ...]
    warnings: tuple[str, ...] = ()


class Order(Model):
    start: datetime
    minutes: int
    day_ahead_mw: float  # at the forecast price
    intraday_sell_mw: float
    intraday_buy_mw: float
    positive_mw: int  # aFRR held
    negative_mw: int
    min_mw: float  # the plant's range
    max_mw: float
    marginal_cost: float
    price_forecast: float
    curve: Steps  # from the lowest price limit to the highest

    @property
    def low_mw(self) -> float:
        return round(self.day_ahead_mw - self.intraday_buy_mw, 6)

    @property
    def high_mw(self) -> float:
        return round(self.day_ahead_mw + self.intraday_sell_mw, 6)

    def cleared_mw(self, price: float, tick_mw: float) -> float:
        """The auction interpolates between the points."""
        prices, volumes = zip(*self.curve, strict=True)
        return round(round(float(np.interp(price, prices, volumes)) / tick_mw) * tick_mw, 6) + 0.0


class Orders(Result):
    awards: Awards
    periods: tuple[Order, ...]
    expected_cost_eur: float
    shortfalls: tuple[str, ...] = ()  # commitments that the plant cannot meet


class Costs(Model):
    """EUR. A revenue is negative."""

    fuel: float = 0.0
    fees: float = 0.0
    day_ahead: float = 0.0
    intraday: float = 0.0
    afrr_capacity: float = 0.0
    afrr_energy: float = 0.0

    @property
    def total(self) -> float:
        return sum(eur for _, eur in self)

    @classmethod
    def sum_of(cls, parts: Iterable["Costs"]) -> "Costs":
        parts = list(parts)
        return cls(**{name: math.fsum(getattr(part, name) for part in parts) for name in cls.model_fields})


class EnergyBid(Model):
    product: str
    direction: Direction
    start: datetime
    minutes: int
    mw: int
    awarded_mw: int  # the part that a capacity award obliges
    energy_price: float
    request_probability: float | None  # None with no history of energy prices

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


class Hedge(Model):
    """The position to hold at a moment of the trading session, by the price then."""

    at: datetime
    positions: Steps


class PlannedPeriod(Model):
    start: datetime
    minutes: int
    day_ahead_price: float
    position_mw: float  # what the day-ahead orders cleared
    low_mw: float  # where to end if the intraday price passes no trigger
    triggers: Steps  # shortly before delivery, move to the last MW whose price the market is above
    positive_mw: int  # aFRR energy bid
    negative_mw: int
    expected: Costs
    hedge: tuple[Hedge, ...] = ()
    units_mw: dict[str, OperatingPoint] = {}  # noqa: RUF012 (at `planned_mw`, for the units that run)

    @property
    def high_mw(self) -> float:
        return self.triggers[-1][1] if self.triggers else self.low_mw

    @property
    def planned_mw(self) -> float:
        """Where the plant ends if the intraday price stays at the day-ahead price."""
        return self.final_mw(self.day_ahead_price)

    def final_mw(self, intraday_price: float) -> float:
        return next((mw for price, mw in reversed(self.triggers) if intraday_price > price), self.low_mw)


class Plan(Result):
    awards: Awards
    periods: tuple[PlannedPeriod, ...]
    energy_bids: tuple[EnergyBid, ...]
    shortfalls: tuple[str, ...] = ()
