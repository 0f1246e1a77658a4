"""The dynamic program over the scheduled units' states and the stores' levels, backwards through a day's products."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.ladder.day import IntradayProduct
from flex_models.ladder.energy_market import EnergyMarket
from flex_models.ladder.storage.valuation import LevelValues, RequestTerms, Setting, level_values
from flex_models.plant.units import Running
from flex_models.schedule.curves import Schedule
from flex_models.storage.bands import bands_before
from flex_models.storage.curves import StoreCurves
from flex_models.storage.grid import OUT_OF_BAND_EUR_PER_MWH, Shape, fill_gaps, grid_levels, read, read_at
from flex_models.storage.period import Reserves
from flex_models.storage.policy import Policy, Trading
from flex_models.storage.stores import Band

NO_REQUESTS = RequestTerms(np.array([0.0, 1.0]), np.zeros(2), np.zeros(2))


class Values(NamedTuple):
    eur: Floats  # [state, heat level, cold level, battery level], on a grid over the band
    band: Band

    def on(self, band: Band, shape: Shape) -> "Values":
        return Values(read(self.eur, self.band, grid_levels(band, shape)), band)


class Walk(NamedTuple):
    schedule: Schedule | None
    end_level_mwh: Floats


@dataclass(frozen=True)
class Stage:
    """One product, valued for several reserves. Arrays are [state, reserve, ...]."""

    reserves: Sequence[ReserveMw]
    before: Band
    after: Band
    during: LevelValues
    eur_before: Floats  # by the state before the product: with the starts, where the units may switch
    eur_after: Floats

    def values_before(self, n: int) -> Values:
        return Values(self.eur_before[:, n], nth(self.before, n))


def nth(bands: Band, n: int) -> Band:
    return Band(bands.low_mwh[n], bands.high_mwh[n])


def repeated(band: Band, times: int) -> Band:
    return Band(np.tile(band.low_mwh, (times, 1)), np.tile(band.high_mwh, (times, 1)))


class Program:
    def __init__(
        self,
        inputs: DayInputs,
        products: Sequence[IntradayProduct],
        energy_markets: Sequence[EnergyMarket] = (),
        curves: StoreCurves | None = None,
    ) -> None:
        """With no `energy_markets`, no request is expected."""
        self.inputs, self.products, self.energy_markets = inputs, products, energy_markets
        self.curves, self.scheduler, self.pools = curves or inputs.store_curves, inputs.scheduler, inputs.site.pools
        # Every smaller award must be deliverable too, so a site that follows no partial request follows whole MW.
        self.request_step = inputs.request_step or self.curves.ticks_per_mw
        self.first_open = sum(product.period < len(self.scheduler.under_way) for product in products)
        self.fixed_energy_prices: dict[int, tuple[float, float]] = {}  # by product, where the rules allow no better
        self.safe_schedule: Sequence[Running] = ()  # by product: the tender's
        self._settings: dict[tuple[int, tuple[float, float] | None], Setting] = {}
        self._reserves: dict[tuple[ReserveMw, ...], Reserves] = {}

    def in_block(self, block: int) -> list[int]:
        """Its products that are still open."""
        periods = self.inputs.blocks[block]
        return [n for n, product in enumerate(self.products) if product.period in periods and n >= self.first_open]

    @cached_property
    def first_of_period(self) -> dict[int, int]:
        return {product.period: n for n, product in reversed(list(enumerate(self.products)))}

    def reserves(self, mw: Sequence[ReserveMw]) -> Reserves:
        if (key := tuple(mw)) not in self._reserves:
            hours = self.inputs.rules.battery_reserve_h
            self._reserves[key] = Reserves.of(mw, self.pools, self.curves.units_range_mw, hours)
        return self._reserves[key]

    def setting(self, number: int) -> Setting:
        product, prices = self.products[number], self.fixed_energy_prices.get(number)
        if (number, prices) not in self._settings:
            up, down = [
                _request_terms(market, product, prices[side] if prices else None)
                for side, market in enumerate(self.energy_markets)
            ] or [NO_REQUESTS] * 2
            options = self.curves.options(product.period, product.market.day_ahead_price)
            setting = Setting(options, self.pools, product.hours, self.request_step, product.market, up, down)
            self._settings[number, prices] = setting
        return self._settings[number, prices]

    def bands(self, number: int, reserves: Sequence[ReserveMw], after: Band, lineup: int | None = None) -> Band:
        """Per reserve, the band before a product. With no `lineup`, whichever suits may run."""
        lineups = np.arange(len(self.curves.lineups)) if lineup is None else np.array([lineup])
        setting = self.setting(number)
        return bands_before(
            setting.options, lineups, self.pools, setting.hours, self.reserves(reserves), self.request_step, after
        )

    def valued(
        self, number: int, lineups: Ints, reserves: Sequence[ReserveMw], before: Band, after: Band, eur_after: Floats
    ) -> LevelValues:
        """`lineups` are those of the states in `eur_after`."""
        eur_after = np.ascontiguousarray(eur_after)
        return level_values(self.setting(number), lineups, self.reserves(reserves), before, after, eur_after)

    def backwards(
        self,
        numbers: Sequence[int],
        reserves: Sequence[Sequence[ReserveMw]],
        after: Values,
        caution: float = 1.0,
        whole_day: bool = False,
    ) -> list[Stage]:
        """A stage per product. `reserves` has as many for each; the n-th ones follow one another.

        More `caution` keeps further from the levels at which a state of the units is a dead end.
        """
        steps = self.scheduler.day_steps if whole_day else self.scheduler.steps[1:]
        switches_before = {self.first_of_period[step.start] for step in steps}
        space, stages = self.scheduler.space, list[Stage]()
        bands, eur = repeated(after.band, len(reserves[0])), np.repeat(after.eur[:, None], len(reserves[0]), axis=1)
        for number, its_reserves in zip(reversed(numbers), reversed(reserves), strict=True):
            before = self.bands(number, its_reserves, bands)
            during = self.valued(number, space.lineup, its_reserves, before, bands, eur)
            cell_mwh = (before.high_mwh - before.low_mwh).clip(0) / np.maximum(np.array(eur.shape[2:]) - 1, 1)
            fill_gaps(during.eur, caution * OUT_OF_BAND_EUR_PER_MWH * cell_mwh)
            eur_before = space.before_moving(during.eur) if number in switches_before else during.eur
            stages.insert(0, Stage(its_reserves, before, bands, during, eur_before, eur))
            bands, eur = before, eur_before
        return stages

    def walk(self, stages: Sequence[tuple[Stage, int]], stressed: bool = False) -> Walk:
        """Forwards from the start, at the day-ahead prices. Each open product has a stage, and its place in that.

        The levels are those that no request leads to. If `stressed`, also those of requests one way throughout.
        """
        steps, space = self.scheduler.steps, self.scheduler.space
        start = self.inputs.levels.opening_band
        levels_mwh = [self.inputs.levels.opening_mwh, *[start.high_mwh, start.low_mwh] * stressed]

        def go_through(numbers: range, state: int) -> None:
            for number in numbers:
                stage, n = stages[number - self.first_open]
                after = Values(stage.eur_after[state, n], nth(stage.after, n))
                if after.eur.min() == np.inf:  # a dead end
                    return
                policy = self.policy(number, space.lineup[state], stage.reserves[n], nth(stage.before, n), after)
                for outcome, level_mwh in enumerate(levels_mwh):
                    if decision := policy.decide(level_mwh):
                        move = decision.move(decision.best_mw(policy.terms.imbalance_price), outcome)
                        levels_mwh[outcome] = self.pools.after(level_mwh, move.flows_mw, policy.hours)

        firsts = [self.first_of_period[step.start] for step in steps]

        def values_of(step: int, state_before: int) -> Floats:
            go_through(range(firsts[max(step - 1, 0)], firsts[step]), state_before)
            stage, n = stages[firsts[step] - self.first_open]
            return np.mean([read_at(stage.during.eur[:, n], nth(stage.before, n), mwh) for mwh in levels_mwh], axis=0)

        schedule = self.scheduler.walk(values_of)
        if schedule and steps:
            last_state = int((space.lineup == self.curves.lineups.number(schedule[-1])).argmax())
            go_through(range(firsts[-1 if self.inputs.is_scheduled else 0], len(self.products)), last_state)
        return Walk(schedule, levels_mwh[0])

    def policy(self, number: int, lineup: int, reserve: ReserveMw, before: Band, after: Values) -> Policy:
        """With no request expected, and all of `reserve` taken as awarded. `after` is that of one state."""
        inputs, product = self.inputs, self.products[number]
        market, nothing = product.market, np.zeros((2, 1, 1, 1))
        return Policy.model_construct(
            hours=product.hours,
            outputs=self.curves.outputs[product.period].of_lineup(lineup),
            pools=self.pools,
            terms=self.curves.terms(product.period, market.day_ahead_price),
            trading=Trading(
                cleared_mw=None if np.isnan(market.cleared_mw) else market.cleared_mw,
                spread=market.spread,
                most_steps=inputs.site.bidding.max_steps,
                price_tick=inputs.rules.intraday_price_tick,
                price_limit=inputs.rules.intraday_price_limit,
            ),
            request_step=self.request_step,
            reserves=self.reserves([reserve, reserve, ReserveMw()]),
            band_before=before,
            band_after=after.band,
            award_band_after=after.band,
            values_after=after.eur - after.eur.min(),
            energy_prices=nothing,
            request_shares=nothing,
        )


def _request_terms(market: EnergyMarket, product: IntradayProduct, fixed_price: float | None) -> RequestTerms:
    """Tabulated at the scenarios of the marginal price, between which all of it is linear."""
    if market.forecast is None:
        return NO_REQUESTS
    scenarios = market.forecast.scenarios[list(product.quarters)].ravel()
    costs = market.aggregator.of_energy(np.unique([scenarios.min() - 0.02, *scenarios, scenarios.max() + 0.02]))
    quarters = [product.quarters]
    prices = market.best_prices(quarters, costs[None]) if fixed_price is None else np.full(len(costs), fixed_price)
    (shares,), (revenues,) = market.requests(quarters, prices)
    return RequestTerms(costs, shares, market.aggregator.of_energy(revenues))
