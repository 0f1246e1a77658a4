"""What each cluster's past says of the intraday and aFRR markets: the paper's section 3.2."""

from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.market.calendar import Direction
from flex_models.market.history import Grid, KnownSeries, mean_over
from flex_models.market.rules import Rules, floor_to
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, INTRADAY
from flex_models.paper.clusters import CLUSTERS, Clusters
from flex_models.paper.problem import Price

# The paper does not say which prices it offers; these are assumptions.
CAPACITY_WIN_SHARES = (0.8, 0.5, 0.2)
ENERGY_EXCEEDED_SHARES = (0.75, 0.4, 0.1)
NEVER_REQUESTED_EUR_PER_MWH = 9999.0
_FEWEST_SAMPLES = 5


@dataclass(frozen=True)
class PriceCurve:
    """Past marginal prices, sorted. A bid wins, or is requested, when the marginal price is strictly above it."""

    prices: Floats

    def probability(self, bid: float) -> float:
        """Eq. (26). Quarter hours with no request count in the total."""
        return (
            float(1 - np.searchsorted(self.prices, bid, side="right") / len(self.prices)) if len(self.prices) else 0.0
        )

    def offers(self, shares: tuple[float, ...], tick: float, lowest: float, highest: float) -> tuple[Price, ...]:
        """For each share, the highest valid bid that so many of the paid prices exceed."""
        paid = self.prices[np.isfinite(self.prices)]
        if not len(paid):
            return ()
        quantiles = np.quantile(paid, 1 - np.array(shares), method="lower")
        bids = {min(max(floor_to(price - tick / 2, tick), lowest), highest) for price in quantiles}
        return tuple(Price(bid, self.probability(bid)) for bid in sorted(bids))


def drift_and_volatility(known: KnownSeries, clusters: Clusters, quarters_per_period: int) -> Floats:
    """[cluster, (drift, volatility)]: a normal fit of the intraday price less the day-ahead price."""
    spread = mean_over(known.values[INTRADAY] - known.values[DAY_AHEAD], quarters_per_period)
    samples = _by_cluster(spread, np.arange(len(spread)) * quarters_per_period, clusters, known.grid)
    return np.array([(sample.mean(), sample.std()) for sample in samples])


def acceptance_curves(known: KnownSeries, clusters: Clusters, direction: Direction, rules: Rules) -> list[PriceCurve]:
    block_starts = np.flatnonzero(known.grid.slot % 16 == 0)
    samples = _by_cluster(known.values[CAPACITY[direction]][block_starts], block_starts, clusters, known.grid)
    return [PriceCurve(np.sort(rules.winning_limits(sample))) for sample in samples]


def request_curves(known: KnownSeries, clusters: Clusters, direction: Direction) -> list[PriceCurve]:
    prices = known.values[ENERGY[direction]]
    return [PriceCurve(np.sort(sample)) for sample in _by_cluster(prices, np.arange(len(prices)), clusters, known.grid)]


def capacity_offers(curve: PriceCurve, rules: Rules) -> tuple[Price, ...]:
    return curve.offers(CAPACITY_WIN_SHARES, rules.balancing_price_tick, 0.0, np.inf)


def energy_offers(curve: PriceCurve, rules: Rules) -> tuple[Price, ...]:
    limit, dearest = rules.energy_price_limit, rules.energy_price(NEVER_REQUESTED_EUR_PER_MWH)
    offers = curve.offers(ENERGY_EXCEEDED_SHARES, rules.balancing_price_tick, -limit, limit)
    return (*offers, Price(dearest, curve.probability(dearest)))


def _by_cluster(values: Floats, quarters: Ints, clusters: Clusters, grid: Grid) -> list[Floats]:
    """Each cluster's past values. A cluster with next to none borrows those of all."""
    usable = ~np.isnan(values) & (quarters < grid.today.start)
    samples = [values[usable & (clusters.labels[quarters] == cluster)] for cluster in range(CLUSTERS)]
    return [sample if len(sample) >= _FEWEST_SAMPLES else values[usable] for sample in samples]
