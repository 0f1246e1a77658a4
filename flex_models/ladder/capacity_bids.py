"""A ladder of capacity bids for both products of a block.

All bids of a product face the same marginal price, so they win from the cheapest up. Each further MW is then worth its
price less what holding it costs, times its chance. The two directions are improved in turn.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.bidding.reserve_tables import ReserveMw
from flex_models.forecast.distribution import Distribution
from flex_models.market.aggregator import Aggregator
from flex_models.market.rules import Rules

_ROUNDS = 3
_LEAST_GAIN_EUR = 0.05  # that a further bid must add
_LEAST_CHANCE = 0.12  # further out, the forecast's tail rests on a few spikes and promises too much


class Rung(NamedTuple):
    mw: int
    price: float
    chance: float


class PriceGrid(NamedTuple):
    """The capacity prices that may be bid, rising, and the chance of each."""

    prices: Floats
    chances: Floats


NO_PRICES = PriceGrid(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Ladders:
    rungs: tuple[list[Rung], list[Rung]]  # up and down, cheapest first
    chances: Floats  # [MW up, MW down]: of winning just that
    revenue_eur: float  # expected for the capacity, less the aggregator's part
    expected_eur: float  # the cost, net of that revenue

    @property
    def largest(self) -> ReserveMw:
        """The award if every bid wins."""
        return ReserveMw(*(sum(rung.mw for rung in ladder) for ladder in self.rungs))

    def cut_to(self, most: ReserveMw, min_bid_mw: int) -> "Ladders":
        """Without the dearest MW beyond `most`. What is expected of the ladders stays as it was."""
        kept: tuple[list[Rung], list[Rung]] = [], []
        for ladder, rungs, left_mw in zip(self.rungs, kept, most, strict=True):
            for rung in ladder:
                if (mw := min(rung.mw, left_mw)) >= max(min_bid_mw, 1):
                    rungs.append(rung._replace(mw=mw))
                    left_mw -= mw
        return replace(self, rungs=kept)

    def expected_of(self, award_eur: Floats) -> Floats:
        """The mean of [..., MW up, MW down] over the awards, net of revenue; infinite if any part of them is."""
        most_up, most_down = self.largest
        within = np.s_[..., : most_up + 1, : most_down + 1]
        held = np.isfinite(award_eur[within])
        mean_eur = (np.where(held, award_eur[within], 0.0) * self.chances[within]).sum(axis=(-2, -1))
        return np.where(held.all(axis=(-2, -1)), mean_eur - self.revenue_eur, np.inf)


def price_grid(forecast: Distribution, block: int, rules: Rules) -> PriceGrid:
    """Zero, a tick below each scenario of the marginal price, and the points midway between the scenarios."""
    scenarios, tick = forecast.scenarios[block], rules.balancing_price_tick
    dense = np.concatenate([[0], scenarios - tick, (scenarios[1:] + scenarios[:-1]) / 2])
    prices = np.unique((np.floor(np.maximum(dense, 0) / tick) * tick).round(6))
    chances = np.where((prices == 0) & rules.zero_bid_wins_tie, 1.0, forecast.chance_above(block, prices))
    return PriceGrid(prices[chances >= _LEAST_CHANCE], chances[chances >= _LEAST_CHANCE])


def best_ladders(
    award_eur: Floats, grids: tuple[PriceGrid, PriceGrid], hours: float, rules: Rules, aggregator: Aggregator
) -> Ladders:
    """The ladders with the least expected cost. `award_eur` is the block's cost for each award, [MW up, MW down]."""
    # Any bid may win, and in part, so every smaller award must be deliverable too.
    allowed = np.logical_and.accumulate(np.logical_and.accumulate(np.isfinite(award_eur), axis=0), axis=1)
    award_eur, most_down = np.where(allowed, award_eur, 0.0), allowed.sum(axis=1) - 1
    largest_awards = [(up, down) for up, down in enumerate(most_down) if down > np.append(most_down, -1)[up + 1]]
    candidates = (
        _improved(award_eur, most, first, grids, hours, rules, aggregator)
        for most in largest_awards
        for first in (0, 1)
    )
    return min(candidates, key=lambda ladders: round(ladders.expected_eur, 6))


def _improved(
    award_eur: Floats,
    most_mw: tuple[int, int],
    side: int,
    grids: tuple[PriceGrid, PriceGrid],
    hours: float,
    rules: Rules,
    aggregator: Aggregator,
) -> Ladders:
    """Beginning with `side`, each direction in turn gets the best ladder against the other's awards."""
    rungs: list[list[Rung]] = [[], []]
    for turn in range(2 * _ROUNDS):
        other_chances = _award_chances(rungs[1 - side], len(award_eur))
        cost_eur = ((award_eur.T if side else award_eur) @ other_chances)[: most_mw[side] + 1]
        prices, chances = grids[side]
        most_bids = min(rules.max_bids_per_product, most_mw[side])
        chosen = _best_rungs(cost_eur, aggregator.of_capacity(prices) * hours, chances, rules.min_bid_mw, most_bids)
        better = [Rung(int(mw), float(prices[n]), float(chances[n])) for mw, n in chosen]
        if turn and better == rungs[side]:
            break
        rungs[side], side = better, 1 - side
    chances = np.outer(*(_award_chances(ladder, len(award_eur)) for ladder in rungs))
    revenue_eur = hours * sum(
        rung.mw * aggregator.of_capacity(rung.price) * rung.chance for ladder in rungs for rung in ladder
    )
    return Ladders((rungs[0], rungs[1]), chances, revenue_eur, float((chances * award_eur).sum() - revenue_eur))


def _award_chances(ladder: list[Rung], size: int) -> Floats:
    """Per MW, the chance of winning just that many: a rung wins with all cheaper ones."""
    chances, won_mw = np.zeros(size), 0
    chances[0] = 1
    for rung in ladder:
        chances[won_mw] -= rung.chance
        won_mw += rung.mw
        chances[won_mw] = rung.chance
    return chances


@njit(cache=True)
def _best_rungs(cost_eur: Floats, revenue_eur_per_mw: Floats, chances: Floats, min_mw: int, most_bids: int) -> Ints:
    """The best ladder, as rows of MW and the price's place in the grid.

    `gain[b, m, n]` is the most that b further bids can add to m MW, at price n or dearer. A bid of k MW at price n adds
    `chance[n] * (k * revenue[n] - cost[m + k] + cost[m])`.
    """
    levels, prices = len(cost_eur), len(chances)
    gain = np.zeros((most_bids + 1, levels, prices + 1))
    size = np.zeros((most_bids + 1, levels, prices + 1), np.int64)
    for bids in range(1, most_bids + 1):
        for held in range(levels):
            for n in range(prices - 1, -1, -1):
                gain[bids, held, n] = gain[bids, held, n + 1]
                for mw in range(min_mw, levels - held):
                    own = chances[n] * (mw * revenue_eur_per_mw[n] - cost_eur[held + mw] + cost_eur[held])
                    total = own - _LEAST_GAIN_EUR + gain[bids - 1, held + mw, n + 1]
                    if total > gain[bids, held, n]:
                        gain[bids, held, n], size[bids, held, n] = total, mw
    rungs = np.zeros((most_bids, 2), np.int64)
    count = 0
    for n in range(prices):
        rung_mw = size[most_bids - count, rungs[:, 0].sum(), n]
        if rung_mw > 0:
            rungs[count, 0], rungs[count, 1] = rung_mw, n
            count += 1
    return rungs[:count]
