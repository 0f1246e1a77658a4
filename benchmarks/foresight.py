"""Forecasts that know one outcome in advance, to measure what a perfect forecast of it would be worth."""

from functools import cached_property

import numpy as np

from flex_models.bidding.price_forecasts import Forecast, Forecaster
from flex_models.forecast.distribution import WEIGHTS, Distribution
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY

_BELOW_EUR = np.linspace(0.05, 0, len(WEIGHTS))  # a bid must lie strictly below the price, so leave it room


def certain(prices, exists):
    return Distribution(np.where(exists, prices, 0.05)[:, None] - _BELOW_EUR, exists.astype(float))


class Foresight(Forecaster):
    def __init__(self, history, inputs, gate):
        super().__init__(inputs, gate)
        self.real = history.known(inputs.day, None)

    @classmethod
    def forecast_prices(cls, history, inputs, gate):
        return cls(history, inputs, gate).forecasts()


class KnowsDayAhead(Foresight):
    @cached_property
    def day_ahead_by_slot(self):
        prices = self.real.by_day(DAY_AHEAD)[-1]
        return Forecast(certain(prices, np.isfinite(prices)))


class KnowsCapacity(Foresight):
    def capacity(self, direction):
        eur = self.real.by_day(CAPACITY[direction])[-1, ::16]
        return Forecast(certain(eur, eur > 0.05))


class KnowsEnergy(Foresight):
    def energy(self, direction):
        eur = self.real.today(ENERGY[direction])
        return Forecast(certain(eur, np.isfinite(eur)))


FORESIGHTS = {
    "knowing the day-ahead price": KnowsDayAhead,
    "knowing the capacity prices": KnowsCapacity,
    "knowing the requests and energy prices": KnowsEnergy,
}
