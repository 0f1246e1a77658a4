"""German market rules by delivery day: the one table that the rest of the code asks."""

import math
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import AfterValidator, Field

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, berlin_time
from flex_models.schema import Model

Gate = Literal["balancing", "day-ahead", "intraday"]
GATES: tuple[Gate, ...] = get_args(Gate)
Stage = Gate | Literal["settlement"]
INTRADAY_OPENS = time(15)  # on the day before delivery
SETTLEMENT_START = time(6, 30)  # two days after delivery, when the intraday index is out
FIRST_DAY = date(2018, 10, 1)  # the DE-LU bidding zone starts


def _without_zone(wall_clock: time) -> time:
    if wall_clock.tzinfo:
        raise ValueError("give a Berlin time with no offset, such as 08:30:00")
    return wall_clock


WallClock = Annotated[time, AfterValidator(_without_zone)]


class Rules(Model):
    """Times are Berlin time on the day before delivery."""

    balancing_start: WallClock
    balancing_gate: WallClock
    day_ahead_start: WallClock
    day_ahead_gate: WallClock
    intraday_start: WallClock
    period_minutes: Literal[15, 60]
    day_ahead_min_price: float
    day_ahead_max_price: float
    day_ahead_price_tick: float = Field(ge=0.01)
    day_ahead_max_points: int = Field(ge=4)
    intraday_price_limit: float = Field(gt=0)
    intraday_price_tick: float = Field(ge=0.01)
    volume_tick_mw: float = Field(gt=0)
    min_bid_mw: int = Field(ge=1)
    max_bids_per_product: int = Field(ge=1)
    capacity_price_unit: Literal["per_block", "per_hour"]
    zero_bid_wins_tie: bool
    balancing_price_tick: float = Field(ge=0.01)
    energy_bidding: Literal["with_tender", "own_market"]
    energy_product_minutes: Literal[15, 240]
    energy_gate_minutes: int = Field(ge=0)
    energy_payment: Literal["as_bid", "as_cleared"]
    energy_price_limit: float = Field(gt=0)
    battery_reserve_h: float = Field(ge=0, le=24)

    def start(self, day: date, gate: Stage) -> datetime:
        """When the job is scheduled."""
        if gate == "settlement":
            return berlin_time(day + 2 * DAY, SETTLEMENT_START)
        starts = {"balancing": self.balancing_start, "day-ahead": self.day_ahead_start, "intraday": self.intraday_start}
        return berlin_time(day - DAY, starts[gate])

    def closure(self, day: date, gate: Stage) -> datetime:
        """When the gate's bids stop being of use. Intraday trading goes on until delivery ends."""
        if gate in ("intraday", "settlement"):
            return berlin_time(day + DAY)
        return berlin_time(day - DAY, self.balancing_gate if gate == "balancing" else self.day_ahead_gate)

    def deadline(self, day: date, gate: Gate) -> datetime:
        """When a gate's bids are due. The plan is, when intraday trading opens."""
        return berlin_time(day - DAY, INTRADAY_OPENS) if gate == "intraday" else self.closure(day, gate)

    @property
    def energy_lead(self) -> timedelta:
        """How long before its start an energy bid closes."""
        return timedelta(minutes=self.energy_gate_minutes)

    def winning_limits(self, marginal_prices: Floats) -> Floats:
        """A capacity bid wins if it is strictly below this."""
        return np.where((marginal_prices == 0) & self.zero_bid_wins_tie, self.balancing_price_tick / 2, marginal_prices)

    def energy_prices(self, eur_per_mwh: Floats) -> Floats:
        """The nearest valid energy bids that are not below `eur_per_mwh`, limits allowing."""
        tick = self.balancing_price_tick
        limit = floor_to(self.energy_price_limit, tick)
        return (np.ceil(eur_per_mwh.clip(-limit, limit) / tick - 1e-6) * tick).round(6) + 0.0

    def energy_price(self, eur_per_mwh: float) -> float:
        return float(self.energy_prices(np.array(eur_per_mwh)))


_CHANGES: dict[date, dict[str, Any]] = {
    FIRST_DAY: {
        "balancing_start": time(7, 45),
        "balancing_gate": time(8),
        "day_ahead_start": time(11, 15),
        "day_ahead_gate": time(12),
        "intraday_start": time(13, 30),
        "period_minutes": 60,
        "day_ahead_min_price": -500,
        "day_ahead_max_price": 3000,
        "day_ahead_price_tick": 0.1,
        "day_ahead_max_points": 200,  # Nord Pool's limit; EPEX takes 256
        "intraday_price_limit": 9999,
        "intraday_price_tick": 0.1,  # valid in every era; the day it became 0.01 is not known
        "volume_tick_mw": 0.1,
        "min_bid_mw": 1,  # through a pool; alone, a provider needed 5 MW in 2019
        "max_bids_per_product": 10,  # an assumption: the market sets no known limit, a pool may
        "capacity_price_unit": "per_block",
        "zero_bid_wins_tie": True,  # the energy price broke ties, and a plant's is far below most of those awarded
        "balancing_price_tick": 0.01,
        "energy_bidding": "with_tender",
        "energy_product_minutes": 240,
        "energy_gate_minutes": 60,
        "energy_payment": "as_bid",
        "energy_price_limit": 99999,
        "battery_reserve_h": 1,  # of its aFRR in each direction, if intraday trades restore its level
    },
    date(2019, 10, 17): {"energy_price_limit": 9999.99},
    # The gate was 09:00 by this day; when it moved is not known, and the earlier time is the safe one.
    date(2020, 11, 3): {
        "balancing_gate": time(9),
        "energy_bidding": "own_market",
        "zero_bid_wins_tie": False,
        "energy_price_limit": 99999.99,
    },
    date(2021, 1, 19): {"energy_price_limit": 9999.99},
    date(2021, 12, 7): {"capacity_price_unit": "per_hour"},
    date(2022, 1, 20): {"energy_price_limit": 99999.99},
    date(2022, 5, 11): {"day_ahead_max_price": 4000},
    date(2022, 6, 22): {"energy_product_minutes": 15, "energy_gate_minutes": 25, "energy_payment": "as_cleared"},
    date(2022, 6, 24): {"energy_price_limit": 15000},
    date(2025, 10, 1): {"period_minutes": 15},
    date(2026, 5, 29): {"day_ahead_min_price": -600},
}


def market_rules(day: date) -> Rules:
    if day < FIRST_DAY:
        raise FlexbidError(f"{day} is before {FIRST_DAY}, the first day of the DE-LU bidding zone")
    return Rules(**{key: value for since, change in _CHANGES.items() if since <= day for key, value in change.items()})


def floor_to(value: float, tick: float) -> float:
    return round(math.floor(value / tick + 1e-6) * tick, 6) + 0.0
