"""Every probabilistic forecast for a delivery day, as one gate sees it. Each is a function of the day and the data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError
from flex_models.forecast import naive
from flex_models.forecast.capacity import forecast_capacity
from flex_models.forecast.day_ahead import forecast_day_ahead
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.energy import forecast_energy, plain_energy
from flex_models.forecast.features import ShortHistoryError, System
from flex_models.forecast.intraday import forecast_spread
from flex_models.forecast.remembered import remembered
from flex_models.market.calendar import DIRECTIONS, Direction
from flex_models.market.history import mean_over
from flex_models.market.rules import Gate
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY
from flex_models.threads import one_thread

if TYPE_CHECKING:
    from flex_models.bidding.day_inputs import DayInputs

_DAY_AHEAD, _SPREAD, _CAPACITY, _ENERGY = "day-ahead price", "intraday spread", "capacity price", "energy price"
_STAND_IN = "The history is too short for the {} model: a naive forecast stands in"


@dataclass(frozen=True)
class PriceForecasts:
    """Capacity prices are per block, the others per quarter hour of the day. What a gate has no use for is absent."""

    day_ahead: Distribution | None = None
    spread: Distribution | None = None
    capacity: dict[Direction, Distribution] = field(default_factory=dict)
    energy: dict[Direction, Distribution] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def require_for(self, inputs: "DayInputs", gate: Gate) -> None:
        """Raise unless they hold all that the ladder needs at that gate."""
        held = {_DAY_AHEAD: self.day_ahead, _SPREAD: self.spread, _CAPACITY: self.capacity, _ENERGY: self.energy}
        if missing := [subject for subject in _needed(inputs, gate) if not held[subject]]:
            raise FlexbidError(
                f"the forecasts for {inputs.day} lack the {' and the '.join(missing)}, which the {gate} gate needs: "
                "make them again"
            )


class Forecast(NamedTuple):
    distribution: Distribution
    warnings: tuple[str, ...] = ()


def forecast_prices(inputs: "DayInputs", gate: Gate, use_models: bool = True) -> PriceForecasts:
    """What the ladder needs at that gate for the site's markets. Without `use_models`, each is the naive one."""
    return Forecaster(inputs, gate, use_models).forecasts()


def median_day_ahead(inputs: "DayInputs", given: PriceForecasts | None = None) -> tuple[Floats, tuple[str, ...]]:
    """Per period, and the warnings of that forecast alone. With none `given`, no other price is forecast."""
    if given is None:
        forecast, warnings = Forecaster(inputs, "balancing").day_ahead()
    elif given.day_ahead is None:
        raise FlexbidError(f"the forecasts for {inputs.day} lack the {_DAY_AHEAD}: make them again")
    else:
        forecast, warnings = given.day_ahead, tuple(w for w in given.warnings if w == _STAND_IN.format(_DAY_AHEAD))
    return inputs.per_period(forecast.quantile(0.5)), warnings


def _needed(inputs: "DayInputs", gate: Gate) -> list[str]:
    needs = {
        _DAY_AHEAD: gate != "intraday",
        _SPREAD: inputs.trades("intraday"),
        _CAPACITY: inputs.trades("balancing") and gate == "balancing",
        _ENERGY: inputs.trades("balancing") and inputs.has_energy_history,
    }
    return [subject for subject, is_needed in needs.items() if is_needed]


class Forecaster:
    """Feeds the models. At the intraday gate they see the auction's result, and before it their forecast of it."""

    def __init__(self, inputs: "DayInputs", gate: Gate, use_models: bool = True) -> None:
        self._inputs, self._gate, self._use_models = inputs, gate, use_models
        self._known, self._grid = inputs.known, inputs.known.grid

    def forecasts(self) -> PriceForecasts:
        needed = _needed(self._inputs, self._gate)
        day_ahead = self.day_ahead() if _DAY_AHEAD in needed else None
        spread = self.spread() if _SPREAD in needed else None
        capacity = {direction: self.capacity(direction) for direction in DIRECTIONS if _CAPACITY in needed}
        energy = {direction: self.energy(direction) for direction in DIRECTIONS if _ENERGY in needed}
        made = filter(None, (day_ahead, spread, *capacity.values(), *energy.values()))
        return PriceForecasts(
            day_ahead=day_ahead.distribution if day_ahead else None,
            spread=spread.distribution if spread else None,
            capacity={direction: forecast.distribution for direction, forecast in capacity.items()},
            energy={direction: forecast.distribution for direction, forecast in energy.items()},
            warnings=tuple(dict.fromkeys(warning for forecast in made for warning in forecast.warnings)),
        )

    def day_ahead(self) -> Forecast:
        return self._by_quarter(self.day_ahead_by_slot)

    def spread(self) -> Forecast:
        spread = self._past(self._grid.by_day(self._inputs.intraday_deviations))
        by_slot = self._forecast(
            _SPREAD,
            lambda: remembered(forecast_spread, self._grid, spread, self._day_ahead_prices, self._expected),
            lambda: naive.naive_spread(spread),
        )
        return self._by_quarter(by_slot)

    def capacity(self, direction: Direction) -> Forecast:
        up, down = (self._past(mean_over(self._known.by_day(CAPACITY[side]), 16)) for side in DIRECTIONS)
        prices, other = (up, down) if direction == "positive" else (down, up)
        return self._forecast(
            _CAPACITY,
            lambda: forecast_capacity(prices, other, mean_over(self._day_ahead_prices, 4), self._expected, self._grid),
            lambda: naive.naive_capacity(prices),
        )

    def energy(self, direction: Direction) -> Forecast:
        prices = self._past(self._known.by_day(ENERGY[direction]))
        by_slot = self._forecast(
            _ENERGY,
            lambda: remembered(forecast_energy, self._grid, prices, self._day_ahead_prices, self._expected),
            lambda: plain_energy(prices, self._day_ahead_prices) if self._use_models else naive.naive_energy(prices),
        )
        return self._by_quarter(by_slot)

    @cached_property
    def day_ahead_by_slot(self) -> Forecast:
        """By the 96 quarter hours of the wall clock."""
        prices, rules = self._past(self._known.by_day(DAY_AHEAD)), self._inputs.rules
        forecast, warnings = self._forecast(
            _DAY_AHEAD,
            lambda: remembered(forecast_day_ahead, self._grid, prices, self._actual, self._expected),
            lambda: naive.naive_day_ahead(prices, self._grid),
        )
        scenarios = forecast.scenarios.clip(rules.day_ahead_min_price, rules.day_ahead_max_price)
        return Forecast(Distribution.certain_to_exist(scenarios), warnings)

    @cached_property
    def _day_ahead_prices(self) -> Floats:
        """The history, then the day's result or else its forecast."""
        prices = self._known.by_day(DAY_AHEAD)
        if self._gate == "intraday":
            self._inputs.require_day_ahead_prices()
        else:
            prices[-1] = self.day_ahead_by_slot.distribution.quantile(0.5)
        return prices

    @cached_property
    def _actual(self) -> System:
        return System.actual(self._inputs.fundamentals)

    @cached_property
    def _expected(self) -> System:
        return self._actual.expected(self._inputs.fundamentals)

    def _by_quarter(self, by_slot: Forecast) -> Forecast:
        return Forecast(by_slot.distribution.at(self._grid.slot[self._grid.today]), by_slot.warnings)

    @staticmethod
    def _past(by_day: Floats) -> Floats:
        """A late run may know some of the day's own prices; a forecast never learns from them."""
        by_day[-1] = np.nan
        return by_day

    def _forecast(
        self, subject: str, model: Callable[[], Distribution], stand_in: Callable[[], Distribution]
    ) -> Forecast:
        if not self._use_models:
            return Forecast(stand_in())
        try:
            with one_thread():
                return Forecast(model())
        except ShortHistoryError:
            return Forecast(stand_in(), (_STAND_IN.format(subject),))
