"""What each gate decides. These documents are stored as JSON, so a new field needs a default.

Capacity prices are EUR per MW and hour. Energy prices are EUR/MWh received by the site. MW are net export.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from flex_models.bidding.hull import Steps, final_mw
from flex_models.bidding.reasons import BidValue
from flex_models.market.calendar import PRODUCTS_BY_NAME, Direction
from flex_models.plant.units import OperatingPoint, Running
from flex_models.schedule.state import PlantState, UnitState, running_in
from flex_models.schema import Model
from flex_models.storage.policy import Policy
from flex_models.storage.released import PooledPolicy
from flex_models.storage.state import Levels, StoreStep


class Result(Model):
    inputs: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    warnings: tuple[str, ...] = ()
    solver: str = "exact"
    solver_status: str = "optimal"
    solver_gap: float = 0.0
    own_generation_mw: dict[str, tuple[float, ...]] = {}  # noqa: RUF012 (by kind and period, before any curtailment)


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


NO_EXPECTATION = Expectation(day_ahead_only_eur=0, intraday_saving_eur=0, balancing_saving_eur=0)


class Delivery(Model):
    """What the plant must be able to do in one period, in MW of net export."""

    running: Running
    positions_mw: tuple[float, ...]
    requested_mw: tuple[float, ...]  # where full requests lead from there
    flows_mw: tuple[float, ...] = ()  # into each store, where the paper's strategy bids around them

    @classmethod
    def of(cls, running: Running, positions_mw: Sequence[float], up_mw: int, down_mw: int) -> "Delivery":
        requested_mw = [mw + move for mw in positions_mw for move in (up_mw, -down_mw) if move]
        return cls(running=running, positions_mw=_distinct(positions_mw), requested_mw=_distinct(requested_mw))

    @classmethod
    def joined(cls, parts: Sequence["Delivery"]) -> "Delivery":
        """All that the parts of one period ask for."""
        return cls(
            running=parts[-1].running,
            positions_mw=_distinct(mw for part in parts for mw in part.positions_mw),
            requested_mw=_distinct(mw for part in parts for mw in part.requested_mw),
        )


def _distinct(mw: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted({round(each, 6) + 0.0 for each in mw}))


class TrialStep(Model):
    """One intraday product of a day on which every energy bid is requested in full, in one direction."""

    start: datetime
    minutes: int
    running: Running
    level_mwh: tuple[float, ...]  # per store, at the start
    flows_mw: tuple[float, ...]
    export_mw: float | None  # None if no position leaves room for the bids
    position_mw: float = 0.0  # from which it was requested
    flows_at_rest_mw: tuple[float, ...] = ()


Trial = tuple[TrialStep, ...]


class Tender(Result):
    bids: tuple[CapacityBid, ...]
    expected: Expectation
    deliveries: tuple[tuple[Delivery, ...], ...] = ()  # days, period by period, that between them hold every award
    trials: tuple[Trial, ...] = ()  # in their place, on the planner's schedule
    bid_values: tuple[BidValue, ...] = ()  # one for each bid
    providers_mw: dict[str, dict[str, float]] = {}  # noqa: RUF012 (by product and unit or store: see explanation.py)

    @model_validator(mode="before")
    @classmethod
    def _from_earlier_versions(cls, keys: Any) -> Any:
        """The first listed each period's positions and requests together. The third had a key that was always empty."""
        if not isinstance(keys, dict):
            return keys
        keys = {key: value for key, value in keys.items() if key != "responses"}
        if "deliveries_mw" not in keys:
            return keys
        day = [Delivery.of((), mw, 0, 0) for mw in keys["deliveries_mw"]]
        return {key: value for key, value in keys.items() if key != "deliveries_mw"} | {"deliveries": [day]}


class Awards(Model):
    """With the source `unknown`, the whole tender is taken as won."""

    source: Literal["recorded", "published prices", "unknown", "no tender"]
    won: tuple[CapacityBid, ...]
    warnings: tuple[str, ...] = ()
    safe_schedule: tuple[Running, ...] = Field(default=(), exclude=True)  # per intraday product; the tender keeps it

    def mw(self, direction: Direction, block: int) -> int:
        return sum(bid.mw for bid in self.won if (bid.direction, bid.block) == (direction, block))

    def of_tender(self, tender: Tender) -> "Awards":
        """With the schedule that the tender found to hold all its bids, which a later search may not find again."""
        steps = tender.trials[0] if tender.trials else ()
        return self.model_copy(update={"safe_schedule": tuple(step.running for step in steps)})


NO_AWARDS = Awards(source="no tender", won=())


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
    running: Running = ()  # the scheduled units that the curve counts on
    stores: dict[str, StoreStep] = {}  # noqa: RUF012

    @property
    def units_running(self) -> tuple[str, ...]:
        return self.running

    @property
    def low_mw(self) -> float:
        return round(self.day_ahead_mw - self.intraday_buy_mw, 6)

    @property
    def high_mw(self) -> float:
        return round(self.day_ahead_mw + self.intraday_sell_mw, 6)

    @property
    def steps(self) -> Steps:
        """Where the curve rises: the price above which it does, and the MW that it reaches a price tick later."""
        return tuple((price, higher) for (price, mw), (_, higher) in pairwise(self.curve) if higher != mw)

    def cleared_mw(self, price: float, tick_mw: float) -> float:
        """What the curve clears at a price. The auction interpolates between the points."""
        prices, volumes = zip(*self.curve, strict=True)
        return round(round(float(np.interp(price, prices, volumes)) / tick_mw) * tick_mw, 6) + 0.0


class Orders(Result):
    awards: Awards
    periods: tuple[Order, ...]
    expected_cost_eur: float
    shortfalls: tuple[str, ...] = ()  # promises that the plant cannot meet
    trials: tuple[Trial, ...] = ()  # on the planner's schedule


class Costs(Model):
    """EUR. A revenue is negative."""

    fuel: float = 0.0
    fees: float = 0.0  # on imports
    day_ahead: float = 0.0
    intraday: float = 0.0
    afrr_capacity: float = 0.0
    afrr_energy: float = 0.0
    start_costs: float = 0.0
    upkeep: float = 0.0
    wear: float = 0.0  # of the stores
    fuel_surcharge: float = 0.0  # of single units
    bonus: float = 0.0  # the CHP surcharge
    aggregator: float = 0.0
    imbalance: float = 0.0  # for what was delivered, less what was traded and requested
    stored_energy: float = 0.0  # the worth that the stores have lost, in a day's last period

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
    awarded_mw: int  # the part that a capacity award obliges: less than the award, if the plant cannot hold that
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
    running: Running = ()  # the scheduled units, whatever the intraday price
    stores: dict[str, StoreStep] = {}  # noqa: RUF012 (at `planned_mw`, with no request)
    # On the planner's schedule. The triggers above then hold only at the stores' planned levels.
    policy: Policy | PooledPolicy | None = Field(default=None, union_mode="left_to_right")

    @property
    def units_running(self) -> tuple[str, ...]:
        """Scheduled or not, so that a plan still says what runs after a unit has been given a start cost."""
        return tuple(dict.fromkeys((*self.running, *self.units_mw)))

    @property
    def positions_mw(self) -> tuple[float, ...]:
        """Wherever intraday trading may end."""
        return (self.low_mw, *(mw for _, mw in self.triggers))

    @property
    def high_mw(self) -> float:
        return self.triggers[-1][1] if self.triggers else self.low_mw

    @property
    def into_range_mw(self) -> float:
        """The least intraday sale that brings the cleared position into the plan's range. Negative is a purchase."""
        return round(min(max(self.position_mw, self.low_mw), self.high_mw) - self.position_mw, 6) + 0.0

    @property
    def planned_mw(self) -> float:
        """Where the plant ends if the intraday price stays at the day-ahead price."""
        return self.final_mw(self.day_ahead_price)

    def final_mw(self, intraday_price: float) -> float:
        return final_mw(self.low_mw, self.triggers, intraday_price)

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


class Switch(Model):
    """A line of the shift's schedule."""

    at: datetime
    unit: str
    action: Literal["start", "stop"]


class Plan(Result):
    awards: Awards
    periods: tuple[PlannedPeriod, ...]
    energy_bids: tuple[EnergyBid, ...]
    shortfalls: tuple[str, ...] = ()
    start_state: PlantState = {}  # noqa: RUF012 (of the scheduled units, at the day's first midnight)
    end_state: PlantState = {}  # noqa: RUF012 (and at its second)
    start_levels: Levels = {}  # noqa: RUF012 (of the stores, likewise)
    end_levels: Levels = {}  # noqa: RUF012
    needs_room: tuple[datetime, ...] = ()  # the periods whose bids beyond the awards are safe only after a trade

    @property
    def switches(self) -> list[Switch]:
        """When each scheduled unit starts and stops."""
        switches, before = [], running_in(self.start_state)
        for period in self.periods:
            now = tuple(name for name in self.start_state if name in period.units_running)
            switches += [Switch(at=period.start, unit=name, action="stop") for name in before if name not in now]
            switches += [Switch(at=period.start, unit=name, action="start") for name in now if name not in before]
            before = now
        return switches

    @property
    def state_left_behind(self) -> PlantState:
        """The end state, and with it any unit that runs at the end but was not scheduled then."""
        return {name: UnitState(running=True) for name in self.periods[-1].units_mw} | self.end_state
