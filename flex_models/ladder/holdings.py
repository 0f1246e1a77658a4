"""The cost of every holding of aFRR through the day, with energy priced as well as the rules allow.

The best energy price depends on what a request costs, and that on where the plant stands, which depends on how often
it is requested. So the two are settled in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.blend import gaps_before
from flex_models.bidding.day_inputs import DayInputs
from flex_models.forecast.distribution import WEIGHTS, Distribution
from flex_models.ladder.valuation import value_holdings

_ROUNDS = 2
_CANDIDATE_LEVELS = np.linspace(0.01, 0.97, 33)


@dataclass(frozen=True)
class Slot:
    """One intraday product."""

    period: int
    quarters: tuple[int, ...]
    prices: Floats  # sorted scenarios of its final price
    day_ahead_price: float
    cleared_mw: float = np.nan

    @property
    def hours(self) -> float:
        return len(self.quarters) / 4


@dataclass(frozen=True)
class Holdings:
    """For slots that share their energy bids. Arrays end in the axes [MW up, MW down]."""

    eur: Floats  # net of energy revenue; infinite if undeliverable
    prices: Floats  # [direction]: the energy bids
    shares: Floats  # [slot, direction]: of the time requested
    revenues: Floats  # [slot, direction]: per MW and hour held
    request_eur_per_h: Floats  # [slot, direction]


class Pricer:
    def __init__(self, inputs: DayInputs, energy: Sequence[Distribution] | None, spread: float, most_mw: int) -> None:
        """`energy` has a forecast per direction; without one, no request is expected."""
        self._inputs, self._energy, self._spread = inputs, energy, spread
        self._valid = inputs.rules.energy_prices
        self._mw = np.indices((most_mw + 1, most_mw + 1)).astype(float)

    def best(self, slots: Sequence[Slot]) -> Holdings:
        """Each holding with its own best energy prices."""
        idle = np.zeros((len(slots), *self._mw.shape))
        holdings = self._valued(slots, idle, idle, idle[0])
        if self._energy is None:  # at cost, in the dearest of the slots
            prices = self._valid(holdings.request_eur_per_h.max(axis=0) / np.maximum(self._mw, 1))
            return replace(holdings, prices=prices)
        for _ in range(_ROUNDS):
            holdings = self.at(slots, self.best_prices(slots, holdings.request_eur_per_h / np.maximum(self._mw, 1)))
        return holdings

    def at(self, slots: Sequence[Slot], prices: Floats) -> Holdings:
        """With these energy prices, [direction, ...]."""
        prices = prices + np.zeros(self._mw.shape)
        by_side = (
            np.array([self._requests(slots, side, prices[side]) for side in (0, 1)]) * (self._mw > 0)[:, None, None]
        )
        shares, revenues = by_side.transpose(1, 2, 0, 3, 4)
        # The two directions are forecast apart, but share one clock.
        overlap = np.maximum(shares.sum(axis=1, keepdims=True), 1)
        return self._valued(slots, shares / overlap, revenues / overlap, prices)

    def best_prices(self, slots: Sequence[Slot], request_eur_per_mwh: Floats) -> Floats:
        """From costs [slot, direction, ...] to prices [direction, ...]."""
        if self._energy is None:
            return self._valid(request_eur_per_mwh.max(axis=0))
        if self._inputs.rules.energy_payment == "as_cleared":  # the bid only decides when to be requested
            return self._valid(request_eur_per_mwh.mean(axis=0))
        best = []
        for side, forecast in enumerate(self._energy):
            pooled = forecast.scenarios[[quarter for slot in slots for quarter in slot.quarters], 2:-2]
            candidates = self._valid(np.append(np.quantile(pooled, _CANDIDATE_LEVELS), np.inf))
            shares, revenues = self._requests(slots, side, candidates)
            profits = revenues.sum(axis=0) - np.tensordot(request_eur_per_mwh[:, side], shares, axes=(0, 0))
            best.append(candidates[profits.argmax(axis=-1)])
        return np.array(best)

    def _requests(self, slots: Sequence[Slot], side: int, prices: Floats) -> Floats:
        """[(share of the time, revenue per MW and hour), slot, ...]."""
        result = np.zeros((2, len(slots), *prices.shape))
        if self._energy is None:
            return result
        forecast, as_cleared = self._energy[side], self._inputs.rules.energy_payment == "as_cleared"
        for number, slot in enumerate(slots):
            for quarter in slot.quarters:
                chance = forecast.chance_above(quarter, prices)
                result[0, number] += chance
                result[1, number] += chance * prices + (forecast.mean_excess(quarter, prices) if as_cleared else 0)
            result[:, number] /= len(slot.quarters)
        return result * self._inputs.site.terms.activation_share

    def _valued(self, slots: Sequence[Slot], shares: Floats, revenues: Floats, prices: Floats) -> Holdings:
        curves, values = self._inputs.curves, np.empty((len(slots), 3, *self._mw.shape[1:]))
        shares = np.ascontiguousarray(shares)
        for number, slot in enumerate(slots):
            cost = curves.eur_per_h[slot.period]
            gaps = gaps_before(cost, self._inputs.request_step)
            scenarios = np.array([slot.prices, WEIGHTS])
            trading = np.array([self._spread, slot.cleared_mw, slot.day_ahead_price])
            value_holdings(
                values[number], shares[number], cost, gaps, curves.mw, curves.ticks_per_mw, scenarios, trading
            )
        eur = (values[:, 0] - (revenues * self._mw).sum(axis=1)).sum(axis=0) * slots[0].hours
        return Holdings(eur, prices, shares, revenues, values[:, 1:])
