"""A site: its plant, its costs, and how it wants to bid."""

from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, cached_property
from typing import Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from flex_models.errors import FlexbidError
from flex_models.market.aggregator import Aggregator
from flex_models.market.calendar import BERLIN
from flex_models.market.rules import Rules, WallClock, market_rules
from flex_models.plant.kinds import UnitDescription
from flex_models.plant.limits import derated
from flex_models.plant.renewables import OwnGeneration
from flex_models.plant.units import MAX_UNITS, Plant, Unit
from flex_models.schema import Model, validate
from flex_models.settings import MARKETS, MAX_BALANCING_MW, MAX_STEPS, Charge, Market, Solver, Tick
from flex_models.site_checks import market_mistakes, naming_mistakes, plant_mistakes
from flex_models.storage.stores import MAX_STORES, Store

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
    heating_value_ratio: float | None = Field(default=None, ge=1, le=1.3)  # MWh bought per MWh burnt

    @property
    def bought_per_burnt(self) -> float:
        return self.heating_value_ratio or 1.0


class Grid(Model):
    import_fee_eur_per_mwh: Charge = 0
    max_import_mw: float | None = Field(default=None, ge=0)
    max_export_mw: float | None = Field(default=None, ge=0)
    demand_charge_eur_per_kw: Charge = 0  # and year, on the year's peak import
    peak_import_mw: float | None = Field(default=None, ge=0)


class Terms(Model):
    """How the site fares in the markets. The defaults are the paper's, and generous."""

    intraday_spread_eur_per_mwh: Charge = 0  # lost on each MWh traded intraday
    activation_share: float = Field(default=1, gt=0, le=1)  # of a quarter hour whose marginal price is above the bid
    max_intraday_deviation_eur_per_mwh: Charge | None = None  # from day-ahead; spikes have little volume
    aggregator_share: float = Field(default=0, ge=0, le=0.9)  # of the aFRR revenue
    aggregator_fee_eur_per_mw_h: Charge = 0  # of capacity awarded
    aggregator_fee_eur_per_year: Charge = 0


class Deadlines(Model):
    """An aggregator's or trader's, in Berlin time on the day before delivery."""

    balancing: WallClock | None = None
    day_ahead: WallClock | None = None


class Outage(Model):
    """With neither of the last two keys, the unit is out."""

    unit: str
    start: datetime
    end: datetime
    max_load: float | None = Field(default=None, ge=0, le=1)  # a share of its full output
    must_run: bool = False

    @property
    def share_left(self) -> float:
        return float(self.must_run) if self.max_load is None else self.max_load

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
        if self.must_run and self.max_load == 0:
            raise ValueError("a unit that must run needs a max_load above 0")
        return self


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
        if mistakes := list(self.mistakes_across(dict(self))):
            raise ValueError("\n".join(mistakes))
        return self

    @classmethod
    def mistakes_across(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        """They are looked for in whatever parts are sound by themselves."""
        yield from naming_mistakes(keys)
        sound = {name: part for name in Site.model_fields if (part := _sound_part(name, keys)) is not None}
        site = Site.model_construct(**sound)
        yield from plant_mistakes(site)
        yield from market_mistakes(site)

    @cached_property
    def plant(self) -> Plant:
        """The units, but for the site's own PV and wind."""
        ratio = self.fuel.bought_per_burnt
        return tuple(unit.unit(ratio) for unit in self.units if not isinstance(unit, OwnGeneration))

    @property
    def own_generation(self) -> list[OwnGeneration]:
        return [unit for unit in self.units if isinstance(unit, OwnGeneration)]

    @property
    def curtails(self) -> bool:
        return any(each.curtailable for each in self.own_generation)

    @property
    def working_stores(self) -> tuple[Store, ...]:
        """Those that can hold one tick for a quarter hour. A smaller one stands idle, and so changes no bid."""
        return tuple(store for store in self.stores if store.usable_mwh >= self.bidding.tick_mw / 4)

    @property
    def aggregator(self) -> Aggregator:
        """A site that keeps out of the aFRR market pays no fixed fee."""
        fee_eur_per_h = self.terms.aggregator_fee_eur_per_year / 8760 * ("balancing" in self.bidding.markets)
        return Aggregator(self.terms.aggregator_share, self.terms.aggregator_fee_eur_per_mw_h, fee_eur_per_h)

    def outages_during(self, start: datetime, length: timedelta) -> list[Outage]:
        """Those that touch any part of that time."""
        return [outage for outage in self.outages if outage.start < start + length and outage.end > start]

    def plant_during(self, start: datetime, length: timedelta) -> Plant:
        """As the outages leave it."""
        plant: dict[str, Unit | None] = {unit.name: unit for unit in self.plant}
        outages = self.outages_during(start, length)
        for name in plant.keys() & {outage.unit for outage in outages}:
            its_outages, whole = [outage for outage in outages if outage.unit == name], plant[name]
            unit = whole and derated(whole, min(outage.share_left for outage in its_outages))
            plant[name] = unit and unit._replace(must_run=any(outage.must_run for outage in its_outages))
        return tuple(filter(None, plant.values()))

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
        harder = {"intraday_spread_eur_per_mwh": 5, "activation_share": 0.5, "max_intraday_deviation_eur_per_mwh": 200}
        terms = Terms(**dict(self.terms) | harder)
        return self.model_copy(
            update={"terms": terms, "grid": self.grid.model_copy(update={"import_fee_eur_per_mwh": 25.0})}
        )

    def without_state(self) -> Self:
        """The paper's kind of plant: every unit starts and stops at any time, for nothing, and there is no store."""
        if not self.plant:
            raise FlexbidError("the paper's problem has no stores, so it needs a site with units")
        keys = dict.fromkeys(("start_cost_eur", "min_run_h", "min_off_h", "switches_on_request"))
        units = [
            u if isinstance(u, OwnGeneration) else u.model_copy(update=keys | {"provides_afrr": True})
            for u in self.units
        ]
        given = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**given | {"stores": (), "units": tuple(units)})

    def with_bidding(self, **settings: Any) -> Self:
        return self.model_copy(update={"bidding": self.bidding.model_copy(update=settings)})


@cache
def _adapter(name: str) -> TypeAdapter:
    annotation: Any = Site.model_fields[name].annotation
    return TypeAdapter(annotation)


def _sound_part(name: str, keys: Mapping[str, Any]) -> Any:
    """One table of a site file, or those of a list, as far as they hold no mistake. None if nothing is left."""

    def built(given: Any) -> Any:
        try:
            return _adapter(name).validate_python(given)
        except ValidationError:
            return None

    given = keys.get(name)
    if isinstance(given, list) and Site.model_fields[name].default == ():
        return tuple(item for each in given for item in built([each]) or ())
    return given if isinstance(given, Model | tuple) else built(given)
