import json

import numpy as np
import pytest
from hypothesis import given, settings

from flex_models.paper.problem import OUTCOMES, outcome_probability
from flex_models.paper.problem_file import ProblemFile
from flex_models.paper.solve import solve
from flex_models.plant.dispatch_model import DispatchModel
from tests.homes import SHARED, attempt, flexbid, needs_shared
from tests.plants import random_problem, seeds

BY_HAND = {
    "period_minutes": 60,
    "tick_mw": 1,
    "max_balancing_mw": 2,
    "trading_steps": 1,
    "markets": ["balancing"],
    "units": [{"name": "generator", "points": [{}, {"gas": -4, "electricity": 2}]}],
    "periods": [{"demand": {}, "gas_price": 20, "day_ahead_price": 45, "intraday_drift": 0, "intraday_volatility": 10}],
    "blocks": [
        {
            "periods": [0],
            "positive": {"capacity": [[8, 0.5], [30, 0.1]], "energy": [[100, 0.1]]},
            "negative": {"capacity": [], "energy": []},
        }
    ],
}


def solve_file(tmp_path, content, *options):
    path = tmp_path / "problem.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return attempt("solve", path, *options)


@pytest.mark.parametrize("solver", ["exact", "milp"])
def test_a_problem_solved_by_hand(tmp_path, solver):
    # A MW earns 5 day-ahead. Held at a price of 8 it earns 8 + 0.1 * (100 - 40) = 14, half of the time.
    result = solve_file(tmp_path, BY_HAND, "--solver", solver).json
    assert result["expected_cost"] == pytest.approx(-2 * (0.5 * 14 + 0.5 * 5))
    assert result["blocks"][0]["positive"] == {"mw": 2, "capacity_price": 8, "energy_price": 100}
    assert result["blocks"][0]["negative"] == {"mw": 0, "capacity_price": None, "energy_price": None}
    orders = result["periods"][0]["orders"]
    assert (orders["none"]["day_ahead_mw"], orders["positive"]["day_ahead_mw"]) == (2, 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"units": [', "line 1, column 12: not valid JSON"),
        (BY_HAND | {"tick": 1}, "tick: unknown key"),
        (BY_HAND | {"tick_mw": 0.3}, "tick_mw: 1 MW must be a whole number of ticks"),
        (BY_HAND | {"blocks": []}, "period 0 is listed 0 times"),
        (BY_HAND | {"units": [{"name": "G", "points": [{}]}]}, "unit G, key points"),
        (BY_HAND | {"periods": [BY_HAND["periods"][0] | {"gas_price": float("nan")}]}, "periods[0].gas_price"),
        (BY_HAND | {"periods": [BY_HAND["periods"][0] | {"intraday_drift": 20}]}, "period 0: a drift of 20"),
    ],
)
def test_a_malformed_problem_gets_one_message(tmp_path, content, cause):
    message = solve_file(tmp_path, content).error
    assert "problem.json" in message
    assert cause in message


@settings(max_examples=15)
@given(seeds)
def test_the_two_solvers_agree(seed):
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(1, 3))
    problem = random_problem(rng, periods, prices=3 - periods).problem()
    milp = solve(problem, "milp")
    assert milp.status == "optimal"
    assert milp.expected_cost_eur == pytest.approx(solve(problem).expected_cost_eur, abs=1e-3)
    assert price_again(problem, milp) == pytest.approx(milp.expected_cost_eur, abs=1e-3)


@given(seeds)
def test_one_more_market_never_costs_more(seed):
    problem_file = random_problem(np.random.default_rng(seed), periods=3)
    none, intraday, balancing, both = (
        solve(problem_file.problem(frozenset(markets))).expected_cost_eur
        for markets in ([], ["intraday"], ["balancing"], ["intraday", "balancing"])
    )
    assert both <= min(intraday, balancing) + 1e-6
    assert max(intraday, balancing) <= none + 1e-6


@settings(max_examples=25)
@given(seeds)
def test_every_order_is_deliverable_at_the_stated_cost(seed):
    problem = random_problem(np.random.default_rng(seed)).problem()
    solution = solve(problem)
    assert price_again(problem, solution) == pytest.approx(solution.expected_cost_eur, abs=1e-3)


def price_again(problem, solution):
    """The paper's objective, scenario by scenario, with HiGHS dispatching each. Fails on an undeliverable one."""
    model, total = DispatchModel(problem.curves.operations[0].plant), 0.0
    for block in solution.blocks:
        for t, positions in block.positions.items():
            operation, option = problem.curves.operations[t], problem.options[t]

            def cost(mw, operation=operation):
                gas_mw = model.solve(operation.demand._replace(electricity=operation.demand.electricity + mw)).gas_mw
                assert np.isfinite(gas_mw)
                return gas_mw * operation.gas_eur_per_mwh + max(-mw, 0) * operation.import_fee_eur_per_mwh

            for outcome, position in positions.items():
                up, down = block.positive.if_won(OUTCOMES[outcome][0]), block.negative.if_won(OUTCOMES[outcome][1])

                def held(mw, up=up, down=down):
                    moves = ((up.mw, up.energy.probability), (-down.mw, down.energy.probability))
                    return cost(mw) + sum(share * (cost(mw + move) - cost(mw)) for move, share in moves)

                held(position.day_ahead_mw)
                p, mc = option.sell_probability, option.marginal_cost
                hourly = p * held(position.high_mw) + (1 - p) * held(position.low_mw)
                hourly -= option.start_price * position.day_ahead_mw
                hourly -= position.intraday_sell_mw * (option.sell_value + p * mc)
                hourly -= position.intraday_buy_mw * (option.buy_value - (1 - p) * mc)
                hourly -= sum(
                    bid.mw * (bid.capacity.eur + bid.energy.eur * bid.energy.probability) for bid in (up, down)
                )
                total += outcome_probability(block.positive, block.negative, outcome) * hourly * problem.period_hours
    return total


@needs_shared
@pytest.mark.parametrize("name", ["tiny", "tiny-import-fee", "quarter-hours", "summer-five-hour-block", "paper-day"])
def test_problems_with_known_answers(name):
    path = SHARED / "problems" / f"{name}.json"
    expected = json.loads(path.with_suffix(".expected.json").read_text())
    result = flexbid("solve", path).json
    assert result["expected_cost"] == pytest.approx(expected["expected_cost"], abs=0.01)
    assert [block["expected_cost"] for block in result["blocks"]] == pytest.approx(expected["block_costs"], abs=0.01)
    for key in ("marginal_cost", "sell_option", "buy_option"):
        assert [period[key] for period in result["periods"]] == pytest.approx(expected[f"{key}s"], abs=1e-4)
    for markets, cost in expected["expected_cost_by_markets"].items():
        assert flexbid("solve", path, "--markets", markets).json["expected_cost"] == pytest.approx(cost, abs=0.01)
    if name.startswith("tiny"):
        milp = solve(ProblemFile.model_validate_json(path.read_text()).problem(), "milp")
        assert milp.expected_cost_eur == pytest.approx(expected["expected_cost"], abs=0.01)


@needs_shared
def test_heat_beyond_the_plant():
    message = attempt("solve", SHARED / "problems" / "heat-beyond-plant.json").error
    assert "period 1: the heat demand is 12 MW, but the plant can give at most 8.5 MW" in message
