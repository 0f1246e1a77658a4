"""The tender on the planner's schedule: how many MW each product can hold, what each costs, and their prices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flex_models.arrays import Floats, Ints
from flex_models.bidding.bids import NO_EXPECTATION, Tender
from flex_models.evaluation.trials import trials_of
from flex_models.ladder.capacity_bids import best_ladders
from flex_models.ladder.day import LadderDay
from flex_models.ladder.planned.goals import goal_of, planner_warnings, solver_fields
from flex_models.ladder.planned.plan import plan_along
from flex_models.ladder.planned.policies import Stop, expected_path, policies_along
from flex_models.ladder.planned.routes import Route, holding_route
from flex_models.ladder.tender import BlockTender, bid_values, capacity_bids
from flex_models.planner.planner import Goal, Planner

_HOPED_FOR_CHANCE = 0.4  # a MW is offered if it pays at the price that wins this often
_FRACTIONS = (np.arange(3) + 0.5) / 3  # of the whole tender, at which the cost of one more MW is read
_PAIRS_OF_AUCTIONS = 2


def planned_tender(day: LadderDay, planner: Planner) -> Tender:
    inputs, goal = day.inputs, goal_of(day, planner)
    hours = np.array([len(periods) * inputs.period_hours for periods in inputs.blocks])
    worth = (
        np.array([[_hoped_for(day, grid) for grid in day.price_grids(b)] for b in range(len(hours))]) * hours[:, None]
    )
    route = holding_route(planner, replace(goal, capacity_eur_per_mw=worth, most_mw=day.most_mw))
    planned = route.planned
    most_mw = np.array([route.held_mw[list(periods)].min(axis=0) for periods in inputs.blocks])
    fields = day.provenance.with_warnings(*planner_warnings(day, planned)).as_fields() | solver_fields(planned)
    if not most_mw.any():
        return Tender(bids=(), expected=NO_EXPECTATION, **fields)
    policies = policies_along(day, route, route.planned.export_mw[:, 0])
    path, costs_eur = list(expected_path(day, policies)), _costs_eur(day, planner, goal, route, most_mw)
    blocks = [_block_tender(day, b, costs_eur[b], hours[b], path) for b in range(len(hours))]
    bids = tuple(bid for b, tender in enumerate(blocks) for bid in capacity_bids(day, b, tender))
    return Tender(
        bids=bids,
        bid_values=tuple(value for b, tender in enumerate(blocks) for value in bid_values(day, b, tender)),
        expected=NO_EXPECTATION,
        trials=trials_of(plan_along(day, route, policies, path), inputs),
        **fields,
    )


def _hoped_for(day: LadderDay, grid: tuple[Floats, Floats]) -> float:
    """What the aggregator leaves of that price."""
    prices, chances = grid
    if not len(prices):
        return 0.0
    return day.inputs.site.aggregator.of_capacity(float(prices[max((chances >= _HOPED_FOR_CHANCE).sum() - 1, 0)]))


def _costs_eur(day: LadderDay, planner: Planner, goal: Goal, route: Route, most_mw: Ints) -> list[list[Floats]]:
    """Per block and direction, what holding 0, 1, 2 ... MW costs.

    The whole tender is raised in steps, on several courses of the day-ahead price, and the duals say what one more MW
    of each product then costs. They take fractions of units to run; what whole ones cost on top is shared by all MW.
    """
    program = planner.program(replace(goal, most_mw=day.most_mw), planner.hourly)

    def solved(fraction: float) -> tuple[float, Floats]:
        program.fix("block_mw", fraction * most_mw)
        solution = program.relaxed()
        return solution.objective, solution.marginal("block_mw")

    in_fractions_eur = solved(1)[0] - solved(0)[0]
    goal = replace(goal, is_rough=True)
    whole = planner.solve(replace(goal, awards_mw=route.held_mw, like=route.planned.running))
    on_top_eur = max(whole.objective_eur - planner.solve(goal).objective_eur - in_fractions_eur, 0) / most_mw.sum()
    marginal_eur = []
    for prices in day.possible_auctions(_PAIRS_OF_AUCTIONS):
        planner.set_prices(program, prices, planner.hourly)
        marginal_eur.append([solved(fraction)[1] for fraction in _FRACTIONS])
    by_fraction = np.maximum(np.mean(marginal_eur, axis=0), 0) + on_top_eur
    return [
        [
            np.cumsum([0.0, *np.interp((np.arange(mw) + 0.5) / max(mw, 1), _FRACTIONS, by_fraction[:, b, side])])
            for side, mw in enumerate(its_mw)
        ]
        for b, its_mw in enumerate(most_mw)
    ]


def _block_tender(
    day: LadderDay, block: int, costs_eur: Sequence[Floats], hours: float, path: Sequence[Stop]
) -> BlockTender:
    inputs, size = day.inputs, max(map(len, costs_eur))
    award_eur = np.add.outer(*(np.pad(eur, (0, size - len(eur)), constant_values=np.inf) for eur in costs_eur))
    ladders = best_ladders(award_eur, day.price_grids(block), hours, inputs.rules, inputs.site.aggregator)
    numbers = [n for n, product in enumerate(day.products) if product.period in inputs.blocks[block]]
    quarters, prices, shares = [day.products[n].quarters for n in numbers], [], []
    for side, market in enumerate(day.energy_markets(expected=True)):
        prices.append(
            market.best_prices(quarters, np.array([path[n].decision.request_eur_per_mwh[side] for n in numbers]))
        )
        shares.append(float(market.requests(quarters, prices[-1])[0].mean()))
    return BlockTender(ladders, award_eur, (float(prices[0]), float(prices[1])), (shares[0], shares[1]))
