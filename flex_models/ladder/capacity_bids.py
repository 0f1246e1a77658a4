"""A ladder of capacity bids for both products of a block.

All bids of a product face the same marginal price, so they win from the cheapest up. Each further MW is then worth its
price less what holding it costs, times its chance. The two directions are improved in turn.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.forecast.distribution import Distribution
from flex_models.market.rules import Rules

_ROUNDS = 3
_LEAST_GAIN_EUR = 0.05  # that a further bid must add
_LEAST_CHANCE = 0.12  # further out, the forecast's tail rests on a few spikes and promises too much


class Rung(NamedTuple):
    mw: int
    price: float
    chance: float


@dataclass(frozen=True)
class Ladders:
    rungs: tuple[list[Rung], list[Rung]]  # up and down, cheapest first
    outcomes: Floats  # [MW up, MW down]: the chance of winning just that
    expected_eur: float


def price_grid(forecast: Distribution, block: int, rules: Rules) -> Floats:
    """Rising prices, and the chance of each."""
    scenarios, tick = forecast.scenarios[block], rules.balancing_price_tick
    dense = np.concatenate([[0], scenarios - tick, (scenarios[1:] + scenarios[:-1]) / 2])
    prices = np.unique((np.floor(np.maximum(dense, 0) / tick) * tick).round(6))
    chances = np.where((prices == 0) & rules.zero_bid_wins_tie, 1.0, forecast.chance_above(block, prices))
    return np.ascontiguousarray(np.array([prices, chances])[:, chances >= _LEAST_CHANCE])


def best_ladders(held_eur: Floats, grids: tuple[Floats, Floats], hours: float, rules: Rules) -> Ladders:
    """`held_eur` is the block's cost for each award, [MW up, MW down]."""
    # Any bid may win, and in part, so every smaller award must be deliverable too.
    allowed = np.logical_and.accumulate(np.logical_and.accumulate(np.isfinite(held_eur), axis=0), axis=1)
    held_eur, most_down = np.where(allowed, held_eur, 0.0), allowed.sum(axis=1) - 1
    corners = [(up, down) for up, down in enumerate(most_down) if down > np.append(most_down, -1)[up + 1]]
    candidates = (_improved(held_eur, most, first, grids, hours, rules) for most in corners for first in (0, 1))
    return min(candidates, key=lambda ladders: round(ladders.expected_eur, 6))


def _improved(
    held_eur: Floats, most_mw: tuple[int, int], side: int, grids: tuple[Floats, Floats], hours: float, rules: Rules
) -> Ladders:
    rungs: list[list[Rung]] = [[], []]
    for turn in range(2 * _ROUNDS):
        other = _award_chances(rungs[1 - side], len(held_eur))
        cost_eur = ((held_eur.T if side else held_eur) @ other)[: most_mw[side] + 1]
        prices, chances = grids[side]
        chosen = _best_rungs(
            cost_eur, prices * hours, chances, rules.min_bid_mw, min(rules.max_bids_per_product, most_mw[side])
        )
        better = [Rung(int(mw), float(prices[n]), float(chances[n])) for mw, n in chosen]
        if turn and better == rungs[side]:
            break
        rungs[side], side = better, 1 - side
    outcomes = np.outer(*(_award_chances(ladder, len(held_eur)) for ladder in rungs))
    revenue_eur = hours * sum(rung.mw * rung.price * rung.chance for ladder in rungs for rung in ladder)
    return Ladders((rungs[0], rungs[1]), outcomes, float((outcomes * held_eur).sum() - revenue_eur))


def _award_chances(ladder: list[Rung], size: int) -> Floats:
    chances, won_mw = np.zeros(size), 0
    chances[0] = 1
    for rung in ladder:
        chances[won_mw] -= rung.chance
        won_mw += rung.mw
        chances[won_mw] = rung.chance
    return chances


@njit(cache=True)
def _best_rungs(cost_eur: Floats, revenue_eur_per_mw: Floats, chances: Floats, min_mw: int, most_bids: int) -> Ints:
    """Rows of MW and price index. `gain[b, m, n]` is the best gain of b bids, from m MW up, at price n or dearer."""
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
