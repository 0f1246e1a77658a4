"""The yardsticks of a site with stores. Both know the day's prices, and how full the stores really are."""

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
from flex_models.ladder.day import LadderDay
from flex_models.ladder.energy_market import EnergyMarket
from flex_models.ladder.storage.day import StoreDay
from flex_models.ladder.storage.fixed_flows import plan_with_stores
from flex_models.ladder.storage.known_prices import around_best_course
from flex_models.ladder.storage.orders import store_orders
from flex_models.ladder.storage.plan import store_plan
from flex_models.ladder.storage.tender import store_tender
from flex_models.market.calendar import DIRECTIONS, Product


def plan_in_hindsight(outcome: Outcome) -> Plan:
    """With steered stores it is the ladder, with forecasts that come true: near the best, but no strict bound."""
    inputs = outcome.inputs
    if not inputs.site.stores:
        return hindsight_plan(outcome)
    if not inputs.trades("intraday"):
        fixed = around_best_course(inputs, inputs.day_ahead_prices)
        return plan_with_stores(fixed, hindsight_plan(Outcome(fixed)))
    before_auction = StoreDay(_KnownDay(outcome))
    tender = store_tender(before_auction)
    awards = infer_awards(tender.bids, inputs).of_tender(tender)
    positions_mw = cleared_positions(inputs, store_orders(before_auction, awards))
    return store_plan(StoreDay(_KnownDay(outcome, positions_mw)), awards, positions_mw)


class _KnownDay(LadderDay):
    def __init__(self, outcome: Outcome, cleared_mw: list[float] | None = None) -> None:
        super().__init__(outcome.inputs, PriceForecasts(), cleared_mw)
        self._outcome = outcome

    @property
    def provenance(self) -> Provenance:
        """Nothing is forecast, so no history of prices is asked for."""
        inputs = self.inputs
        of_requests = energy_history_warnings(inputs.known) if inputs.trades("balancing") else ()
        return inputs.plant_provenance.with_warnings(*of_requests)

    @cached_property
    def day_ahead_prices(self) -> Floats:
        return self.inputs.day_ahead_prices

    @cached_property
    def day_ahead_scenarios(self) -> Floats:
        return _certain(self.day_ahead_prices)

    @cached_property
    def spreads(self) -> Floats:
        return _certain(self._outcome.index - np.repeat(self.day_ahead_prices, self.inputs.quarters_per_period))

    def energy_markets(self, expected: bool) -> list[EnergyMarket]:
        def forecast(prices: Floats) -> Distribution | None:
            exists = np.isfinite(prices)
            known = Distribution(_certain(np.where(exists, prices, 0.0)), exists.astype(float))
            return known if expected and self.expects_requests else None

        return [self.energy_market(forecast(self._outcome.energy[side])) for side in DIRECTIONS]

    def price_grids(self, block: int) -> tuple[PriceGrid, PriceGrid]:
        prices = [capacity_price(self._outcome, Product(side, block)) if self.most_mw else -1 for side in DIRECTIONS]
        up, down = (PriceGrid(np.array([price]), np.ones(1)) if price >= 0 else NO_PRICES for price in prices)
        return up, down


def _certain(prices: Floats) -> Floats:
    return np.outer(prices, np.ones(len(WEIGHTS)))
