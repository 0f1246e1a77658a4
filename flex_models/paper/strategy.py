"""The paper's strategy, gate by gate. Its problem has no starts, so it is solved around a fixed schedule."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from flex_models.arrays import Floats
from flex_models.bidding.awards import capacity_revenue_eur
from flex_models.bidding.bids import Awards, CapacityBid, Delivery, Expectation, Order, Orders, Plan, Tender
from flex_models.bidding.costs import request_cost_eur_per_mwh
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.obligations import Obligation, obligations
from flex_models.bidding.plan import undeliverable_positions
from flex_models.bidding.positions import day_ahead_positions
from flex_models.bidding.reasons import BidValue
from flex_models.bidding.scheduling import cheapest_schedule, day_ahead_costs_eur, day_states
from flex_models.errors import NoSolutionError
from flex_models.market.calendar import DIRECTIONS, Product
from flex_models.paper.exact import solve_exact
from flex_models.paper.inputs import PaperInputs
from flex_models.paper.plan import obliged_energy_bids, planned_period
from flex_models.paper.problem import OUTCOMES, Bid, Block, BlockSolution, Menu, Price, Problem, Solution
from flex_models.paper.second_stage import best_position, best_range, blended_curve, range_terms
from flex_models.paper.solve import solve
from flex_models.plant.curves import CostCurves
from flex_models.settings import Market

_CHANGE_EUR = 1e7  # outweighs any saving, so that the orders' schedule changes only where it must


class PaperStrategy:
    def __init__(self, inputs: DayInputs, paper_inputs: PaperInputs | None = None) -> None:
        inputs.check_inputs()
        self.inputs = inputs
        self.paper_inputs = paper_inputs or PaperInputs(inputs)

    def tender(self) -> Tender:
        problem = self.paper_inputs.tender_problem()
        solution, warnings = self._solve(problem)
        bids = [
            self._capacity_bid(Product(direction, number), bid, block)
            for number, block in enumerate(solution.blocks)
            for direction, bid in zip(DIRECTIONS, (block.positive, block.negative), strict=True)
            if bid.mw
        ]

        def cost_eur(markets: frozenset[Market]) -> float:
            return solve_exact(replace(problem, markets=markets)).expected_cost_eur

        day_ahead_only, without_balancing = cost_eur(frozenset()), cost_eur(problem.markets - {"balancing"})
        return Tender(
            bids=tuple(bids),
            expected=Expectation(
                day_ahead_only_eur=day_ahead_only + self._starts_eur(problem),
                intraday_saving_eur=day_ahead_only - without_balancing,
                balancing_saving_eur=without_balancing - solution.expected_cost_eur,
            ),
            bid_values=tuple(
                value
                for pair in zip(problem.blocks, solution.blocks, strict=True)
                for value in _bid_values(problem, *pair)
            ),
            deliveries=(tuple(_delivery(problem, block, t) for block in solution.blocks for t in block.positions),),
            **self._provenance(solution, *warnings),
        )

    def orders(self, awards: Awards) -> Orders:
        inputs, rules = self.inputs, self.inputs.rules
        held, shortfalls = obligations(inputs, awards)
        curves = self.paper_inputs.curves_leaving([obligation.room for obligation in held])
        problem = self._held_problem(held, curves, self.paper_inputs.price_forecast)
        solution, warnings = self._solve(problem)
        periods = []
        for t, (block, option) in enumerate(zip(solution.blocks, problem.options, strict=True)):
            position = block.positions[t]["both"]
            min_mw, max_mw = inputs.curves.range_mw(t)
            periods.append(
                Order(
                    start=inputs.starts[t],
                    minutes=rules.period_minutes,
                    day_ahead_mw=position.day_ahead_mw,
                    intraday_sell_mw=position.intraday_sell_mw,
                    intraday_buy_mw=position.intraday_buy_mw,
                    positive_mw=block.positive.mw,
                    negative_mw=block.negative.mw,
                    min_mw=min_mw,
                    max_mw=max_mw,
                    marginal_cost=round(option.marginal_cost, 2),
                    price_forecast=option.start_price,
                    curve=tuple(
                        (limit, position.day_ahead_mw)
                        for limit in (rules.day_ahead_min_price, rules.day_ahead_max_price)
                    ),
                    running=curves.running[t],
                )
            )
        return Orders(
            awards=awards,
            periods=tuple(periods),
            expected_cost_eur=solution.expected_cost_eur
            + self._starts_eur(problem)
            - capacity_revenue_eur(inputs, awards),
            shortfalls=shortfalls,
            **self._provenance(solution, *shortfalls, *awards.warnings, *warnings),
        )

    def plan(self, awards: Awards, orders: Orders) -> Plan:
        inputs, tick_mw = self.inputs, self.inputs.site.bidding.tick_mw
        held, shortfalls = obligations(inputs, awards)
        positions_mw = day_ahead_positions(inputs, orders)
        stuck = undeliverable_positions(inputs, orders, positions_mw, held)
        curves = self._curves_as_ordered(orders, held)
        problem = self._held_problem(held, curves, inputs.day_ahead_prices)
        starts_eur = inputs.scheduler.start_costs_eur(curves.running)
        bids = [self._held_bids(t, obligation) for t, obligation in enumerate(held)]
        periods = []
        for t, (order, (up, down)) in enumerate(zip(orders.periods, bids, strict=True)):
            on_tick_mw = round(round(positions_mw[t] / tick_mw) * tick_mw, 6) + 0.0  # an entered one may lie between
            range_mw = (order.low_mw, order.high_mw) if inputs.trades("intraday") else (on_tick_mw,) * 2
            if not all(curves.delivers(t, mw, up.mw, down.mw) for mw in range_mw):
                position = best_position(problem, problem.blocks[t], t, up, down)
                range_mw = (position.low_mw, position.high_mw)
            periods.append(
                planned_period(
                    inputs, curves, t, awards, problem.options[t], positions_mw[t], range_mw, bids[t], starts_eur[t]
                )
            )
        return Plan(
            awards=awards,
            periods=tuple(periods),
            energy_bids=tuple(obliged_energy_bids(inputs, curves, periods, bids)),
            shortfalls=(*shortfalls, *stuck),
            **day_states(inputs, curves.running),
            **inputs.provenance.with_warnings(*shortfalls, *stuck, *awards.warnings).as_fields(),
        )

    def _curves_as_ordered(self, orders: Orders, held: list[Obligation]) -> CostCurves:
        """Along the orders' schedule, or the nearest one that the plant can follow now."""
        inputs, lineups, prices = self.inputs, self.inputs.curves.lineups, self.inputs.day_ahead_prices
        ordered = lineups.counts[[lineups.number(order.running) for order in orders.periods]]
        changes = np.abs(lineups.counts - ordered[:, None]).sum(axis=-1)
        eur = day_ahead_costs_eur(inputs, prices, [obligation.room for obligation in held]) + _CHANGE_EUR * changes
        return inputs.curves_at(prices).along(cheapest_schedule(inputs, eur, prices))

    def _starts_eur(self, problem: Problem) -> float:
        return sum(self.inputs.scheduler.start_costs_eur(problem.curves.running))

    def _held_problem(self, held: list[Obligation], curves: CostCurves, prices: Floats) -> Problem:
        """With the awards fixed, each period is a block of its own."""
        blocks, left_of = [], self.inputs.site.aggregator.of_energy
        for t, obligation in enumerate(held):
            up, down = (
                Menu.awarded(replace(bid, energy=bid.energy._replace(eur=left_of(bid.energy.eur))))
                for bid in self._held_bids(t, obligation)
            )
            step = obligation.request_step if self.inputs.site.bidding.solver == "exact" else 0
            blocks.append(Block((t,), up, down, step))
        markets: frozenset[Market] = frozenset({"balancing", *self.inputs.site.bidding.markets})
        return Problem(
            curves, self.inputs.period_hours, self.paper_inputs.options_at(prices, curves), tuple(blocks), markets
        )

    def _held_bids(self, period: int, obligation: Obligation) -> tuple[Bid, Bid]:
        reserves = [obligation.of(direction) for direction in DIRECTIONS]
        shares = [
            self.paper_inputs.request_probability(period, direction, reserve.energy_price) if reserve.mw else 0.0
            for direction, reserve in zip(DIRECTIONS, reserves, strict=True)
        ]
        # An award must be held even if the two directions' estimates add up to more than all the time.
        up, down = (
            Bid(reserve.mw, energy=Price(reserve.energy_price, share / max(sum(shares), 1.0)))
            for reserve, share in zip(reserves, shares, strict=True)
        )
        return up, down

    def _solve(self, problem: Problem) -> tuple[Solution, list[str]]:
        """And a warning if the site's solver did not finish."""
        bidding = self.inputs.site.bidding
        try:
            solution = solve(problem, bidding.solver, bidding.time_limit_s, bidding.gap)
        except NoSolutionError as error:
            return solve_exact(problem), [f"{error}. So that the gate is met, the exact solver made these bids"]
        if solution.status != "optimal":
            return solution, [f"The MILP stopped at its time limit, {solution.gap:.1%} from its bound"]
        return solution, []

    def _capacity_bid(self, product: Product, bid: Bid, block: BlockSolution) -> CapacityBid:
        inputs, aggregator = self.inputs, self.inputs.site.aggregator
        energy_price = round(aggregator.energy_price_for(bid.energy.eur), 6)
        if not inputs.has_energy_history:
            requested_mw = bid.mw if product.direction == "positive" else -bid.mw
            cost = max(
                request_cost_eur_per_mwh(self.paper_inputs.curves, t, mw, requested_mw)
                for t, positions in block.positions.items()
                for mw in (positions["both"].low_mw, positions["both"].high_mw)
            )
            energy_price = inputs.rules.energy_price(aggregator.energy_price_for(cost))
        return CapacityBid(
            product=product.name,
            mw=bid.mw,
            capacity_price=round(aggregator.capacity_price_for(bid.capacity.eur), 6) + 0.0,
            energy_price=energy_price,
            acceptance_probability=bid.capacity.probability,
            request_probability=bid.energy.probability if inputs.has_energy_history else None,
        )

    def _provenance(self, solution: Solution, *warnings: str) -> dict[str, Any]:
        solver = {"solver": solution.solver, "solver_status": solution.status, "solver_gap": solution.gap}
        return self.inputs.provenance.with_warnings(*warnings).as_fields() | solver


def _bid_values(problem: Problem, block: Block, solved: BlockSolution) -> Iterator[BidValue]:
    """Up, then down. A bid's cost is the mean over whether the other one wins."""
    up, down, hours = solved.positive, solved.negative, problem.period_hours * len(block.periods)

    @cache
    def cost_eur(*held: Bid) -> float:
        eur_per_h = sum(
            best_range(blended_curve(problem, block, t, *held), problem.curves.mw, range_terms(problem, t))[0]
            for t in block.periods
        )
        return eur_per_h * problem.period_hours - hours * sum(b.mw * b.energy.eur * b.energy.probability for b in held)

    for bid, other, order in ((up, down, 1), (down, up, -1)):
        if bid.mw:
            chance = other.capacity.probability
            holding_eur = sum(
                weight * (cost_eur(*(bid, beside)[::order]) - cost_eur(*(Bid(), beside)[::order]))
                for beside, weight in ((other, chance), (Bid(), 1 - chance))
                if weight
            )
            yield BidValue.of(bid.mw * hours * bid.capacity.eur, holding_eur)


def _delivery(problem: Problem, block: BlockSolution, period: int) -> Delivery:
    """Both ends of the intraday range and their requests, for each outcome of the capacity auction."""
    by_outcome = [
        Delivery.of(
            problem.curves.running[period],
            [block.positions[period][outcome].low_mw, block.positions[period][outcome].high_mw],
            block.positive.if_won(up_won).mw,
            block.negative.if_won(down_won).mw,
        )
        for outcome, (up_won, down_won) in OUTCOMES.items()
    ]
    return Delivery.joined(by_outcome)
