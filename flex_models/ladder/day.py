"""A delivery day as the ladder values it: its intraday products with their price scenarios, and its energy markets."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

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
from flex_models.market.history import mean_over
from flex_models.schedule.curves import LineupCurves

_IMBALANCE_EUR_PER_MWH = 150.0  # keeps a site that does not trade intraday at its position; it is never booked
_FIFTHS = np.diff(np.clip(np.append(0, np.cumsum(WEIGHTS))[:, None] * 5 - np.arange(5), 0, 1), axis=0)  # their means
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


class Cleared(NamedTuple):
    """The day-ahead auction's result, per period."""

    prices: Floats
    positions_mw: Sequence[float]


class LadderDay:
    def __init__(
        self, inputs: DayInputs, forecasts: PriceForecasts, auction: Cleared | None = None, is_plain: bool = False
    ) -> None:
        """A plain day counts on nothing from intraday trading and aFRR requests."""
        self.inputs, self.forecasts, self.auction, self.is_plain = inputs, forecasts, auction, is_plain
        self.is_rehearsal = False  # its bids are only played through, so they need no proof
        rules = inputs.rules
        self.spread = self.trade_eur_per_mwh = float(inputs.site.terms.intraday_spread_eur_per_mwh)
        if not inputs.trades("intraday"):
            self.spread = 0.0 if auction is None else NO_TRADING_SPREAD_EUR_PER_MWH
            self.trade_eur_per_mwh = _IMBALANCE_EUR_PER_MWH
        self.trade_eur_per_mwh *= auction is not None
        self.expects_requests = inputs.trades("balancing") and inputs.has_energy_history
        self.bids_beyond_awards = rules.energy_bidding == "own_market" and self.expects_requests and not is_plain
        self.one_energy_bid_per_block = (
            rules.energy_bidding == "with_tender" or rules.energy_product_minutes > QUARTER_MINUTES
        )
        self.may_use_stores = inputs.trades("intraday") or not inputs.site.working_stores  # only trades restore a level

    @classmethod
    def at_known_prices(cls, inputs: DayInputs, prices: Floats) -> "LadderDay":
        """Before the auction, for a site with no other market."""
        by_quarter = np.outer(np.repeat(prices, inputs.quarters_per_period), np.ones(len(WEIGHTS)))
        return cls(inputs, PriceForecasts(Distribution.certain_to_exist(by_quarter)), is_plain=True)

    def plain(self) -> "LadderDay":
        return LadderDay(self.inputs, self.forecasts, self.auction, is_plain=True)

    def for_rehearsal(self) -> "LadderDay":
        day = copy(self)
        day.is_rehearsal = True
        return day

    def after_auction(self, prices: Floats, positions_mw: Sequence[float]) -> "LadderDay":
        """As the intraday job would see it. The energy prices keep their premium on the day-ahead price."""
        surprise = np.repeat(prices - self.day_ahead_prices, self.inputs.quarters_per_period)[:, None]
        energy = {
            side: replace(forecast, scenarios=forecast.scenarios + sign * surprise)
            for (side, forecast), sign in zip(self.forecasts.energy.items(), (1, -1), strict=False)
        }
        return LadderDay(
            self.inputs, replace(self.forecasts, energy=energy), Cleared(prices, positions_mw)
        ).for_rehearsal()

    def possible_auctions(self, pairs: int) -> Floats:
        """[day, period]: courses of the day-ahead price, each with its mirror image around the forecast."""
        assert self.forecasts.day_ahead
        inputs, rules = self.inputs, self.inputs.rules
        prices = inputs.per_period(inputs.scenario_days.auctions(self.forecasts.day_ahead, pairs))
        return prices.clip(rules.day_ahead_min_price, rules.day_ahead_max_price)

    @property
    def counts_on_later_markets(self) -> bool:
        """Whether its bids can differ from the plain ones."""
        return self.inputs.trades("intraday") or self.bids_beyond_awards

    @property
    def provenance(self) -> Provenance:
        return self.inputs.provenance.with_warnings(*self.forecasts.warnings)

    @cached_property
    def curves(self) -> LineupCurves:
        return self.inputs.curves_at(self.day_ahead_prices)

    @cached_property
    def day_ahead_scenarios(self) -> Floats:
        """[period, scenario]."""
        if self.auction:
            return np.outer(self.auction.prices, np.ones(len(WEIGHTS)))
        assert self.forecasts.day_ahead
        return self.inputs.per_period(self.forecasts.day_ahead.scenarios.T).T

    @cached_property
    def day_ahead_prices(self) -> Floats:
        """The auction's result, or until then the forecast's median."""
        if self.auction:
            return self.auction.prices
        assert self.forecasts.day_ahead
        return self.inputs.per_period(self.forecasts.day_ahead.quantile(0.5))

    @cached_property
    def products(self) -> list[IntradayProduct]:
        """Each with the scenarios of its final price: the day-ahead price plus the spread, taken as independent."""
        inputs = self.inputs
        size = round(4 * inputs.product_hours)
        products = []
        for first in range(0, len(inputs.starts) * inputs.quarters_per_period, size):
            t = first // inputs.quarters_per_period
            prices, spreads = self.day_ahead_scenarios[t], self.spreads[first : first + size].mean(axis=0)
            if not self.auction and spreads.any():
                prices = scenarios_of(np.add.outer(prices, spreads).ravel(), _PAIR_WEIGHTS)
            else:
                prices = prices + spreads
            cleared_mw = float(self.auction.positions_mw[t]) if self.auction else np.nan
            market = Market(prices, WEIGHTS, self.spread, float(self.day_ahead_prices[t]), cleared_mw)
            products.append(IntradayProduct(t, tuple(range(first, first + size)), market))
        return products

    @cached_property
    def spreads(self) -> Floats:
        """[quarter hour, scenario]. No bet on the spread: over each day-ahead period, its mean is taken as zero."""
        inputs = self.inputs
        if not inputs.trades("intraday") or self.is_plain:
            return np.zeros((len(inputs.starts) * inputs.quarters_per_period, len(WEIGHTS)))
        assert self.forecasts.spread
        scenarios, most = self.forecasts.spread.scenarios, inputs.site.terms.max_intraday_deviation_eur_per_mwh
        scenarios = scenarios if most is None else scenarios.clip(-most, most)
        return scenarios - np.repeat(inputs.per_period(scenarios @ WEIGHTS), inputs.quarters_per_period)[:, None]

    @cached_property
    def expected_prices(self) -> Floats:
        """Per product: the day-ahead price, and once that is known, where intraday trading will take it."""
        inputs, size = self.inputs, round(4 * self.inputs.product_hours)
        prices = np.repeat(self.day_ahead_prices, inputs.quarters_per_period)
        if self.auction and inputs.trades("intraday"):
            prices = prices + inputs.scenario_days.flattening(prices) + self.spreads @ WEIGHTS
        return mean_over(prices, size)

    @cached_property
    def departures(self) -> Floats:
        """[product, 5]: equally likely departures of the intraday price from the expected one."""
        by_quarter = (self.spreads - (self.spreads @ WEIGHTS)[:, None]) @ _FIFTHS
        return np.ascontiguousarray(mean_over(by_quarter.T, round(4 * self.inputs.product_hours)).T)

    def request_terms(self, product: int, fixed_prices: Floats | None) -> Floats:
        """[cost of a request, bid price, share of the time or revenue, up or down, rising cost]."""
        if fixed_prices is None:
            return self.best_request_terms[product]
        quarters = self.products[product].quarters
        return np.stack(
            [m.terms(quarters, p) for m, p in zip(self.energy_markets(True), fixed_prices, strict=True)], axis=1
        )

    @cached_property
    def best_request_terms(self) -> Floats:
        markets = self.energy_markets(expected=True)
        if not self.expects_requests:  # they are the same for every product
            return np.array([np.stack([market.terms((0,), None) for market in markets], axis=1)] * len(self.products))
        return np.array(
            [np.stack([market.terms(each.quarters, None) for market in markets], axis=1) for each in self.products]
        )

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
        if not self.inputs.uses_planner:
            return int(np.ptp(self.curves.mw) + 1e-9)
        return int(max(np.ptp(self.inputs.range_mw(t)) for t in range(len(self.inputs.starts))) + 1e-9)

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
