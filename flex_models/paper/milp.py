"""The paper's single MILP in Pyomo, written to be read beside its section 2.4. Equation numbers are the paper's."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition

from flex_models.errors import FlexbidError, NoSolutionError
from flex_models.paper.milp_plant import add_operation, most_eur_per_h
from flex_models.paper.problem import OUTCOMES, Bid, Block, BlockSolution, Menu, Position, Problem, Solution
from flex_models.paper.problem import outcome_probability as acceptance_probability
from flex_models.paper.second_stage import blended_curve, hedged_position
from flex_models.plant.dispatch_model import highs

MAX_SIZE = 50_000  # periods times (price combinations + 100 for the plant); a quarter-hour day of the paper has 26,000


class Scenario(NamedTuple):
    """One ω: the outcome of the capacity auction, the end of intraday trading, and the request."""

    outcome: str
    intraday: str  # "sell" or "buy"
    request: str  # "none", "positive" or "negative"


SCENARIOS = [
    Scenario(outcome, intraday, request)
    for outcome, (up_won, down_won) in OUTCOMES.items()
    for intraday in ("sell", "buy")
    for request, possible in (("none", True), ("positive", up_won), ("negative", down_won))
    if possible
]

Combination = tuple[Bid, Bid]  # one c: both directions' prices; `mw` is the most that they allow


def solve_milp(problem: Problem, time_limit_s: float, gap: float) -> Solution:
    if any(block.request_step for block in problem.blocks):
        raise FlexbidError("the MILP knows only full requests; use the exact solver with follow_partial_requests")
    size = sum(
        len(block.periods) * (math.prod(1 + len(m.capacity) * len(m.energy) for m in problem.menus(block)) + 100)
        for block in problem.blocks
    )
    if size > MAX_SIZE:
        raise FlexbidError(f"the MILP's size, {size:,}, is over the limit of {MAX_SIZE:,}: use the exact solver")
    model = pyo.ConcreteModel()
    model.slices = pyo.Block(range(len(problem.blocks)))
    for number, block in enumerate(problem.blocks):
        _add_time_slice(model.slices[number], problem, block)
    model.opex = pyo.Objective(expr=sum(s.opex_expected for s in model.slices.values()))  # Eq. (6)

    solver = highs(gap, time_limit_s)
    result = solver.solve(model)
    cost, bound = result.best_feasible_objective, result.best_objective_bound
    if cost is None or not math.isfinite(cost):
        status = result.termination_condition.name
        raise NoSolutionError(f"The MILP had no solution within its time limit of {time_limit_s:g} s ({status})")
    solver.load_vars()
    blocks = tuple(_read(model.slices[number], problem, block) for number, block in enumerate(problem.blocks))
    cost = sum(block.expected_cost_eur for block in blocks)
    proven = result.termination_condition == TerminationCondition.optimal
    reached_gap = min(max(cost - bound, 0.0) / max(abs(cost), 1e-9), 1e9)
    return Solution(blocks, "milp", "optimal" if proven else "time limit", reached_gap)


def _combinations(problem: Problem, block: Block) -> list[Combination]:
    def choices(menu: Menu) -> list[Bid]:
        priced = [Bid(menu.max_mw, *prices) for prices in product(menu.capacity, menu.energy)]
        return [Bid()] * menu.may_abstain + priced * (menu.max_mw >= menu.min_mw)

    pairs = product(*map(choices, problem.menus(block)))
    return [(up, down) for up, down in pairs if up.energy.probability + down.energy.probability <= 1 + 1e-12]


def _add_time_slice(m: Any, problem: Problem, block: Block) -> None:
    """One tender for all periods of a block, which makes Eq. (14) to (16) hold by construction."""
    combinations = _combinations(problem, block)
    C, menus = range(len(combinations)), problem.menus(block)
    m.chosen = pyo.Var(C, domain=pyo.Binary)
    m.one_combination = pyo.Constraint(expr=sum(m.chosen[c] for c in C) == 1)  # Eq. (10)
    m.bp = pyo.Var((0, 1), domain=pyo.NonNegativeIntegers)
    m.bp_at_most = pyo.Constraint(
        (0, 1), rule=lambda _, d: m.bp[d] <= sum(combinations[c][d].mw * m.chosen[c] for c in C)
    )
    m.bp_at_least = pyo.Constraint(
        (0, 1), rule=lambda _, d: m.bp[d] >= menus[d].min_mw * sum(m.chosen[c] for c in C if combinations[c][d].mw)
    )

    m.period = pyo.Block(block.periods)
    for t in block.periods:
        _add_period(m.period[t], problem, t, m.bp)

    def opex_of_combination(_: Any, c: int) -> Any:  # Eq. (7) and (8)
        return problem.period_hours * sum(
            _probability(problem, t, combinations[c], w) * (m.period[t].cost[w] - _revenue_bp(m.bp, combinations[c], w))
            for t in block.periods
            for w in SCENARIOS
        )

    m.opex_combination = pyo.Expression(C, rule=opex_of_combination)
    m.opex_expected = pyo.Var()
    big_m = _big_m_eur(problem, block, combinations)
    m.select = pyo.Constraint(  # Eq. (11)
        C, rule=lambda _, c: m.opex_expected >= m.opex_combination[c] - big_m * (1 - m.chosen[c])
    )


def _add_period(m: Any, problem: Problem, t: int, bp: Any) -> None:
    """Volumes are whole ticks, one set per outcome: Eq. (20), (21), (23) and (24) hold by construction."""
    option, tick_mw = problem.options[t], 1 / problem.curves.axis.ticks_per_mw
    lowest, highest = (round(mw / tick_mw) for mw in problem.curves.mw[[0, -1]])
    widest = highest - lowest if "intraday" in problem.markets else 0
    m.da = pyo.Var(list(OUTCOMES), domain=pyo.Integers, bounds=(lowest, highest))  # signed, in place of Eq. (18), (19)
    m.id_sell = pyo.Var(list(OUTCOMES), domain=pyo.Integers, bounds=(0, widest))
    m.id_buy = pyo.Var(list(OUTCOMES), domain=pyo.Integers, bounds=(0, widest))
    m.scenario = pyo.Block(SCENARIOS)
    costs = {}
    for w in SCENARIOS:
        da, id_sell, id_buy = (tick_mw * volume[w.outcome] for volume in (m.da, m.id_sell, m.id_buy))
        sold, bought = int(w.intraday == "sell"), int(w.intraday == "buy")
        requested = {"none": 0, "positive": bp[0], "negative": -bp[1]}[w.request]
        net_export = da + sold * id_sell - bought * id_buy + requested

        add_operation(m.scenario[w], problem.curves, t, net_export, w.request != "none")  # Eq. (12) and (25)
        revenue_da = da * option.start_price  # Eq. (17), with a purchase as a cost
        revenue_id = id_sell * (option.sell_value + sold * option.marginal_cost) + id_buy * (
            option.buy_value - bought * option.marginal_cost
        )  # Eq. (22)
        costs[w] = m.scenario[w].eur_per_h - revenue_da - revenue_id
    m.cost = pyo.Expression(SCENARIOS, initialize=costs)


def _revenue_bp(bp: Any, combination: Combination, w: Scenario) -> Any:
    """Eq. (13)."""
    return sum(
        bp[d] * (OUTCOMES[w.outcome][d] * bid.capacity.eur + (w.request == direction) * bid.energy.eur)
        for d, (direction, bid) in enumerate(zip(("positive", "negative"), combination, strict=True))
    )


def _probability(problem: Problem, t: int, combination: Combination, w: Scenario) -> float:
    """Eq. (9)."""
    up, down = (bid.if_won(won).energy.probability for bid, won in zip(combination, OUTCOMES[w.outcome], strict=True))
    request = {"none": 1 - up - down, "positive": up, "negative": down}[w.request]
    sell = problem.options[t].sell_probability
    return acceptance_probability(*combination, w.outcome) * (sell if w.intraday == "sell" else 1 - sell) * request


def _big_m_eur(problem: Problem, block: Block, combinations: list[Combination]) -> float:
    """More than two combinations can differ by for the same decisions."""
    mw = problem.curves.mw
    most_mw = max(menu.max_mw for menu in problem.menus(block))
    balancing = most_mw * max(
        sum(abs(bid.capacity.eur) + abs(bid.energy.eur) * bid.energy.probability for bid in c) for c in combinations
    )
    total = 0.0
    for t in block.periods:
        option = problem.options[t]
        prices = abs(option.start_price) + abs(option.marginal_cost) + option.sell_value + option.buy_value
        total += most_eur_per_h(problem.curves, t) + 2 * balancing + 2 * np.ptp(mw) * prices
    return float(total * problem.period_hours) + 1.0


def _read(m: Any, problem: Problem, block: Block) -> BlockSolution:
    chosen = max(m.chosen, key=lambda c: m.chosen[c].value)
    positive, negative = (
        Bid(mw, bid.capacity, bid.energy).if_won(mw > 0)
        for bid, mw in zip(_combinations(problem, block)[chosen], (round(m.bp[d].value) for d in (0, 1)), strict=True)
    )

    def position(t: int, outcome: str) -> Position:
        period, (up_won, down_won) = m.period[t], OUTCOMES[outcome]
        da, sell, buy = (round(volume[outcome].value) for volume in (period.da, period.id_sell, period.id_buy))
        blended = blended_curve(problem, block, t, positive.if_won(up_won), negative.if_won(down_won))
        column = da - problem.curves.axis.first_tick
        return hedged_position(problem, t, blended, column - buy, column + sell)

    positions = {t: {outcome: position(t, outcome) for outcome in OUTCOMES} for t in block.periods}
    return BlockSolution(float(pyo.value(m.opex_combination[chosen])), positive, negative, positions)
