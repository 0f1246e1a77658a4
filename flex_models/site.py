"""A site: its plant, its costs, and how it wants to bid."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from flex_models.errors import FlexbidError
from flex_models.market.calendar import BERLIN
from flex_models.market.rules import Rules, WallClock, market_rules
from flex_models.plant.kinds import UnitDescription
from flex_models.plant.units import MAX_UNITS, Plant, require_unique
from flex_models.schedule.lineups import Lineups
from flex_models.schedule.steps import step_minutes
from flex_models.schema import Model, validate
from flex_models.settings import MARKETS, MAX_BALANCING_MW, MAX_STEPS, Charge, Market, Solver, Tick
from flex_models.storage.limits import require_few_rows
from flex_models.storage.stores import MAX_STORES, Pools, Store

StrategyName = Literal["ladder", "paper", "day-ahead-only"]

_LEAD_BEFORE_DEADLINE = timedelta(minutes=30)


class Bidding(Model):
    strategy: StrategyName = "ladder"
    markets: tuple[Market, ...] = MARKETS
    max_balancing_mw: int = Field(default=10, ge=0, le=MAX_BALANCING_MW)
    follow_partial_requests: bool = False
    intraday_minutes: Literal[15, 60] = 15
    max_steps: int = Field(default=10, ge=1, le=90)  # of a day-ahead curve, and of an intraday ladder
    tick_mw: Tick = 0.1
    trading_steps: int = Field(default=100, ge=1, le=MAX_STEPS)
    solver: Solver = "exact"
    time_limit_s: float = Field(default=300, gt=0)
    gap: float = Field(default=0.0001, ge=0, le=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.solver == "milp" and self.follow_partial_requests:
            raise ValueError('follow_partial_requests needs solver = "exact"')
        return self

    @model_validator(mode="before")
    @classmethod
    def _milp_means_paper(cls, keys: Any) -> Any:
        """The MILP states the paper's problem, and no other."""
        if not isinstance(keys, dict) or keys.get("solver") != "milp":
            return keys
        if keys.get("strategy") == "ladder":
            raise ValueError('solver = "milp" solves the paper\'s problem, so it needs strategy = "paper"')
        return {"strategy": "paper", **keys}


class Fuel(Model):
    gas_price_eur_per_mwh: Charge | None = None  # in place of the hub price
    co2_t_per_mwh: float = Field(default=0.2, ge=0, le=1)
    co2_price_eur_per_t: Charge = 70  # where there is no series
    surcharge_eur_per_mwh: Charge = 5


class Grid(Model):
    import_fee_eur_per_mwh: Charge = 0
    max_import_mw: float | None = Field(default=None, ge=0)
    max_export_mw: float | None = Field(default=None, ge=0)


class Terms(Model):
    """How the site fares in the markets. The defaults are the paper's, and generous."""

    intraday_spread_eur_per_mwh: Charge = 0  # lost on each MWh traded intraday
    activation_share: float = Field(default=1, gt=0, le=1)  # of a quarter hour whose marginal price is above the bid
    max_intraday_deviation_eur_per_mwh: Charge | None = None  # from day-ahead; spikes have little volume


class Deadlines(Model):
    """An aggregator's or trader's, in Berlin time on the day before delivery."""

    balancing: WallClock | None = None
    day_ahead: WallClock | None = None


class Outage(Model):
    unit: str
    start: datetime
    end: datetime

    @field_validator("start", "end")
    @classmethod
    def _in_utc(cls, moment: datetime) -> datetime:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=BERLIN)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise ValueError("the clocks change in that hour: add the offset, +02:00 or +01:00")
        return moment.astimezone(UTC)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self


_pools = lru_cache(maxsize=16)(Pools.of)


class Site(Model):
    name: str = Field(default="My site", max_length=200)
    bidding: Bidding = Bidding()
    fuel: Fuel = Fuel()
    grid: Grid = Grid()
    terms: Terms = Terms()
    rules: dict[str, Any] = Field(default_factory=dict)  # overrides of the market's
    deadlines: Deadlines = Deadlines()
    units: tuple[UnitDescription, ...] = Field(default=(), max_length=MAX_UNITS)
    stores: tuple[Store, ...] = Field(default=(), max_length=MAX_STORES)
    outages: tuple[Outage, ...] = Field(default=(), max_length=10_000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [unit.name for unit in self.plant]
        if not names and not self.stores:
            raise ValueError("units: is missing; a site needs at least one unit or one store")
        require_unique(names)
        store_names = [store.name for store in self.stores]
        if twice := [name for name in store_names if [*names, *store_names].count(name) > 1]:
            raise ValueError(f"store {twice[0]}: a unit or another store has that name too")
        for number, outage in enumerate(self.outages):
            if outage.unit not in names:
                raise ValueError(f"outages[{number}].unit: there is no unit {outage.unit}")
        try:
            rules = self.rules_on(date.max)
            lineups = Lineups.of(self.plant)
            step_minutes(lineups, rules.period_minutes)
            if self.stores:
                require_few_rows(len(lineups), self.pools)
        except FlexbidError as error:
            raise ValueError(str(error)) from None
        for gate, deadline in self.deadlines:
            closes = getattr(rules, f"{gate}_gate")
            if deadline and deadline > closes:
                raise ValueError(f"deadlines.{gate}: {deadline:%H:%M} is after the market's gate, {closes:%H:%M}")
            if getattr(rules, f"{gate}_start") >= closes:
                raise ValueError(f"rules.{gate}_start must be before the gate, {closes:%H:%M}")
        ticks = self.bidding.tick_mw / rules.volume_tick_mw
        if abs(ticks - round(ticks)) > 1e-6:
            raise ValueError(f"bidding.tick_mw: the exchange trades multiples of {rules.volume_tick_mw:g} MW")
        return self

    @cached_property
    def plant(self) -> Plant:
        return tuple(description.unit() for description in self.units)

    @property
    def pools(self) -> Pools:
        return _pools(self.stores)

    def plant_during(self, start: datetime, length: timedelta) -> Plant:
        """Without the units that are out for any part of that time."""
        out = {outage.unit for outage in self.outages if outage.start < start + length and outage.end > start}
        return tuple(unit for unit in self.plant if unit.name not in out)

    def rules_on(self, day: date) -> Rules:
        rules = validate(Rules, market_rules(day).model_dump() | self.rules, "rules")
        for gate, deadline in self.deadlines:
            if deadline and deadline < getattr(rules, f"{gate}_gate"):
                start = datetime.combine(day, max(deadline, time(0, 30))) - _LEAD_BEFORE_DEADLINE
                start_time = min(start.time(), getattr(rules, f"{gate}_start"))
                rules = rules.model_copy(update={f"{gate}_gate": deadline, f"{gate}_start": start_time})
        return rules

    def under_harder_terms(self) -> Self:
        """A sober view of a backtest. It goes with `strict`."""
        terms = Terms(intraday_spread_eur_per_mwh=5, activation_share=0.5, max_intraday_deviation_eur_per_mwh=200)
        return self.model_copy(
            update={"terms": terms, "grid": self.grid.model_copy(update={"import_fee_eur_per_mwh": 25.0})}
        )

    def without_state(self) -> Self:
        """The paper's kind of plant: every unit starts and stops at any time, for nothing, and there is no store."""
        if not self.units:
            raise FlexbidError("the paper's problem has no stores, so it needs a site with units")
        keys = dict.fromkeys(("start_cost_eur", "min_run_h", "min_off_h", "switches_on_request"))
        given = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**given | {"stores": (), "units": tuple(unit.model_copy(update=keys) for unit in self.units)})

    def with_bidding(self, **settings: Any) -> Self:
        return self.model_copy(update={"bidding": self.bidding.model_copy(update=settings)})
