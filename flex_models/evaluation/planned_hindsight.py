"""The yardstick of a backtest on the planner's schedule: the ladder, with forecasts that come true."""

from functools import cached_property

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Plan
from flex_models.bidding.input_checks import energy_history_warnings
from flex_models.bidding.plan import cleared_positions
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.bidding.provenance import Provenance
from flex_models.evaluation.hindsight import capacity_price, hindsight_plan
from flex_models.evaluation.outcome import Outcome
from flex_models.forecast.distribution import WEIGHTS, Distribution
from flex_models.ladder.capacity_bids import NO_PRICES, PriceGrid
from flex_models.ladder.day import Cleared, LadderDay
from flex_models.ladder.flexibility import flexibility_of
from flex_models.market.calendar import DIRECTIONS, Product
from flex_models.market.history import mean_over


def plan_in_hindsight(outcome: Outcome) -> Plan:
    """On the cost curves of all lineups it is the best plan. On the planner's schedule it is near but no bound."""
    inputs = outcome.inputs
    if not inputs.uses_planner:
        return hindsight_plan(outcome)
    flexibility, before_auction = flexibility_of(inputs), _KnownDay(outcome).for_rehearsal()
    tender = flexibility.tender(before_auction)
    awards = infer_awards(tender.bids, inputs).of_tender(tender)
    orders = flexibility.orders(before_auction, awards)
    cleared = Cleared(inputs.day_ahead_prices, cleared_positions(inputs, orders))
    return flexibility.plan(_KnownDay(outcome, cleared), awards, orders)


class _KnownDay(LadderDay):
    def __init__(self, outcome: Outcome, auction: Cleared | None = None) -> None:
        inputs, self._outcome = outcome.inputs, outcome
        energy = {
            side: Distribution(_certain(np.where(np.isfinite(prices), prices, 0.0)), np.isfinite(prices) * 1.0)
            for side, prices in outcome.energy.items()
        }
        day_ahead = Distribution.certain_to_exist(_certain(outcome.days.day_ahead[0]))
        super().__init__(inputs, PriceForecasts(day_ahead, energy=energy), auction)

    @property
    def provenance(self) -> Provenance:
        """Nothing is forecast, so no history of prices is asked for."""
        inputs = self.inputs
        of_requests = energy_history_warnings(inputs.known) if inputs.trades("balancing") else ()
        return inputs.plant_provenance.with_warnings(*of_requests)

    @cached_property
    def spreads(self) -> Floats:
        return _certain(0 * self._outcome.index)

    @cached_property
    def expected_prices(self) -> Floats:
        """Like every strategy it makes no bet on the spread, so its orders follow the day-ahead prices."""
        days = self._outcome.days
        prices = days.intraday if self.auction and self.inputs.trades("intraday") else days.day_ahead
        return mean_over(prices[0], round(4 * self.inputs.product_hours))

    def possible_auctions(self, pairs: int) -> Floats:
        return self.day_ahead_prices[None]

    def price_grids(self, block: int) -> tuple[PriceGrid, PriceGrid]:
        prices = [capacity_price(self._outcome, Product(side, block)) if self.most_mw else -1 for side in DIRECTIONS]
        up, down = (PriceGrid(np.array([price]), np.ones(1)) if price >= 0 else NO_PRICES for price in prices)
        return up, down


def _certain(prices: Floats) -> Floats:
    return np.outer(prices, np.ones(len(WEIGHTS)))
