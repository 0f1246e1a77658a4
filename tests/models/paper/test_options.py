from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flex_models.errors import FlexbidError
from flex_models.paper.options import IntradayOption


def test_one_step_by_hand():
    # Moves of +12 and -8, so the up probability is 0.4.
    option = IntradayOption(start_price=50, drift=2, volatility=10, marginal_cost=52, steps=1)
    assert option.sell_value == pytest.approx(0.4 * 10)
    assert option.buy_value == pytest.approx(0.6 * 10)
    assert option.sell_probability == pytest.approx(0.5)
    assert option.sold_share(50, 1) == pytest.approx(10 / 20)


def test_without_volatility_the_price_stays():
    option = IntradayOption(start_price=50, drift=5, volatility=0, marginal_cost=52, steps=10)
    assert (option.sell_value, option.buy_value, option.sell_probability) == (0, 2, 0)


def test_a_drift_that_outruns_the_volatility_is_refused():
    with pytest.raises(FlexbidError, match="trading_steps of at least 101"):
        IntradayOption(start_price=50, drift=10, volatility=1, marginal_cost=52, steps=100)


@given(st.floats(-50, 150), st.floats(-4, 4), st.floats(5, 60), st.floats(0, 100), st.integers(1, 6))
def test_the_replicating_strategy_earns_the_option_value_along_every_path(start, drift, volatility, cost, steps):
    option = IntradayOption(start, drift, volatility, cost, steps)
    for path in product(option.moves, repeat=steps):
        price, sold, cash = start, 0.0, 0.0
        for steps_left, move in zip(range(steps, -1, -1), (*path, 0), strict=True):
            share = option.sold_share(price, steps_left)
            cash, sold, price = cash + (share - sold) * price, share, price + move
        assert sold in (0, 1)
        assert cash - sold * cost == pytest.approx(option.sell_value, abs=1e-8)
        # The buy option is the same trade from a plant that starts sold at the day-ahead price.
        assert cash - start + (1 - sold) * cost == pytest.approx(option.buy_value, abs=1e-8)
