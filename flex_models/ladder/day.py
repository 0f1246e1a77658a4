"""A delivery day as the ladder values it: its intraday products with their price scenarios, grouped by energy bid."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.blend import blend
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.holding_costs import NO_TRADING_SPREAD_EUR_PER_MWH, at_least, biddable
from flex_models.forecast.distribution import WEIGHTS, scenarios_of
from flex_models.ladder.forecasts import PriceForecasts
from flex_models.ladder.holdings import Holdings, Pricer, Slot
from flex_models.market.calendar import DIRECTIONS

_PAIR_WEIGHTS = np.outer(WEIGHTS, WEIGHTS).ravel()

Holding = tuple[int, int]  # MW up and down


class LadderDay:
    def __init__(self, inputs: DayInputs, forecasts: PriceForecasts, cleared_mw: Sequence[float] | None = None) -> None:
        """`cleared_mw` are the day-ahead positions, once the auction is over."""
        self.inputs, self.forecasts, self._cleared_mw = inputs, forecasts, cleared_mw
        rules, bidding = inputs.rules, inputs.site.bidding
        self.spread = inputs.site.terms.intraday_spread_eur_per_mwh
        if not inputs.trades("intraday"):
            self.spread = 0.0 if cleared_mw is None else NO_TRADING_SPREAD_EUR_PER_MWH
        self.expects_requests = inputs.trades("balancing") and inputs.has_energy_history
        self.bids_freely = rules.energy_bidding == "own_market" and self.expects_requests
        self._quarters_per_slot = min(bidding.intraday_minutes, rules.period_minutes) // 15

    @cached_property
    def day_ahead_scenarios(self) -> Floats:
        """[period, scenario]."""
        if self._cleared_mw is not None:
            return np.outer(self.inputs.day_ahead_prices, np.ones(len(WEIGHTS)))
        return self.inputs.per_period(self.forecasts.day_ahead.scenarios.T).T

    @cached_property
    def day_ahead_prices(self) -> Floats:
        """The result, or the forecast's median."""
        if self._cleared_mw is not None:
            return self.inputs.day_ahead_prices
        return self.inputs.per_period(self.forecasts.day_ahead.quantile(0.5))

    @cached_property
    def slots(self) -> list[Slot]:
        inputs, size = self.inputs, self._quarters_per_slot
        slots = []
        for first in range(0, len(inputs.starts) * inputs.quarters_per_period, size):
            t = first // inputs.quarters_per_period
            prices, spreads = self.day_ahead_scenarios[t], self._spreads[first : first + size].mean(axis=0)
            if self._cleared_mw is None and spreads.any():
                prices = scenarios_of(np.add.outer(prices, spreads).ravel(), _PAIR_WEIGHTS)
            else:
                prices = prices + spreads
            cleared_mw = np.nan if self._cleared_mw is None else self._cleared_mw[t]
            slots.append(
                Slot(t, tuple(range(first, first + size)), prices, float(self.day_ahead_prices[t]), cleared_mw)
            )
        return slots

    @cached_property
    def _spreads(self) -> Floats:
        """[quarter hour, scenario]. No bet on the spread: over each day-ahead period, its mean is taken as zero."""
        inputs = self.inputs
        if not inputs.trades("intraday"):
            return np.zeros((len(inputs.starts) * inputs.quarters_per_period, len(WEIGHTS)))
        most = inputs.site.terms.max_intraday_deviation_eur_per_mwh
        scenarios = (
            self.forecasts.spread.scenarios if most is None else self.forecasts.spread.scenarios.clip(-most, most)
        )
        return scenarios - np.repeat(inputs.per_period(scenarios @ WEIGHTS), inputs.quarters_per_period)[:, None]

    def pricer(self, most_mw: int) -> Pricer:
        energy = (
            [self.forecasts.energy[direction] for direction in DIRECTIONS]
            if self.expects_requests and most_mw
            else None
        )
        return Pricer(self.inputs, energy, self.spread, most_mw)

    @cached_property
    def most_mw(self) -> int:
        """Per direction: what the site allows, if the plant's range is that wide."""
        widest_mw = int(np.ptp(self.inputs.curves.mw) + 1e-9)
        return min(self.inputs.site.bidding.max_balancing_mw, widest_mw) * self.inputs.trades("balancing")

    def groups(self, block: int) -> list[list[Slot]]:
        """The block's slots, by the energy bids that they share."""
        rules, periods = self.inputs.rules, self.inputs.blocks[block]
        whole_block = rules.energy_bidding == "with_tender" or rules.energy_product_minutes > 15
        in_block = (slot for slot in self.slots if periods[0] <= slot.period <= periods[-1])
        return [list(group) for _, group in groupby(in_block, key=lambda slot: whole_block or slot.quarters)]

    def with_free_bids(self, holdings: Holdings) -> Floats:
        """The cost for each award, given that more energy may be bid than was awarded."""
        if not self.bids_freely:
            return holdings.eur
        free = at_least(self._biddable(holdings.eur))
        return np.where(np.isfinite(holdings.eur), np.minimum(holdings.eur, free), np.inf)

    def best_holding(self, holdings: Holdings, awarded: Holding) -> Holding:
        """The award, or more if that pays."""
        if not self.bids_freely:
            return awarded
        more = self._biddable(holdings.eur)[awarded[0] :, awarded[1] :]
        up, down = np.unravel_index(more.argmin(), more.shape)
        return (awarded[0] + int(up), awarded[1] + int(down)) if more.min() < holdings.eur[awarded] - 0.01 else awarded

    def _biddable(self, eur: Floats) -> Floats:
        return biddable(eur, self.inputs.rules.min_bid_mw, self.most_mw)

    def blended(self, period: int, holding: Holding, shares: Floats, request_step: int) -> Floats:
        curves = self.inputs.curves
        up, down = (mw * curves.ticks_per_mw for mw in holding)
        return blend(curves.eur_per_h[period], up, float(shares[0]), down, float(shares[1]), request_step)
