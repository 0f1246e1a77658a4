"""The cost of every reserve of aFRR, with its energy priced as well as the rules allow.

The best energy price depends on what a request costs, and that on where the plant stands, which depends on how often
it is requested. So the two are settled in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats
from flex_models.ladder.day import IntradayProduct, LadderDay
from flex_models.ladder.valuation import PlantCurves, reserve_values
from flex_models.plant.curves import CostCurves
from flex_models.schedule.curves import LineupCurves

_ROUNDS = 2


class EnergyBids(NamedTuple):
    """One direction's. Arrays are [product, lineup, MW up, MW down]; the price is the same for all products."""

    price: Floats  # [lineup, MW up, MW down]
    share: Floats  # of the time requested
    revenue_eur_per_mw_h: Floats
    request_eur_per_h: Floats  # what a request costs while it lasts


@dataclass(frozen=True)
class ReserveCosts:
    """For intraday products that share their energy bids."""

    eur: Floats  # [product, lineup, MW up, MW down]: net of energy revenue; infinite if it cannot be held
    up: EnergyBids
    down: EnergyBids


class ReserveValuer:
    def __init__(self, day: LadderDay, curves: LineupCurves | CostCurves, most_mw: int) -> None:
        """For every lineup, or for a fixed schedule, which then counts as the only lineup."""
        self._day, self._axis, self._mw = day, curves.axis, curves.mw
        by_lineup = len(curves.operations), -1, curves.axis.width
        self._eur_per_h = curves.eur_per_h.reshape(by_lineup)
        self._request_eur_per_h = curves.request_eur_per_h.reshape(by_lineup)
        self.markets = day.energy_markets(expected=most_mw > 0)
        self._shape = self._eur_per_h.shape[1], most_mw + 1, most_mw + 1
        self._up_mw, self._down_mw = np.indices(self._shape[1:])

    def at_best_prices(self, products: Sequence[IntradayProduct]) -> ReserveCosts:
        """Each reserve with its own best energy prices."""
        never = np.zeros((len(products), *self._shape))
        idle = EnergyBids(never[0], never, never, never)
        costs = self._valued(products, idle, idle)
        if self.markets[0].forecast is None:
            up_price, down_price = self._best_prices(products, costs)
            return replace(costs, up=costs.up._replace(price=up_price), down=costs.down._replace(price=down_price))
        for _ in range(1 if self._day.is_rehearsal else _ROUNDS):
            costs = self.at_prices(products, *self._best_prices(products, costs))
        return costs

    def at_prices(
        self, products: Sequence[IntradayProduct], up_price: Floats | float, down_price: Floats | float
    ) -> ReserveCosts:
        """With these energy prices: one for all reserves, or one for each."""
        return self._valued(products, *self.expected_requests(products, up_price, down_price))

    def expected_requests(
        self, products: Sequence[IntradayProduct], up_price: Floats | float, down_price: Floats | float
    ) -> tuple[EnergyBids, EnergyBids]:
        """The shares and revenues that go with these prices. What a request costs is left at zero."""
        quarters, bids = [product.quarters for product in products], []
        for market, price, mw in zip(self.markets, (up_price, down_price), (self._up_mw, self._down_mw), strict=True):
            prices = price + np.zeros(self._shape)
            share, revenue = market.requests(quarters, prices)
            bids.append(EnergyBids(prices, share * (mw > 0), revenue * (mw > 0), np.zeros(share.shape)))
        # The two directions are forecast apart, but share one clock.
        overlap = np.maximum(bids[0].share + bids[1].share, 1)
        up, down = (
            b._replace(share=b.share / overlap, revenue_eur_per_mw_h=b.revenue_eur_per_mw_h / overlap) for b in bids
        )
        return up, down

    def _best_prices(self, products: Sequence[IntradayProduct], costs: ReserveCosts) -> tuple[Floats, Floats]:
        quarters, (up_market, down_market) = [product.quarters for product in products], self.markets
        return (
            up_market.best_prices(quarters, costs.up.request_eur_per_h / np.maximum(self._up_mw, 1)),
            down_market.best_prices(quarters, costs.down.request_eur_per_h / np.maximum(self._down_mw, 1)),
        )

    def _valued(self, products: Sequence[IntradayProduct], up: EnergyBids, down: EnergyBids) -> ReserveCosts:
        """eur = (W - revenue up * MW up - revenue down * MW down) * hours."""
        expected, going_up, going_down = np.empty((3, len(products), *self._shape))
        for n, product in enumerate(products):
            curves = PlantCurves(
                self._eur_per_h[product.period],
                self._request_eur_per_h[product.period],
                self._mw,
                self._axis.ticks_per_mw,
                self._day.inputs.request_step,
            )
            expected[n], going_up[n], going_down[n] = reserve_values(curves, product.market, up.share[n], down.share[n])
        left_of = self._day.inputs.site.aggregator.of_energy
        revenue_eur_per_h = (
            left_of(up.revenue_eur_per_mw_h) * self._up_mw + left_of(down.revenue_eur_per_mw_h) * self._down_mw
        )
        return ReserveCosts(
            eur=(expected - revenue_eur_per_h) * products[0].hours,
            up=up._replace(request_eur_per_h=going_up),
            down=down._replace(request_eur_per_h=going_down),
        )
