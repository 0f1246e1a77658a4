"""Forecasts that know one outcome in advance, to measure what a perfect forecast of it would be worth."""

from functools import cached_property

import numpy as np

from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.forecast.distribution import WEIGHTS, Distribution
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY

_BELOW_EUR = np.linspace(0.05, 0, len(WEIGHTS))  # a bid must lie strictly below the price, so leave it room


def certain(prices, exists):
    return Distribution(np.where(exists, prices, 0.05)[:, None] - _BELOW_EUR, exists.astype(float))


class Foresight(PriceForecasts):
    def __init__(self, history, inputs, cleared=False):
        super().__init__(inputs, cleared)
        self.real = history.known(inputs.day, None)


class KnowsDayAhead(Foresight):
    @cached_property
    def _day_ahead_by_slot(self):
        prices = self.real.by_day(DAY_AHEAD)[-1]
        return certain(prices, np.isfinite(prices))


class KnowsCapacity(Foresight):
    @cached_property
    def capacity(self):
        prices = {direction: self.real.by_day(name)[-1, ::16] for direction, name in CAPACITY.items()}
        return {direction: certain(eur, eur > 0.05) for direction, eur in prices.items()}


class KnowsEnergy(Foresight):
    @cached_property
    def energy(self):
        prices = {direction: self.real.today(name) for direction, name in ENERGY.items()}
        return {direction: certain(eur, np.isfinite(eur)) for direction, eur in prices.items()}


FORESIGHTS = {
    "knowing the day-ahead price": KnowsDayAhead,
    "knowing the capacity prices": KnowsCapacity,
    "knowing the requests and energy prices": KnowsEnergy,
}
