"""A delivery day as the ladder values it: its intraday products with their price scenarios, and its energy markets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.price_forecasts import PriceForecasts
from flex_models.bidding.provenance import Provenance
from flex_models.bidding.reserve_tables import NO_TRADING_SPREAD_EUR_PER_MWH, at_least, biddable
from flex_models.forecast.distribution import WEIGHTS, Distribution, scenarios_of
from flex_models.ladder.capacity_bids import NO_PRICES, PriceGrid, price_grid
from flex_models.ladder.energy_market import EnergyMarket
from flex_models.ladder.valuation import Market
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES
from flex_models.schedule.curves import LineupCurves

_PAIR_WEIGHTS = np.outer(WEIGHTS, WEIGHTS).ravel()


@dataclass(frozen=True)
class IntradayProduct:
    """A quarter hour, or an hour."""

    period: int  # of the day-ahead auction
    quarters: tuple[int, ...]
    market: Market

    @property
    def hours(self) -> float:
        return len(self.quarters) / 4


class LadderDay:
    def __init__(self, inputs: DayInputs, forecasts: PriceForecasts, cleared_mw: Sequence[float] | None = None) -> None:
        """`cleared_mw` are the day-ahead positions, once the auction is over."""
        self.inputs, self.forecasts, self._cleared_mw = inputs, forecasts, cleared_mw
        rules = inputs.rules
        self.spread = float(inputs.site.terms.intraday_spread_eur_per_mwh)
        if not inputs.trades("intraday"):
            self.spread = 0.0 if cleared_mw is None else NO_TRADING_SPREAD_EUR_PER_MWH
        self.expects_requests = inputs.trades("balancing") and inputs.has_energy_history
        self.bids_beyond_awards = rules.energy_bidding == "own_market" and self.expects_requests
        self.one_energy_bid_per_block = (
            rules.energy_bidding == "with_tender" or rules.energy_product_minutes > QUARTER_MINUTES
        )

    @property
    def provenance(self) -> Provenance:
        return self.inputs.provenance.with_warnings(*self.forecasts.warnings)

    @cached_property
    def curves(self) -> LineupCurves:
        return self.inputs.curves_at(self.day_ahead_prices)

    @cached_property
    def day_ahead_scenarios(self) -> Floats:
        """[period, scenario]."""
        if self._cleared_mw is not None:
            return np.outer(self.inputs.day_ahead_prices, np.ones(len(WEIGHTS)))
        assert self.forecasts.day_ahead
        return self.inputs.per_period(self.forecasts.day_ahead.scenarios.T).T

    @cached_property
    def day_ahead_prices(self) -> Floats:
        """The auction's result, or until then the forecast's median."""
        if self._cleared_mw is not None:
            return self.inputs.day_ahead_prices
        assert self.forecasts.day_ahead
        return self.inputs.per_period(self.forecasts.day_ahead.quantile(0.5))

    @cached_property
    def products(self) -> list[IntradayProduct]:
        """Each with the scenarios of its final price: the day-ahead price plus the spread, taken as independent."""
        inputs = self.inputs
        size = min(inputs.site.bidding.intraday_minutes, inputs.rules.period_minutes) // QUARTER_MINUTES
        products = []
        for first in range(0, len(inputs.starts) * inputs.quarters_per_period, size):
            t = first // inputs.quarters_per_period
            prices, spreads = self.day_ahead_scenarios[t], self.spreads[first : first + size].mean(axis=0)
            if self._cleared_mw is None and spreads.any():
                prices = scenarios_of(np.add.outer(prices, spreads).ravel(), _PAIR_WEIGHTS)
            else:
                prices = prices + spreads
            cleared_mw = np.nan if self._cleared_mw is None else float(self._cleared_mw[t])
            market = Market(prices, WEIGHTS, self.spread, float(self.day_ahead_prices[t]), cleared_mw)
            products.append(IntradayProduct(t, tuple(range(first, first + size)), market))
        return products

    @cached_property
    def spreads(self) -> Floats:
        """[quarter hour, scenario]. No bet on the spread: over each day-ahead period, its mean is taken as zero."""
        inputs = self.inputs
        if not inputs.trades("intraday"):
            return np.zeros((len(inputs.starts) * inputs.quarters_per_period, len(WEIGHTS)))
        assert self.forecasts.spread
        scenarios, most = self.forecasts.spread.scenarios, inputs.site.terms.max_intraday_deviation_eur_per_mwh
        scenarios = scenarios if most is None else scenarios.clip(-most, most)
        return scenarios - np.repeat(inputs.per_period(scenarios @ WEIGHTS), inputs.quarters_per_period)[:, None]

    def energy_markets(self, expected: bool) -> list[EnergyMarket]:
        """Up and down. Unless requests are `expected`, none is counted on."""
        is_requested = self.expects_requests and expected
        return [self.energy_market(self.forecasts.energy[side] if is_requested else None) for side in DIRECTIONS]

    def energy_market(self, forecast: Distribution | None) -> EnergyMarket:
        site = self.inputs.site
        return EnergyMarket(forecast, self.inputs.rules, site.terms.activation_share, site.aggregator)

    @cached_property
    def most_mw(self) -> int:
        """The largest reserve per direction: what the site allows, if the plant's range is that wide."""
        return min(self.inputs.site.bidding.max_balancing_mw, self.widest_mw) * self.inputs.trades("balancing")

    @cached_property
    def widest_mw(self) -> int:
        """The whole MW from the site's lowest net export to its highest."""
        if not self.inputs.has_free_stores:
            return int(np.ptp(self.curves.mw) + 1e-9)
        return int(max(np.ptp(self.inputs.store_curves.range_mw(t)) for t in range(len(self.inputs.starts))) + 1e-9)

    def price_grids(self, block: int) -> tuple[PriceGrid, PriceGrid]:
        """The capacity prices that may be bid, up and down."""
        if not self.most_mw:
            return NO_PRICES, NO_PRICES
        up, down = (price_grid(self.forecasts.capacity[side], block, self.inputs.rules) for side in DIRECTIONS)
        return up, down

    def sharing_energy_bids(self, block: int) -> list[list[IntradayProduct]]:
        """The block's products, in groups that share their energy bids."""
        in_block = [product for product in self.products if product.period in self.inputs.blocks[block]]
        return [in_block] if self.one_energy_bid_per_block else [[product] for product in in_block]

    def per_period(self, eur: Floats) -> Floats:
        """Sums of [product, ...] as [period, ...], for the products of whole periods."""
        products_per_period = len(self.products) // len(self.inputs.starts)
        return eur.reshape(-1, products_per_period, *eur.shape[1:]).sum(axis=1)

    def biddable(self, eur: Floats) -> Floats:
        return biddable(eur, self.inputs.rules.min_bid_mw, self.most_mw)

    def cost_of_awards(self, eur: Floats) -> Floats:
        """From the cost of each reserve to that of each award, given that more energy may be bid than was awarded."""
        if not self.bids_beyond_awards:
            return eur
        return np.where(np.isfinite(eur), np.minimum(eur, at_least(self.biddable(eur))), np.inf)
