"""Intraday trading valued as an option: the binomial model of the paper's section 2.2, and its appendix's hedge."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammaln, ndtr

from flex_models.arrays import Floats
from flex_models.errors import FlexbidError


def fewest_steps(drift: float, volatility: float) -> int:
    """Below this many steps the up probability is not a probability."""
    return math.floor(min(abs(drift) / volatility, 1e9) ** 2 + 1e-9) + 1 if volatility > 0 else 1


@dataclass(frozen=True)
class IntradayOption:
    """One MW of flexibility in one period. Prices are EUR/MWh."""

    start_price: float
    drift: float
    volatility: float
    marginal_cost: float
    steps: int

    def __post_init__(self) -> None:
        if self.steps < (needed := fewest_steps(self.drift, self.volatility)):
            raise FlexbidError(
                f"a drift of {self.drift:g} with a volatility of {self.volatility:g} EUR/MWh needs "
                f"trading_steps of at least {needed}, not {self.steps}"
            )

    def with_volatility(self, volatility: float) -> "IntradayOption":
        """With as many more steps as that needs."""
        return replace(self, volatility=volatility, steps=max(self.steps, fewest_steps(self.drift, volatility)))

    @property
    def moves(self) -> tuple[float, float]:
        """Up and down, Eq. (1)."""
        if self.volatility == 0:
            return 0.0, 0.0
        trend, swing = self.drift / self.steps, self.volatility / math.sqrt(self.steps)
        return trend + swing, trend - swing

    @cached_property
    def sell_value(self) -> float:
        """Eq. (3) and (4)."""
        return self._sell_value_at(self.start_price, self.steps)

    @property
    def buy_value(self) -> float:
        """Eq. (3) and (5), by put-call parity."""
        return max(self.sell_value - (self.start_price - self.marginal_cost), 0.0)

    @property
    def sell_probability(self) -> float:
        """That the last price ends above the marginal cost."""
        if self.volatility == 0:
            return float(self.start_price > self.marginal_cost)
        return float(ndtr((self.start_price + self.drift - self.marginal_cost) / self.volatility))

    @cached_property
    def opening_sold_share(self) -> float:
        """The share to hold sold when trading opens, and so to sell day-ahead."""
        return self.sold_share(self.start_price, self.steps)

    def sold_share(self, price: float, steps_left: int) -> float:
        """The replicating strategy: the share of the flexibility to hold sold at this node, the option's delta."""
        up, down = self.moves
        if steps_left == 0 or up == down:
            return float(price > self.marginal_cost)
        rise = self._sell_value_at(price + up, steps_left - 1) - self._sell_value_at(price + down, steps_left - 1)
        return min(max(rise / (up - down), 0.0), 1.0)

    def _sell_value_at(self, price: float, steps_left: int) -> float:
        up, down = self.moves
        if up == down:
            return max(price - self.marginal_cost, 0.0)
        ups = np.arange(steps_left + 1)
        last_prices = price + ups * up + (steps_left - ups) * down  # Eq. (2)
        return float(_binomial(steps_left, -down / (up - down)) @ np.maximum(last_prices - self.marginal_cost, 0.0))


@lru_cache(maxsize=256)
def _binomial(steps: int, up_probability: float) -> Floats:
    ups = np.arange(steps + 1)
    ways = gammaln(steps + 1) - gammaln(ups + 1) - gammaln(steps - ups + 1)
    return np.exp(ways + ups * math.log(up_probability) + (steps - ups) * math.log1p(-up_probability))
