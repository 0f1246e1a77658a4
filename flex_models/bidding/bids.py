"""What each gate decides. These documents are stored as JSON, so a new field needs a default.

Capacity prices are EUR per MW and hour. Energy prices are EUR/MWh received by the site. MW are net export.
"""

from datetime import datetime
from typing import Literal

import numpy as np

from flex_models.market.calendar import PRODUCTS_BY_NAME, Direction
from flex_models.schema import Model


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
    curve: tuple[tuple[float, float], ...]  # (price, MW), from the lowest price limit to the highest

    @property
    def low_mw(self) -> float:
        return round(self.day_ahead_mw - self.intraday_buy_mw, 6)

    @property
    def high_mw(self) -> float:
        return round(self.day_ahead_mw + self.intraday_sell_mw, 6)

    def cleared_mw(self, price: float, tick_mw: float) -> float:
        """The auction interpolates between the points."""
        prices, volumes = zip(*self.curve, strict=True)
        return round(round(float(np.interp(price, prices, volumes)) / tick_mw) * tick_mw, 6)


class Orders(Result):
    awards: Awards
    periods: tuple[Order, ...]
    expected_cost_eur: float
    shortfalls: tuple[str, ...] = ()  # commitments that the plant cannot meet
