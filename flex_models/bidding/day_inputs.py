"""A delivery day as one gate sees it: all that a strategy may ask, worked out on first use."""

from copy import copy
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding import input_checks as checks
from flex_models.bidding.day_operations import DayOperations, day_operations
from flex_models.bidding.fuel_price import FuelPrice, fuel_price, uses_hub_price
from flex_models.bidding.plant_curves import PlantCurves, curves_of_units, curves_with_stores, start_provenance
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError, NotPublishedError
from flex_models.forecast.demand import DayDemand, day_demand
from flex_models.forecast.fundamentals import Fundamentals, fundamentals
from flex_models.market.calendar import BLOCKS_PER_DAY, QUARTER_MINUTES, block_number, period_starts, time_label
from flex_models.market.history import KnownSeries, mean_over
from flex_models.market.series import CAPACITY, DAY_AHEAD, FUNDAMENTALS, GAS, INTRADAY, POSITION
from flex_models.schedule.curves import LineupCurves
from flex_models.schedule.scheduler import Scheduler
from flex_models.schedule.state import DayStart
from flex_models.site import Site
from flex_models.storage.course import Course
from flex_models.storage.curves import StoreCurves
from flex_models.storage.day_levels import DayLevels
from flex_models.storage.limits import most_states

_NO_NOTES = Provenance()


class DayInputs:
    """No answer depends on what was asked before. The `with_` methods give copies, which keep what still holds."""

    def __init__(
        self, site: Site, known: KnownSeries, start: DayStart | None = None, notes: Provenance = _NO_NOTES
    ) -> None:
        """`notes` are what only the caller knows, such as a failed download. Each document repeats them."""
        self.site = site
        self.known = known
        self.start = start or DayStart()
        self.notes = notes
        self.course: Course | None = None
        self.day = known.grid.day
        self.rules = site.rules_on(self.day)
        self.starts: list[datetime] = period_starts(self.day, self.rules.period_minutes)
        self.period_hours = self.rules.period_minutes / 60
        self.quarters_per_period = self.rules.period_minutes // QUARTER_MINUTES
        self.entered_position_mw: Floats = np.full(len(self.starts), np.nan)  # see `with_entered_position`
        self._priced: tuple[Floats, LineupCurves] | None = None

    def with_notes(self, more: Provenance) -> "DayInputs":
        noted = self._copy_without()
        noted.notes = self.notes + more
        return noted

    def with_entered_position(self) -> "DayInputs":
        """With the position that the user entered, NaN where there is none. It belongs to the orders that were sent."""
        entered = self._copy_without()
        entered.entered_position_mw = self.per_period(self.known.today(POSITION)).round(6) + 0.0
        return entered

    def with_start(self, start: DayStart) -> "DayInputs":
        started = self._copy_without("levels", "scheduler")
        started.start = start
        return started

    def with_course(self, course: Course) -> "DayInputs":
        """The same gate with the stores' flows fixed."""
        fixed = self._copy_without("plant_curves", "scheduler")
        fixed.course, fixed._priced = course, None
        return fixed

    def with_curves(self, plant_curves: PlantCurves) -> "DayInputs":
        """The same gate with these curves in place of its own."""
        curves = plant_curves.curves
        if isinstance(curves, StoreCurves) != self.has_free_stores or len(curves.operations) != len(self.starts):
            raise FlexbidError(f"the cost curves for {self.day} were made for other stores or periods: make them again")
        given = self._copy_without("scheduler")
        given.plant_curves, given._priced = plant_curves, None
        return given

    def _copy_without(self, *outdated: str) -> "DayInputs":
        other = copy(self)
        for name in outdated:
            vars(other).pop(name, None)
        return other

    def check_inputs(self) -> Provenance:
        """The notes, and the provenance of the market data, demand and fuel. Raises unless they are fit to bid on."""
        return self.notes + self._checked

    @cached_property
    def _checked(self) -> Provenance:
        known, intraday, balancing = self.known, self.trades("intraday"), self.trades("balancing")
        prices = [DAY_AHEAD, *[INTRADAY] * intraday, *list(CAPACITY.values()) * balancing]
        gas = [GAS] * uses_hub_price(self.site, known)
        checks.require_plausible(known)
        checks.require_history(known, prices)
        return (
            Provenance(warnings=(*checks.synthetic_warnings(known), *checks.late_warnings(known, prices + gas)))
            + checks.fundamentals_provenance(known, self.fundamentals)
            + self.demand_provenance
            + self.fuel.provenance
            + Provenance(warnings=checks.energy_history_warnings(known) if balancing else ())
            + Provenance(warnings=checks.mixed_index_warnings(known) if intraday else ())
        )

    @property
    def plant_provenance(self) -> Provenance:
        """The notes, and the provenance of the curves and the day's start. Needs no history of prices."""
        return self.notes + self.plant_curves.provenance + start_provenance(self.site, self.start, self.scheduler)

    @property
    def provenance(self) -> Provenance:
        """Of all that any strategy's bids rest on."""
        return self.check_inputs() + self.plant_provenance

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
        return day_demand(self.known, self.site.plant)

    @property
    def demand_provenance(self) -> Provenance:
        return Provenance({"demand": self.demand.source}, self.demand.warnings)

    @cached_property
    def fuel(self) -> FuelPrice:
        return fuel_price(self.site, self.known)

    @property
    def fuel_eur_per_mwh(self) -> float:
        return self.fuel.eur_per_mwh

    @property
    def is_scheduled(self) -> bool:
        """Whether the plant has units with a start cost or minimum times."""
        return any(unit.switching for unit in self.site.plant)

    @property
    def has_free_stores(self) -> bool:
        """Whether there are stores whose flows are still to be decided."""
        return bool(self.site.stores) and self.course is None

    @property
    def steers_stores(self) -> bool:
        """Whether the flows follow prices and requests during the day. Only intraday trades can restore a level."""
        return self.has_free_stores and self.site.bidding.strategy == "ladder" and self.trades("intraday")

    @cached_property
    def operations(self) -> DayOperations:
        return day_operations(self)

    @cached_property
    def plant_curves(self) -> PlantCurves:
        if self.has_free_stores:
            return curves_with_stores(self.site, self.operations)
        return curves_of_units(self.site, self.operations, self.course, self.starts)

    @property
    def curves(self) -> LineupCurves:
        """Of the units alone. A site with stores has them only around a course."""
        assert isinstance(self.plant_curves.curves, LineupCurves), "the stores' flows are not fixed"
        return self.plant_curves.curves

    @property
    def store_curves(self) -> StoreCurves:
        assert isinstance(self.plant_curves.curves, StoreCurves), "there are no free stores"
        return self.plant_curves.curves

    def curves_at(self, prices: Floats) -> LineupCurves:
        """With imbalance valued at these prices, one per period."""
        if not prices.any():
            return self.curves
        if self._priced is None or not np.array_equal(self._priced[0], prices):
            self._priced = prices, self.curves.valuing_imbalance_at(prices)
        return self._priced[1]

    @cached_property
    def levels(self) -> DayLevels:
        return DayLevels.of(self.site.stores, self.start)

    @cached_property
    def scheduler(self) -> Scheduler:
        curves = self.plant_curves.curves
        states = most_states(len(curves.lineups), self.site.pools) if self.has_free_stores else np.inf
        return Scheduler(curves, self.site.plant, self.start, self.rules.period_minutes, self.blocks, states)

    @cached_property
    def fundamentals(self) -> Fundamentals:
        checks.require_history(self.known, FUNDAMENTALS)
        return fundamentals(self.known)

    @cached_property
    def has_energy_history(self) -> bool:
        return checks.has_energy_history(self.known)

    def require_day_ahead_prices(self) -> None:
        if (missing := np.isnan(self.per_period(self.known.today(DAY_AHEAD)))).any():
            first = time_label(self.starts[int(missing.argmax())])
            raise NotPublishedError(f"{DAY_AHEAD} is not known for {first}: fetch or import it once it is published")

    @cached_property
    def day_ahead_prices(self) -> Floats:
        """The auction's result, per period."""
        self.require_day_ahead_prices()
        return self.per_period(self.known.today(DAY_AHEAD))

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
