"""A delivery day as one gate sees it: all that a strategy may ask, worked out on first use."""

from copy import copy
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding import input_checks as checks
from flex_models.bidding.day_operations import DayOperations, day_operations
from flex_models.bidding.fuel_price import FuelPrice, fuel_price, uses_hub_price
from flex_models.bidding.plant_curves import Pinned, PlantCurves, curves_of_units, left_to_the_planner, start_provenance
from flex_models.bidding.provenance import Provenance
from flex_models.errors import FlexbidError, NotPublishedError
from flex_models.forecast.demand import DayDemand, day_demand
from flex_models.forecast.fundamentals import Fundamentals, fundamentals
from flex_models.forecast.scenario_days import ScenarioDays
from flex_models.market.calendar import BLOCKS_PER_DAY, QUARTER_MINUTES, block_number, period_starts, time_label
from flex_models.market.history import KnownSeries, mean_over
from flex_models.market.series import CAPACITY, DAY_AHEAD, FUNDAMENTALS, GAS, INTRADAY, POSITION
from flex_models.plant.units import output_range_mw
from flex_models.schedule.curves import LineupCurves
from flex_models.schedule.scheduler import Scheduler
from flex_models.schedule.state import DayStart, PlantState, state_after
from flex_models.schedule.steps import step_minutes
from flex_models.site import Site
from flex_models.storage.day_levels import DayLevels
from flex_models.storage.state import StoreState
from flex_models.storage.stores import Stores

_NO_NOTES = Provenance()
TRADE_LEAD_MINUTES = 30  # before delivery, when the trades end that make the intraday index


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
        self.pinned: Pinned | None = None
        self.day = known.grid.day
        self.rules = site.rules_on(self.day)
        self.starts: list[datetime] = period_starts(self.day, self.rules.period_minutes)
        self.period_hours = self.rules.period_minutes / 60
        self.quarters_per_period = self.rules.period_minutes // QUARTER_MINUTES
        self.product_hours = min(site.bidding.intraday_minutes / 60, self.period_hours)  # of an intraday product
        self.products_unseen = int(
            np.ceil(TRADE_LEAD_MINUTES / 60 / self.product_hours)
        )  # from a trade to its delivery
        self.ticks_per_mw = round(1 / site.bidding.tick_mw)
        self.stores = Stores.of(site.working_stores)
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
        started = self._copy_without("levels", "scheduler", "opening_state")
        started.start = start
        return started

    def with_sure_levels(self) -> "DayInputs":
        """With the stores known to begin the day at their expected levels."""
        levels = {name: StoreState.exactly(state.level_mwh) for name, state in self.levels.at_midnight.items()}
        return self.with_start(replace(self.start, levels=levels)) if levels else self

    def with_pinned(self, pinned: Pinned) -> "DayInputs":
        """The same gate with the schedule and the stores' flows fixed."""
        fixed = self._copy_without("plant_curves", "scheduler", "uses_planner")
        fixed.pinned, fixed._priced = pinned, None
        return fixed

    def with_curves(self, plant_curves: PlantCurves) -> "DayInputs":
        """The same gate with these curves in place of its own."""
        curves = plant_curves.curves
        if (curves is None) != self.uses_planner or (curves and len(curves.operations) != len(self.starts)):
            raise FlexbidError(f"the cost curves for {self.day} were made for other stores or periods: make them again")
        given = self._copy_without("scheduler")
        given.plant_curves, given._priced = plant_curves, None
        return given

    def with_site(self, site: Site) -> "DayInputs":
        """For other terms or markets. The plant faces what it did."""
        _ = self.operations
        other = self._copy_without()
        other.site = site
        return other

    def without_markets(self) -> "DayInputs":
        """With none but the day-ahead auction."""
        site = self.site.with_bidding(markets=())
        if not (self.trades("balancing") and (site.curtails or not all(unit.provides_afrr for unit in site.plant))):
            return self.with_site(site)
        return DayInputs(site, self.known, self.start, self.notes)  # no unit need keep a steady load now

    def with_fuel_price(self, eur_per_mwh: float) -> "DayInputs":
        """Each position of a cost curve keeps its dispatch."""
        if eur_per_mwh == self.fuel_eur_per_mwh:
            return self
        other, curves = self._copy_without("scheduler"), self.plant_curves.curves
        periods = [replace(each, gas_eur_per_mwh=eur_per_mwh) for each in self.operations.periods]
        other.fuel, other._priced = self.fuel._replace(eur_per_mwh=eur_per_mwh), None
        other.operations = self.operations._replace(periods=periods)
        if curves:
            operations = tuple(replace(each, gas_eur_per_mwh=eur_per_mwh) for each in curves.operations)
            other.plant_curves = replace(self.plant_curves, curves=replace(curves, operations=operations))
        return other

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
        provenance = self.notes + self.plant_curves.provenance + self.start_provenance
        if self.plant_curves.curves and self.scheduler.step_minutes > self.rules.period_minutes:
            return provenance.with_warnings(
                f"The scheduled units switch only every {self.scheduler.step_minutes} minutes, as their minimum times "
                "would otherwise give too many states"
            )
        return provenance

    @property
    def start_provenance(self) -> Provenance:
        cut_short = [
            name for name, state in self.opening_state.items() if state.locked_minutes > self.minutes_until_out(name)
        ]
        warnings = (
            f"An outage stops {name} before its minimum run time is over"
            for name in cut_short
            if self.opening_state[name].running
        )
        return start_provenance(self.site, self.start).with_warnings(*warnings)

    @cached_property
    def opening_state(self) -> PlantState:
        """Of the scheduled units, at the first period that is still open."""
        plant = self.site.plant
        return state_after(self.start.of(plant), plant, self.start.under_way, self.rules.period_minutes)

    def minutes_until_out(self, name: str) -> float:
        """From the first open period until an outage takes that unit out, if one does that day."""
        still_open = self.operations.periods[len(self.start.under_way) :]
        is_out = [all(unit.name != name for unit in each.plant) for each in still_open]
        return is_out.index(True) * self.rules.period_minutes if any(is_out) else np.inf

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

    @cached_property
    def uses_planner(self) -> bool:
        """Whether the site has stores, or too many lineups of scheduled units for each to have its own cost curves."""
        too_many = step_minutes(self.operations.lineups, self.rules.period_minutes) is None
        return self.pinned is None and (bool(self.site.working_stores) or too_many)

    @property
    def switches_on_request(self) -> bool:
        return self.operations.lineups.switch_on_request and not self.uses_planner and self.pinned is None

    @cached_property
    def operations(self) -> DayOperations:
        return day_operations(self)

    @cached_property
    def plant_curves(self) -> PlantCurves:
        if self.uses_planner:
            return left_to_the_planner(self.operations)
        return curves_of_units(self.site, self.operations, self.pinned, self.starts)

    @property
    def curves(self) -> LineupCurves:
        assert self.plant_curves.curves, "the planner has not chosen a schedule"
        return self.plant_curves.curves

    def range_mw(self, period: int) -> tuple[float, float]:
        """The lowest and the highest net export. For the planner's sites, by the units' and batteries' power alone."""
        if self.plant_curves.curves:
            return self.curves.range_mw(period)
        operation, is_battery = self.operations.periods[period], self.stores.is_battery
        least_mw, most_mw = np.array(output_range_mw(operation.plant, "electricity")) - operation.demand.electricity
        most_mw = min(most_mw + self.stores.discharge_mw[is_battery].sum(), operation.max_export_mw)
        least_mw = min(max(least_mw - self.stores.charge_mw[is_battery].sum(), -operation.max_import_mw), most_mw)
        return round(least_mw * self.ticks_per_mw) / self.ticks_per_mw, round(
            most_mw * self.ticks_per_mw
        ) / self.ticks_per_mw

    def curves_at(self, prices: Floats) -> LineupCurves:
        """With imbalance valued at these prices, one per period."""
        if not prices.any():
            return self.curves
        if self._priced is None or not np.array_equal(self._priced[0], prices):
            self._priced = prices, self.curves.valuing_imbalance_at(prices)
        return self._priced[1]

    @cached_property
    def levels(self) -> DayLevels:
        return DayLevels.of(self.site.working_stores, self.start)

    @cached_property
    def scheduler(self) -> Scheduler:
        return Scheduler(self.curves, self.site.plant, self.start, self.rules.period_minutes, self.blocks)

    @cached_property
    def scenario_days(self) -> ScenarioDays:
        return ScenarioDays(self.known, self.intraday_deviations)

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
