"""Every probabilistic forecast for a delivery day, as one gate sees it. Each is a function of the day and the data."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast import naive
from flex_models.forecast.capacity import forecast_capacity
from flex_models.forecast.day_ahead import forecast_day_ahead
from flex_models.forecast.distribution import Distribution
from flex_models.forecast.energy import forecast_energy
from flex_models.forecast.features import ShortHistoryError, System
from flex_models.forecast.intraday import forecast_spread
from flex_models.forecast.remembered import remembered
from flex_models.market.calendar import DIRECTIONS, Direction
from flex_models.market.history import mean_over
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY
from flex_models.threads import one_thread

if TYPE_CHECKING:
    from flex_models.bidding.day_inputs import DayInputs


class PriceForecasts:
    """Capacity prices are per block, the others per quarter hour of the day."""

    def __init__(self, inputs: "DayInputs", cleared: bool = False, use_models: bool = True) -> None:
        """With `cleared`, the day-ahead prices are known. Without `use_models`, every forecast is the naive one."""
        self._inputs, self._cleared, self._use_models = inputs, cleared, use_models
        self._known, self._grid = inputs.known, inputs.known.grid
        self._slots = self._grid.slot[self._grid.today]

    @cached_property
    def day_ahead(self) -> Distribution:
        return self._day_ahead_by_slot.at(self._slots)

    @cached_property
    def spread(self) -> Distribution:
        spread = self._past(self._grid.by_day(self._inputs.intraday_deviations))
        return self._forecast(
            "intraday spread",
            lambda: remembered(forecast_spread, self._grid, spread, self._day_ahead_prices, self._expected),
            lambda: naive.naive_spread(spread),
        ).at(self._slots)

    @cached_property
    def capacity(self) -> dict[Direction, Distribution]:
        up, down = (self._past(mean_over(self._known.by_day(CAPACITY[direction]), 16)) for direction in DIRECTIONS)

        def forecast(prices: Floats, other: Floats) -> Distribution:
            return self._forecast(
                "capacity price",
                lambda: forecast_capacity(
                    prices, other, mean_over(self._day_ahead_prices, 4), self._expected, self._grid
                ),
                lambda: naive.naive_capacity(prices),
            )

        return {"positive": forecast(up, down), "negative": forecast(down, up)}

    @cached_property
    def energy(self) -> dict[Direction, Distribution]:
        def forecast(prices: Floats) -> Distribution:
            return self._forecast(
                "energy price",
                lambda: remembered(forecast_energy, self._grid, prices, self._day_ahead_prices, self._expected),
                lambda: naive.naive_energy(prices),
            ).at(self._slots)

        return {direction: forecast(self._past(self._known.by_day(ENERGY[direction]))) for direction in DIRECTIONS}

    @cached_property
    def _day_ahead_by_slot(self) -> Distribution:
        prices, rules = self._past(self._known.by_day(DAY_AHEAD)), self._inputs.rules
        forecast = self._forecast(
            "day-ahead price",
            lambda: remembered(forecast_day_ahead, self._grid, prices, self._actual, self._expected),
            lambda: naive.naive_day_ahead(prices, self._grid),
        )
        return Distribution.certain_to_exist(
            forecast.scenarios.clip(rules.day_ahead_min_price, rules.day_ahead_max_price)
        )

    @cached_property
    def _day_ahead_prices(self) -> Floats:
        """The history, then the day's result or else its forecast."""
        prices = self._known.by_day(DAY_AHEAD)
        if not self._cleared:
            prices[-1] = self._day_ahead_by_slot.quantile(0.5)
        return prices

    @cached_property
    def _actual(self) -> System:
        return System.actual(self._inputs.fundamentals)

    @cached_property
    def _expected(self) -> System:
        return self._actual.expected(self._inputs.fundamentals)

    @staticmethod
    def _past(by_day: Floats) -> Floats:
        """A late run may know some of the day's own prices; a forecast never learns from them."""
        by_day[-1] = np.nan
        return by_day

    def _forecast(
        self, subject: str, model: Callable[[], Distribution], stand_in: Callable[[], Distribution]
    ) -> Distribution:
        if self._use_models:
            try:
                with one_thread():
                    return model()
            except ShortHistoryError:
                self._inputs.warn(f"The history is too short for the {subject} model: a naive forecast stands in")
        return stand_in()
