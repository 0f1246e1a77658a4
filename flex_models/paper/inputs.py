"""The paper's market inputs for one delivery day."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.scheduling import Room, cheapest_schedule, day_ahead_costs_eur
from flex_models.market.calendar import DIRECTIONS, Direction
from flex_models.paper import cluster_statistics as statistics
from flex_models.paper.cluster_statistics import PriceCurve
from flex_models.paper.clusters import CLUSTERS, Clusters, PaperClusters, paper_clusters
from flex_models.paper.fit import DAILY_FIT, PAPERS_FIT
from flex_models.paper.options import IntradayOption
from flex_models.paper.problem import NO_PRICE, Block, Menu, Price, Problem
from flex_models.paper.simple_price import simple_price_forecast
from flex_models.plant.curves import CostCurves


class PaperInputs:
    """Clusters and options that are handed in are used as they are; otherwise they are worked out on first use."""

    def __init__(
        self,
        inputs: DayInputs,
        clusters: PaperClusters | None = None,
        options: tuple[IntradayOption, ...] | None = None,
    ) -> None:
        self.inputs = inputs
        self._given_clusters, self._given_options = clusters, options
        self._sample = inputs  # whose history the statistics are fitted on
        self._fit = DAILY_FIT

    @cached_property
    def clusters(self) -> PaperClusters:
        return self._given_clusters or paper_clusters(self._sample.fundamentals)

    @cached_property
    def drift_and_volatility(self) -> Floats:
        """Per hourly cluster."""
        inputs = self.inputs
        if not inputs.trades("intraday"):
            return np.zeros((CLUSTERS, 2))
        return statistics.drift_and_volatility(
            self._sample.known, self.clusters.hourly, inputs.quarters_per_period, self._fit
        )

    @cached_property
    def price_forecast(self) -> Floats:
        inputs = self.inputs
        forecast = inputs.per_period(simple_price_forecast(inputs.known, inputs.fundamentals))
        return forecast.clip(inputs.rules.day_ahead_min_price, inputs.rules.day_ahead_max_price).round(2)

    @cached_property
    def curves(self) -> CostCurves:
        """Along the schedule that is best at the forecast prices."""
        return self.curves_leaving(())

    def curves_leaving(self, room: Sequence[Room]) -> CostCurves:
        """Along the schedule that is best at the forecast prices, of those that leave this room for aFRR."""
        inputs, prices = self.inputs, self.price_forecast
        return inputs.curves_at(prices).along(
            cheapest_schedule(inputs, day_ahead_costs_eur(inputs, prices, room), prices)
        )

    @cached_property
    def options(self) -> tuple[IntradayOption, ...]:
        return self._given_options or self.options_at(self.price_forecast, self.curves)

    def options_at(self, start_prices: Floats, curves: CostCurves) -> tuple[IntradayOption, ...]:
        options, steps = [], self.inputs.site.bidding.trading_steps
        for period, price in enumerate(start_prices.tolist()):
            drift, volatility = self.drift_and_volatility[self.cluster_of(period, self.clusters.hourly)].tolist()
            option = IntradayOption(price, drift, 0.0, curves.marginal_cost(period)[0], steps)
            options.append(option.with_volatility(round(volatility, 9)))
        return tuple(options)

    def tender_problem(self) -> Problem:
        inputs = self.inputs
        blocks = tuple(
            Block(periods, self.menu(number, "positive"), self.menu(number, "negative"), inputs.request_step)
            for number, periods in enumerate(inputs.blocks)
        )
        return Problem(self.curves, inputs.period_hours, self.options, blocks, frozenset(inputs.site.bidding.markets))

    def cluster_of(self, period: int, clusters: Clusters) -> int:
        return int(clusters.labels[self._sample.known.grid.index(self.inputs.starts[period])])

    def menu(self, block: int, direction: Direction) -> Menu:
        """Its prices are what the aggregator leaves of them."""
        inputs, aggregator = self.inputs, self.inputs.site.aggregator
        if not inputs.trades("balancing"):
            return Menu()
        cluster, rules = self.cluster_of(inputs.blocks[block][0], self.clusters.block), inputs.rules
        offers = statistics.capacity_offers(self._acceptance_curves[direction][cluster], rules, self._fit)
        capacity = tuple(Price(aggregator.of_capacity(eur), chance) for eur, chance in offers)
        energy: tuple[Price, ...] = (NO_PRICE,)
        if self._sample.has_energy_history:
            offers = statistics.energy_offers(self._request_curves[direction][cluster], rules)
            activation_share = inputs.site.terms.activation_share
            energy = tuple(Price(aggregator.of_energy(eur), share * activation_share) for eur, share in offers)
        return Menu(capacity, energy, rules.min_bid_mw, inputs.site.bidding.max_balancing_mw)

    def request_probability(self, period: int, direction: Direction, energy_price: float) -> float:
        if not self._sample.has_energy_history:
            return 0.0
        curve = self._request_curves[direction][self.cluster_of(period, self.clusters.block)]
        return curve.probability(energy_price) * self.inputs.site.terms.activation_share

    @cached_property
    def _acceptance_curves(self) -> dict[Direction, list[PriceCurve]]:
        return {
            d: statistics.acceptance_curves(self._sample.known, self.clusters.block, d, self.inputs.rules, self._fit)
            for d in DIRECTIONS
        }

    @cached_property
    def _request_curves(self) -> dict[Direction, list[PriceCurve]]:
        return {d: statistics.request_curves(self._sample.known, self.clusters.block, d, self._fit) for d in DIRECTIONS}


class StudyInputs(PaperInputs):
    """The paper's own assumptions: statistics fitted on the whole year, and the day-ahead price known."""

    def __init__(self, inputs: DayInputs, year: DayInputs) -> None:
        super().__init__(inputs)
        self._sample, self._fit = year, PAPERS_FIT

    @cached_property
    def price_forecast(self) -> Floats:
        return self.inputs.day_ahead_prices
