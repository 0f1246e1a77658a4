"""A delivery day as one gate sees it: all that a strategy may ask, worked out on first use."""

from collections.abc import Iterable
from copy import copy
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.day_operations import day_operations
from flex_models.bidding.plant_day import cycling_warnings, day_lineups
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.errors import FlexbidError, NotPublishedError
from flex_models.forecast.demand import DayDemand, day_demand
from flex_models.forecast.fundamentals import FROM_HISTORY, FROM_WEATHER, STAND_IN, Fundamentals, fundamentals
from flex_models.forecast.site_series import STALE_AFTER_DAYS, USELESS_AFTER_DAYS
from flex_models.market.calendar import BLOCKS_PER_DAY, QUARTER_MINUTES, block_number, period_starts, time_label
from flex_models.market.history import HISTORY_DAYS, KnownSeries, mean_over
from flex_models.market.series import CAPACITY, CO2, DAY_AHEAD, ENERGY, FUNDAMENTALS, GAS, INTRADAY, SERIES
from flex_models.plant.curves import Operation
from flex_models.schedule.curves import LineupCurves, lineup_curves
from flex_models.schedule.lineups import Lineups
from flex_models.schedule.scheduler import Scheduler
from flex_models.schedule.state import DayStart
from flex_models.site import Site
from flex_models.storage.course import Course
from flex_models.storage.curves import StoreCurves, store_curves
from flex_models.storage.day_levels import DayLevels
from flex_models.storage.limits import most_states

SYNTHETIC = "synthetic"  # the origin of the demo's market
_FEWEST_DAYS = 20  # what is left of four weeks after publication delays and a few gaps
_FEWEST_ENERGY_DAYS = 5


class DayInputs:
    def __init__(self, site: Site, known: KnownSeries, start: DayStart | None = None) -> None:
        self.site = site
        self.known = known
        self.start = start or DayStart()
        self.course: Course | None = None
        self.day = known.grid.day
        self.rules = site.rules_on(self.day)
        self.starts: list[datetime] = period_starts(self.day, self.rules.period_minutes)
        self.period_hours = self.rules.period_minutes / 60
        self.quarters_per_period = self.rules.period_minutes // QUARTER_MINUTES
        self.sources: dict[str, str] = {}  # where each input came from
        self._warnings: dict[str, None] = {}
        self._priced: tuple[Floats, LineupCurves] | None = None
        if any(SYNTHETIC in origins for origins in known.origins.values()):
            self.warn("The market data is synthetic")

    @property
    def warnings(self) -> tuple[str, ...]:
        """About every input that has been asked for so far."""
        return tuple(self._warnings)

    def provenance(self) -> dict[str, Any]:
        return {"inputs": dict(self.sources), "warnings": self.warnings}

    def warn(self, *warnings: str) -> None:
        self._warnings.update(dict.fromkeys(warnings))

    def per_period(self, per_quarter: Floats) -> Floats:
        return mean_over(per_quarter, self.quarters_per_period)

    def period_of(self, moment: datetime) -> int:
        return (moment - self.starts[0]) // timedelta(hours=self.period_hours)

    @cached_property
    def blocks(self) -> list[tuple[int, ...]]:
        """The periods of each aFRR block."""
        numbers = [block_number(start) for start in self.starts]
        return [tuple(t for t, number in enumerate(numbers) if number == block) for block in range(BLOCKS_PER_DAY)]

    @cached_property
    def demand(self) -> DayDemand:
        demand = day_demand(self.known, self.site.plant)
        self.sources["demand"] = demand.source
        self.warn(*demand.warnings)
        return demand

    @cached_property
    def fuel_eur_per_mwh(self) -> float:
        """Per MWh burnt, from the newest gas and CO2 prices that are known."""
        fuel = self.site.fuel
        gas = fuel.gas_price_eur_per_mwh
        if gas is None:
            self._require_recent(GAS, ", or set fuel.gas_price_eur_per_mwh in the site file")
            gas = self._newest(GAS)
        has_co2 = self._age_days(CO2) <= USELESS_AFTER_DAYS
        co2 = self._newest(CO2) if has_co2 else fuel.co2_price_eur_per_t
        self.sources["fuel"] = (
            f"gas at {gas:g} EUR/MWh ({'hub' if fuel.gas_price_eur_per_mwh is None else 'site file'}), "
            f"CO2 at {co2:g} EUR/t ({'market' if has_co2 else 'site file'})"
        )
        ratio = fuel.bought_per_burnt
        return gas * ratio + fuel.co2_t_per_mwh * co2 + fuel.surcharge_eur_per_mwh * ratio

    @property
    def is_scheduled(self) -> bool:
        """Whether the plant has units with a start cost or minimum times."""
        return any(unit.switching for unit in self.site.plant)

    @cached_property
    def operations(self) -> tuple[list[Operation], Lineups]:
        """What the plant faces in each period before any store, and its lineups."""
        operations = day_operations(self)
        return operations, day_lineups(self.site, self.starts, operations)

    @cached_property
    def expected_prices(self) -> Floats:
        """Per period: the day-ahead auction's result, or until it is known, the forecast's median."""
        prices = self.per_period(self.known.today(DAY_AHEAD))
        return self.per_period(PriceForecasts(self).day_ahead.quantile(0.5)) if np.isnan(prices).any() else prices

    @cached_property
    def curves(self) -> LineupCurves:
        """Of the units alone: around the stores' course if one is fixed, else as if the stores stood idle."""
        operations, lineups = self.operations
        if self.course:
            operations = self.course.operations(operations, lineups, self.site.pools)
        hours_per_request = QUARTER_MINUTES / 60 * self.site.terms.activation_share
        curves = lineup_curves(operations, self.site.bidding.tick_mw, lineups, hours_per_request)
        self.warn(*cycling_warnings(curves, self.starts))
        return curves

    @cached_property
    def store_curves(self) -> StoreCurves:
        operations, lineups = self.operations
        curves = store_curves(operations, self.site.bidding.tick_mw, lineups, self.site.pools)
        if lineups.switch_on_request:
            self.warn("Beside stores, no request starts or stops a unit: switches_on_request is not used")
        return curves

    @property
    def has_free_stores(self) -> bool:
        """Whether there are stores whose flows are still to be decided."""
        return bool(self.site.stores) and self.course is None

    @property
    def steers_stores(self) -> bool:
        """Whether the flows follow prices and requests during the day. Only intraday trades can restore a level."""
        return self.has_free_stores and self.site.bidding.strategy == "ladder" and self.trades("intraday")

    def with_course(self, course: Course) -> "DayInputs":
        """The same gate with the stores' flows fixed. Both keep one record of sources and warnings."""
        fixed = copy(self)
        fixed.course, fixed._priced = course, None
        for name in ("curves", "scheduler"):
            vars(fixed).pop(name, None)
        return fixed

    @cached_property
    def levels(self) -> DayLevels:
        unknown = [store.name for store in self.site.stores if store.name not in self.start.levels]
        assumed = f"an assumption: {' and '.join(unknown)} half full"
        self.sources["levels at midnight"] = assumed if unknown else self.start.source
        if self.start.open_source:
            self.sources["levels from now on"] = self.start.open_source
        return DayLevels.of(self.site.stores, self.start)

    def curves_at(self, prices: Floats) -> LineupCurves:
        """With imbalance valued at these prices, one per period."""
        if not prices.any():
            return self.curves
        if self._priced is None or not np.array_equal(self._priced[0], prices):
            self._priced = prices, self.curves.valuing_imbalance_at(prices)
        return self._priced[1]

    @cached_property
    def scheduler(self) -> Scheduler:
        curves = self.store_curves if self.has_free_stores else self.curves
        states = most_states(len(curves.lineups), self.site.pools) if self.has_free_stores else np.inf
        scheduler = Scheduler(curves, self.site.plant, self.start, self.rules.period_minutes, self.blocks, states)
        self.warn(*self.start.warnings)
        if self.is_scheduled:
            self.sources["state at midnight"] = self.start.source
        if scheduler.step_minutes > self.rules.period_minutes:
            self.warn(
                f"The scheduled units switch only every {scheduler.step_minutes} minutes, as their minimum times "
                "would otherwise give too many states"
            )
        self.warn(*(f"An outage stops {name} before its minimum run time is over" for name in scheduler.runs_cut_short))
        return scheduler

    @cached_property
    def fundamentals(self) -> Fundamentals:
        self.require_history(FUNDAMENTALS)
        result = fundamentals(self.known)
        self.sources.update(result.sources)
        self.warn(*result.warnings)
        if STAND_IN in result.sources.values():
            self.warn("The TSOs' forecasts, published after this run, stand in for a vendor's; --strict forbids that")
        for estimate in (FROM_WEATHER, FROM_HISTORY):
            if names := [name.split("_")[0] for name, source in result.sources.items() if source == estimate]:
                self.warn(f"The day's forecast of {', '.join(names)} is {estimate}")
        return result

    @cached_property
    def has_energy_history(self) -> bool:
        known = all(
            self.known.days_known(name) >= _FEWEST_ENERGY_DAYS and self._age_days(name) <= USELESS_AFTER_DAYS
            for name in ENERGY.values()
        )
        if known:
            self.require_history(ENERGY.values(), _FEWEST_ENERGY_DAYS)
        else:
            self.warn(
                "There is no recent history of aFRR energy prices: energy is bid at the cost of being requested, "
                "and no revenue from it is counted"
            )
        return known

    @cached_property
    def day_ahead_prices(self) -> Floats:
        """The auction's result, per period."""
        prices = self.per_period(self.known.today(DAY_AHEAD))
        if np.isnan(prices).any():
            first = time_label(self.starts[int(np.isnan(prices).argmax())])
            raise NotPublishedError(f"{DAY_AHEAD} is not known for {first}: fetch or import it once it is published")
        return prices

    @cached_property
    def intraday_deviations(self) -> Floats:
        """The index less the day-ahead price on the whole grid, held within what the site's terms allow."""
        most = self.site.terms.max_intraday_deviation_eur_per_mwh
        deviations = self.known.values[INTRADAY] - self.known.values[DAY_AHEAD]
        return deviations if most is None else deviations.clip(-most, most)

    @property
    def lacks_capacity_results(self) -> bool:
        return self.trades("balancing") and any(np.isnan(self.known.today(name)).any() for name in CAPACITY.values())

    def trades(self, market: str) -> bool:
        return market in self.site.bidding.markets

    @property
    def request_step(self) -> int:
        """The ticks between the partial requests that must be deliverable; 0 means only the full one."""
        return int(self.site.bidding.follow_partial_requests)

    def check_inputs(self) -> None:
        """Raise unless the inputs are plausible, and complete enough to bid on."""
        self._require_plausible()
        markets = [INTRADAY] * self.trades("intraday") + list(CAPACITY.values()) * self.trades("balancing")
        self.require_history([DAY_AHEAD, *markets])
        _ = self.fundamentals, self.demand, self.fuel_eur_per_mwh, self.trades("balancing") and self.has_energy_history
        if len(indices := self.known.origins[INTRADAY] & {"ID1", "ID-AEP"}) > 1 and self.trades("intraday"):
            self.warn(f"The intraday history mixes two indices, {' and '.join(sorted(indices))}; ID-AEP is spikier")

    def require_history(self, names: Iterable[str], fewest_days: int = _FEWEST_DAYS) -> None:
        for name in names:
            if (days := self.known.days_known(name)) < fewest_days:
                raise FlexbidError(
                    f"too little history for {self.day}: {name} is known for {days} days of the year before, and "
                    "about four weeks are needed; fetch or import more"
                )
            self._require_recent(name)

    def _require_plausible(self) -> None:
        for name, values in self.known.values.items():
            if (faults := SERIES[name].implausible(values)).any():
                day = self.known.grid.days[self.known.grid.day_number[faults.argmax()]]
                raise FlexbidError(f"{day}: {SERIES[name].complaint(values[faults][0])}")
        # Some services answer with zeros for prices that are not out yet.
        for day, prices in zip(self.known.grid.days[-2:], self.known.by_day(DAY_AHEAD)[-2:], strict=True):
            if (prices == 0).all():
                raise FlexbidError(f"{DAY_AHEAD} is zero for all of {day}: import the real prices")

    def _require_recent(self, name: str, other_remedy: str = "") -> None:
        age = self._age_days(name)
        if age > USELESS_AFTER_DAYS:
            raise FlexbidError(
                f"{name} has a gap over the {USELESS_AFTER_DAYS} days before {self.day}: "
                f"fetch or import it{other_remedy}"
            )
        if age > STALE_AFTER_DAYS:
            self.warn(f"{name} is stale: its newest value is from {self.known.grid.days[-1 - age]}")

    def _age_days(self, name: str) -> int:
        days = self.known.grid.day_number[~np.isnan(self.known.values[name])]
        return HISTORY_DAYS - (int(days[-1]) if len(days) else -1)

    def _newest(self, name: str) -> float:
        values = self.known.values[name]
        return float(values[~np.isnan(values)][-1])
