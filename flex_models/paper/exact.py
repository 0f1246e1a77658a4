"""The exact solver: the paper's problem separates by block, and within a block by period and award outcome."""

from itertools import product

import numpy as np
from numba import njit

from flex_models.arrays import Floats, Ints
from flex_models.bidding.blend import Curve, blend_into, period_curve
from flex_models.errors import FlexbidError
from flex_models.paper.problem import NO_PRICE, OUTCOMES, Bid, Block, BlockSolution, Menu, Position, Problem, Solution
from flex_models.paper.second_stage import best_position, best_range, range_terms


def solve_exact(problem: Problem) -> Solution:
    return Solution(tuple(_solve_block(problem, block) for block in problem.blocks), solver="exact")


def _holdings(menu: Menu) -> list[Bid]:
    """Nothing, then each volume with each energy price."""
    volumes = range(menu.min_mw, menu.max_mw + 1) if menu.capacity else ()
    return [Bid(), *(Bid(mw, energy=energy) for mw, energy in product(volumes, menu.energy))]


def _solve_block(problem: Problem, block: Block) -> BlockSolution:
    up_menu, down_menu = problem.menus(block)
    ups, downs = _holdings(up_menu), _holdings(down_menu)
    held = _holding_costs_eur(problem, block, ups, downs)
    hours = problem.period_hours * len(block.periods)

    allowed = np.isfinite(held)
    allowed[0] &= up_menu.may_abstain
    allowed[:, 0] &= down_menu.may_abstain
    if not allowed.any():
        raise FlexbidError(f"{problem.curves.operations[block.periods[0]].label}: the plant cannot hold its awards")
    held = np.where(np.isfinite(held), held, 0.0)

    # Capacity prices only weight the four outcomes of the auction.
    up_mw, down_mw = np.array([[bid.mw] for bid in ups]), np.array([bid.mw for bid in downs])
    best, bids = np.inf, (Bid(), Bid())
    for up, down in product(up_menu.capacity or [NO_PRICE], down_menu.capacity or [NO_PRICE]):
        if_up_lost = (1 - down.probability) * held[0, 0] + down.probability * held[0]
        if_up_won = (1 - down.probability) * held[:, :1] + down.probability * held
        revenue = hours * (up.probability * up.eur * up_mw + down.probability * down.eur * down_mw)
        expected = np.where(allowed, (1 - up.probability) * if_up_lost + up.probability * if_up_won - revenue, np.inf)
        i, j = np.argwhere(expected <= expected.min() + 1e-9)[0]  # of equal tenders, the smallest
        if expected[i, j] < best - 1e-9:
            best = float(expected[i, j])
            bids = (
                Bid(ups[i].mw, up, ups[i].energy).if_won(i > 0),
                Bid(downs[j].mw, down, downs[j].energy).if_won(j > 0),
            )

    return BlockSolution(best, *bids, {period: _positions(problem, block, period, *bids) for period in block.periods})


def _positions(problem: Problem, block: Block, period: int, up: Bid, down: Bid) -> dict[str, Position]:
    """By outcome of the auction. Where a direction has no bid, outcomes hold the same, and are solved once."""
    held = {outcome: (up.if_won(up_won), down.if_won(down_won)) for outcome, (up_won, down_won) in OUTCOMES.items()}
    best = {bids: best_position(problem, block, period, *bids) for bids in set(held.values())}
    return {outcome: best[bids] for outcome, bids in held.items()}


def _holding_costs_eur(problem: Problem, block: Block, ups: list[Bid], downs: list[Bid]) -> Floats:
    """The block's second-stage cost, net of energy revenue, for each pair of holdings."""
    curves = problem.curves

    def columns(holdings: list[Bid]) -> tuple[Ints, Floats, Floats]:
        mw, (price, share) = np.array([bid.mw for bid in holdings]), np.array([bid.energy for bid in holdings]).T
        return mw * curves.axis.ticks_per_mw, share.copy(), mw * price * share

    up_ticks, up_share, up_revenue = columns(ups)
    down_ticks, down_share, down_revenue = columns(downs)
    eur_per_h = -len(block.periods) * np.add.outer(up_revenue, down_revenue)
    for period in block.periods:
        curve, terms = period_curve(curves, period, block.request_step), range_terms(problem, period)
        _add_period(eur_per_h, curve, curves.mw, terms, up_ticks, up_share, down_ticks, down_share)
    return eur_per_h * problem.period_hours


@njit(cache=True)
def _add_period(
    eur_per_h: Floats,
    curve: Curve,
    mw: Floats,
    terms: Floats,
    up_ticks: Ints,
    up_share: Floats,
    down_ticks: Ints,
    down_share: Floats,
) -> None:
    blended = np.empty_like(mw)
    for i in range(len(up_ticks)):
        for j in range(len(down_ticks)):
            if eur_per_h[i, j] < np.inf:
                blend_into(blended, curve, up_ticks[i], up_share[i], down_ticks[j], down_share[j])
                eur_per_h[i, j] += best_range(blended, mw, terms)[0]
