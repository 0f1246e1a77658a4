"""What an aFRR energy bid can expect at a price, and the best price for what a request costs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats
from flex_models.forecast.distribution import WEIGHTS, Distribution
from flex_models.market.aggregator import Aggregator
from flex_models.market.rules import Rules

_CANDIDATE_LEVELS = np.linspace(0.01, 0.97, 33)

_KNOTS = np.linspace(0, len(WEIGHTS) - 1, 14).round().astype(int)
Quarters = Sequence[Sequence[int]]  # per intraday product, its quarter hours


@dataclass(frozen=True)
class EnergyMarket:
    """One direction. All intraday products that are given together share one bid."""

    forecast: Distribution | None  # of the marginal price; with none, no request is expected
    rules: Rules
    activation_share: float
    aggregator: Aggregator

    def requests(self, quarters: Quarters, prices: Floats) -> tuple[Floats, Floats]:
        """For bids at `prices`: the share of the time requested, and the revenue per MW and hour. [product, ...]

        share = P(marginal > bid). revenue = share * bid, and under pay-as-cleared E[max(marginal - bid, 0)] more.
        """
        shares, revenues = np.zeros((2, len(quarters), *prices.shape))
        if self.forecast is None:
            return shares, revenues
        as_cleared = self.rules.energy_payment == "as_cleared"
        for product, its_quarters in enumerate(quarters):
            for quarter in its_quarters:
                chance = self.forecast.chance_above(quarter, prices)
                shares[product] += chance
                revenues[product] += chance * prices + (self.forecast.mean_excess(quarter, prices) if as_cleared else 0)
        scale = self.activation_share / len(quarters[0])
        return shares * scale, revenues * scale

    def terms(self, quarters: Sequence[int], fixed_price: float | None) -> Floats:
        """For one product, at rising costs of a request: those, the best bid or the fixed one, its share of the time,
        and what the aggregator leaves of its revenue. Between them all is linear."""
        scenarios = self.forecast.scenarios[list(quarters)].mean(axis=0) if self.forecast else np.zeros(len(WEIGHTS))
        limit, knots = self.rules.energy_price_limit, scenarios[_KNOTS]
        costs = self.aggregator.of_energy(np.sort([-limit, 0, limit, knots[0] - 0.02, knots[-1] + 0.02, *knots]))
        costs = (costs + 1e-4 * np.arange(len(costs))).round(4)  # none twice
        prices = self.best_prices([quarters], costs[None]) if fixed_price is None else np.full(len(costs), fixed_price)
        (shares,), (revenues,) = self.requests([quarters], prices)
        return np.array([costs, prices, shares.round(5), self.aggregator.of_energy(revenues).round(4)])

    def best_prices(self, quarters: Quarters, request_eur_per_mwh: Floats) -> Floats:
        """Valid bids [...], from what a request costs in each product, [product, ...]."""
        at_cost = self.aggregator.energy_price_for
        if self.forecast is None:  # at cost, in the dearest product
            return self.rules.energy_prices(at_cost(request_eur_per_mwh.max(axis=0)))
        if self.rules.energy_payment == "as_cleared":  # the bid only decides when to be requested
            return self.rules.energy_prices(at_cost(request_eur_per_mwh.mean(axis=0)))
        pooled = self.forecast.scenarios[np.concatenate(quarters), 2:-2]
        candidates = self.rules.energy_prices(np.append(np.quantile(pooled, _CANDIDATE_LEVELS), np.inf))
        shares, revenues = self.requests(quarters, candidates)
        # margin(bid) = sum over the products of revenue(bid) - share(bid) * cost
        margins = self.aggregator.of_energy(revenues).sum(axis=0) - np.tensordot(
            request_eur_per_mwh, shares, axes=(0, 0)
        )
        return candidates[margins.argmax(axis=-1)]
