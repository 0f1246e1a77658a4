"""A probabilistic forecast: for each time, sorted scenarios with fixed weights, finer in the tails."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flex_models.arrays import Floats, Ints

_TAIL = np.array([0, 0.002, 0.01, 0.025])
_EDGES = np.concatenate([_TAIL, np.linspace(0.05, 0.95, 31), 1 - _TAIL[::-1]])
WEIGHTS = np.diff(_EDGES)
LEVELS = (_EDGES[:-1] + _EDGES[1:]) / 2


def scenarios_of(sample: Floats, weights: Floats | None = None) -> Floats:
    """The mean of each slice of the sample, so that spikes keep their weight in any expectation."""
    order = np.argsort(sample, kind="stable")
    weights = np.ones(len(sample)) if weights is None else weights[order]
    weights = weights / weights.sum()
    integral = np.interp(_EDGES, np.append(0, np.cumsum(weights)), np.append(0, np.cumsum(weights * sample[order])))
    return np.maximum.accumulate(np.diff(integral) / WEIGHTS)


@dataclass(frozen=True)
class Distribution:
    scenarios: Floats  # [time, scenario], given that there is a price
    probability: Floats  # [time]: that there is one. A capacity price of zero and an idle quarter hour count as none.

    @classmethod
    def certain_to_exist(cls, scenarios: Floats) -> "Distribution":
        return cls(scenarios, np.ones(len(scenarios)))

    def at(self, times: Ints) -> "Distribution":
        return Distribution(self.scenarios[times], self.probability[times])

    @property
    def mean(self) -> Floats:
        return self.scenarios @ WEIGHTS

    def quantile(self, level: float) -> Floats:
        """Given that there is a price."""
        place = float(np.interp(level, LEVELS, np.arange(len(LEVELS))))
        below = min(int(place), len(LEVELS) - 2)
        return self.scenarios[:, below] + (place - below) * (self.scenarios[:, below + 1] - self.scenarios[:, below])

    def chance_above(self, time: int, prices: Floats) -> Floats:
        """That there is a price, and it is strictly above each of `prices`."""
        return self.probability[time] * (1 - np.interp(prices, self.scenarios[time], LEVELS, left=0, right=1))

    @cached_property
    def _excess_at_scenarios(self) -> Floats:
        return np.maximum(self.scenarios[:, None] - self.scenarios[..., None], 0) @ WEIGHTS

    def mean_excess(self, time: int, prices: Floats) -> Floats:
        """The expectation of how far the price lies above each of `prices`, counting zero where it does not."""
        scenarios = self.scenarios[time]
        at_scenarios = self._excess_at_scenarios[time]
        return self.probability[time] * (
            np.interp(prices, scenarios, at_scenarios) + np.maximum(scenarios[0] - prices, 0)
        )
