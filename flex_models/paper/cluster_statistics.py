"""What each cluster's past says of the intraday and aFRR markets: the paper's section 3.2."""

from dataclasses import dataclass

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.market.calendar import Direction
from flex_models.market.history import HISTORY_DAYS, Grid, KnownSeries, mean_over
from flex_models.market.rules import Rules, floor_to
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, INTRADAY
from flex_models.paper.clusters import CLUSTERS, Clusters
from flex_models.paper.fit import Fit
from flex_models.paper.problem import Price

# The paper does not say which prices it offers; these are assumptions.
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


def drift_and_volatility(known: KnownSeries, clusters: Clusters, quarters_per_period: int, fit: Fit) -> Floats:
    """[cluster, (drift, volatility)]: a normal fit of the intraday price less the day-ahead price."""
    spread = mean_over(known.values[INTRADAY] - known.values[DAY_AHEAD], quarters_per_period)
    samples = _by_cluster(spread, np.arange(len(spread)) * quarters_per_period, clusters, known.grid, fit.days)
    samples = [_without_spikes(sample, fit.spike_share) for sample in samples]
    return np.array([(sample.mean(), sample.std()) for sample in samples])


def acceptance_curves(
    known: KnownSeries, clusters: Clusters, direction: Direction, rules: Rules, fit: Fit
) -> list[PriceCurve]:
    block_starts = np.flatnonzero(known.grid.slot % 16 == 0)
    samples = _by_cluster(known.values[CAPACITY[direction]][block_starts], block_starts, clusters, known.grid, fit.days)
    return [PriceCurve(np.sort(rules.winning_limits(sample))) for sample in samples]


def request_curves(known: KnownSeries, clusters: Clusters, direction: Direction, fit: Fit) -> list[PriceCurve]:
    prices = known.values[ENERGY[direction]]
    samples = _by_cluster(prices, np.arange(len(prices)), clusters, known.grid, fit.days)
    return [PriceCurve(np.sort(sample)) for sample in samples]


def capacity_offers(curve: PriceCurve, rules: Rules, fit: Fit) -> tuple[Price, ...]:
    return curve.offers(fit.capacity_win_shares, rules.balancing_price_tick, 0.0, np.inf)


def energy_offers(curve: PriceCurve, rules: Rules) -> tuple[Price, ...]:
    limit, dearest = rules.energy_price_limit, rules.energy_price(NEVER_REQUESTED_EUR_PER_MWH)
    offers = curve.offers(ENERGY_EXCEEDED_SHARES, rules.balancing_price_tick, -limit, limit)
    return (*offers, Price(dearest, curve.probability(dearest)))


def _by_cluster(values: Floats, quarters: Ints, clusters: Clusters, grid: Grid, days: int) -> list[Floats]:
    """Each cluster's values of the newest days. A cluster with next to none borrows those of all."""
    usable, day_numbers = ~np.isnan(values) & (quarters < grid.today.start), grid.day_number[quarters]
    # Only days with values count, so that a gap or a late series does not empty the window.
    newest = np.flatnonzero(np.bincount(day_numbers[usable]))[-days:]
    usable &= day_numbers >= newest.min(initial=HISTORY_DAYS)
    values, labels = values[usable], clusters.labels[quarters[usable]]
    samples = [values[labels == cluster] for cluster in range(CLUSTERS)]
    return [sample if len(sample) >= _FEWEST_SAMPLES else values for sample in samples]


def _without_spikes(sample: Floats, share: float) -> Floats:
    """Winsorised: this share of the values at each end is moved in to the nearest value that is left."""
    spikes = int(share * len(sample))
    if not spikes:
        return sample
    ordered = np.sort(sample)
    return sample.clip(ordered[spikes], ordered[-1 - spikes])
