from datetime import date, timedelta
from itertools import accumulate, combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from sklearn.base import clone

from flex_dagster.examples import example_site
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, Order
from flex_models.bidding.blend import blend, curve_of
from flex_models.bidding.hull import auction_curve, best_stretch, price_steps
from flex_models.bidding.price_forecasts import forecast_prices
from flex_models.bidding.verify import check_orders, second_opinion
from flex_models.forecast.distribution import WEIGHTS, Distribution, scenarios_of
from flex_models.forecast.estimators import ScenarioRegressor
from flex_models.ladder.capacity_bids import PriceGrid, _best_rungs, best_ladders
from flex_models.ladder.strategy import LadderStrategy
from flex_models.ladder.valuation import Market, PlantCurves, reserve_values
from flex_models.market.aggregator import Aggregator
from flex_models.market.rules import GATES, market_rules
from flex_models.market.series import CAPACITY, DAY_AHEAD, DEMAND, SERIES
from tests.homes import DAY, ENGINE_SITE, SMALL_SITE, day_inputs, market, on, site
from tests.plants import seeds

MARKET, RULES = market(), market_rules(DAY)


def random_curve(rng):
    mw = np.arange(-12, 13) / 4
    cost = np.cumsum(rng.uniform(-5, 30, len(mw)))
    return np.where((rng.random(len(mw)) < 0.15) & (mw != 0), np.inf, cost), mw


def test_orders_are_the_slopes_of_a_curve_by_hand():
    cost, mw = np.array([0, 30, np.inf, 90, 200.0]), np.arange(5.0)
    assert price_steps(cost, mw, 9, 0.1, (-500, 4000)) == (0, ((30, 3), (110, 4)))
    assert price_steps(cost + 5 * np.abs(mw - 1), mw, 9, 0.1, (-500, 100)) == (0, ((25, 1), (35, 3)))
    stretch = best_stretch(cost, mw, np.array([150.0]), np.ones(1))
    assert auction_curve(stretch, mw, 9, RULES) == ((-500, 3), (110, 3), (110.1, 4), (4000, 4))


@given(seeds)
def test_the_triggers_find_the_best_position_and_the_auction_never_clears_in_a_gap(seed):
    rng = np.random.default_rng(seed)
    cost, mw = random_curve(rng)
    low_mw, triggers = price_steps(cost, mw, 99, 0.1, (-9999, 9999))
    curve = auction_curve(best_stretch(cost, mw, rng.uniform(0, 100, 3), np.ones(3) / 3), mw, 4, RULES)
    order = Order.model_construct(curve=curve)
    assert len(curve) <= 10
    for price in [*rng.uniform(-50, 150, 10), *(price + rng.uniform(0, 0.1) for price, _ in curve)]:
        final_mw = max([low_mw, *(volume for trigger, volume in triggers if price > trigger)])
        assert (cost - price * mw)[mw == final_mw] <= (cost - price * mw).min() + 0.1 * np.ptp(mw)
        assert np.isfinite(cost[mw == order.cleared_mw(price, 0.25)]).all()


@given(seeds)
def test_a_reserves_value_is_the_mean_of_the_best_position_over_the_scenarios(seed):
    rng = np.random.default_rng(seed)
    (cost, mw), prices, spread = random_curve(rng), np.sort(rng.normal(50, 60, 7)), rng.choice([0.0, 5.0])
    up_shares, down_shares = rng.uniform(0, 0.5, (2, 1, 4, 4))
    curves, prices_faced = (
        PlantCurves(cost[None], cost[None], mw, 4, 0),
        Market(prices, np.ones(7) / 7, spread, 50.0, 0.5),
    )
    values = reserve_values(curves, prices_faced, up_shares, down_shares).expected
    for up, down in product(range(4), repeat=2):
        blended = blend(curve_of(cost, cost, 0), 4 * up, up_shares[0, up, down], 4 * down, down_shares[0, up, down])
        blended += spread * np.abs(mw - 0.5)
        assert values[0, up, down] == pytest.approx((blended - np.outer(prices, mw)).min(axis=1).mean())


@settings(max_examples=40)
@given(seeds)
def test_the_best_rungs_equal_a_search_of_all_ladders(seed):
    rng = np.random.default_rng(seed)
    cost, prices, chances = (
        np.cumsum(rng.uniform(-5, 25, 5)),
        np.sort(rng.uniform(0, 40, 5)),
        np.sort(rng.random(5))[::-1].copy(),
    )
    min_mw, most_bids = int(rng.integers(1, 3)), int(rng.integers(1, 4))

    def gain(rungs):
        levels = [0, *accumulate(mw for mw, _ in rungs)]
        steps = zip(rungs, levels, strict=False)
        return sum(chances[n] * (mw * prices[n] - cost[held + mw] + cost[held]) - 0.05 for (mw, n), held in steps)

    ladders = [
        list(zip(sizes, places, strict=True))
        for bids in range(most_bids + 1)
        for sizes in product(range(min_mw, 5), repeat=bids)
        for places in combinations(range(5), bids)
        if sum(sizes) < 5
    ]
    found = [tuple(rung) for rung in _best_rungs(cost, prices, chances, min_mw, most_bids).tolist()]
    assert found in ladders
    assert gain(found) == pytest.approx(max(map(gain, ladders)))


def test_a_ladder_by_hand():
    # The first MW up is free to hold and the second costs 9. The plant cannot hold any MW down beside 2 MW up.
    held_eur = np.array([[0, 0, 0], [0, 0, np.inf], [9, np.inf, np.inf]])
    grids = PriceGrid(np.array([10.0, 20]), np.array([0.9, 0.4])), PriceGrid(np.ones(1), np.array([0.5]))
    ladders = best_ladders(held_eur, grids, 1.0, RULES, Aggregator())
    assert ladders.rungs == ([(1, 10, 0.9), (1, 20, 0.4)], [])
    assert ladders.expected_eur == pytest.approx(-(0.9 * 10 + 0.4 * (20 - 9)))


@pytest.mark.parametrize("day", [date(2020, 1, 15), DAY], ids=str)
def test_whichever_bids_win_the_plant_can_deliver(day):
    table = market(day)
    morning, noon = (LadderStrategy(day_inputs(table, gate, day)) for gate in GATES[:2])
    tender = morning.tender()
    assert second_opinion(tender.deliveries, morning.inputs).required().points > 24
    for most_price in np.quantile([bid.capacity_price for bid in tender.bids], [0, 0.5, 1]):
        for size in (lambda bid: bid.mw, lambda bid: 1):
            won = [bid.model_copy(update={"mw": size(bid)}) for bid in tender.bids if bid.capacity_price <= most_price]
            orders = noon.orders(Awards(source="recorded", won=won))
            assert not orders.shortfalls
            check_orders(orders, noon.inputs).required()


def test_a_site_limits_the_number_and_the_size_of_its_bids():
    free, limited = (
        LadderStrategy(day_inputs(MARKET, of_site=site(text=example_site("paper").replace("[rules]", extra)))).tender()
        for extra in ("", "[rules]\nmax_bids_per_product = 1\nmin_bid_mw = 2")
    )
    assert len({bid.product for bid in free.bids}) < len(free.bids)
    assert len({bid.product for bid in limited.bids}) == len(limited.bids) > 0
    assert min(bid.mw for bid in limited.bids) >= 2
    assert free.expected.cost_eur < limited.expected.cost_eur


@pytest.mark.parametrize(
    ("day", "free_bids"), [(date(2020, 1, 15), False), (date(2021, 1, 15), True), (DAY, True)], ids=str
)
def test_energy_is_bid_without_an_award_only_where_the_rules_allow(day, free_bids):
    table, nothing = market(day), Awards(source="recorded", won=())
    noon, afternoon = (LadderStrategy(day_inputs(table, gate, day)) for gate in GATES[1:])
    plan = afternoon.plan(nothing, noon.orders(nothing))
    assert bool(plan.energy_bids) == free_bids
    assert len(plan.periods) == 96


@pytest.mark.parametrize("text", [SMALL_SITE, ENGINE_SITE], ids=["ideal", "real engines"])
def test_under_strict_nothing_published_after_a_run_changes_its_bids(text):
    results = {}
    for gate in GATES:
        changed = MARKET.copy()
        for name, rows in MARKET[~MARKET["series"].isin(DEMAND)].groupby("series"):
            later = SERIES[name].known_at(pd.DatetimeIndex(rows["start"])) > RULES.start(DAY, gate)
            changed.loc[rows.index[later], "value"] *= 1.5
        both = []
        for table in (MARKET, changed):
            ladder = LadderStrategy(day_inputs(table, gate, of_site=site(text=text), strict=True))
            if gate == "balancing":
                both.append(ladder.tender())
            else:
                awards = infer_awards(results["balancing"].bids, ladder.inputs)
                both.append(ladder.orders(awards) if gate == "day-ahead" else ladder.plan(awards, results["day-ahead"]))
        assert both[0] == both[1]
        results[gate] = both[0]


def test_scenarios_keep_the_mean_of_a_spike():
    sample = np.append(np.zeros(9999), 10_000)
    assert scenarios_of(sample) @ WEIGHTS == pytest.approx(1)
    uniform = Distribution(scenarios_of(np.linspace(0, 100, 5000))[None], np.array([0.5]))
    assert uniform.chance_above(0, np.array([-1, 25, 200])) == pytest.approx([0.5, 0.375, 0], abs=0.002)
    assert uniform.mean_excess(0, np.array([-10, 50, 200])) == pytest.approx([30, 6.25, 0], abs=0.05)


def test_the_estimator_survives_outliers_and_is_calibrated():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (8000, 1))
    y = 10 * x[:, 0] + rng.normal(0, 1 + 2 * x[:, 0])
    model = clone(ScenarioRegressor(alpha=1)).fit(x[:4000], np.where(np.arange(4000) % 200, y[:4000], 1e5))
    assert model.predict([[0.5]]) == pytest.approx([5], abs=0.3)
    forecast = Distribution.certain_to_exist(model.predict_scenarios(x[4000:]))
    for half in (x[4000:, 0] < 0.5, x[4000:, 0] >= 0.5):
        assert np.mean((y[4000:] < forecast.quantile(0.8))[half]) == pytest.approx(0.8, abs=0.05)


def test_forecasts_follow_a_new_price_level_within_days_and_shrug_off_a_spike():
    table, up = MARKET.copy(), MARKET["series"] == CAPACITY["positive"]
    usual = forecast_prices(day_inputs(table), "balancing")
    table.loc[up & on(table, DAY - timedelta(12)), "value"] = 25_000
    assert forecast_prices(day_inputs(table), "balancing").capacity["positive"].quantile(0.5) == pytest.approx(
        usual.capacity["positive"].quantile(0.5), rel=0.6
    )

    table = MARKET.copy()
    lately = table["start"] >= table["start"][on(table, DAY - timedelta(5))].min()
    table.loc[lately & (table["series"] == DAY_AHEAD), "value"] += 150
    table.loc[lately & up, "value"] *= 5
    shifted = forecast_prices(day_inputs(table), "balancing")
    assert np.mean(shifted.day_ahead.quantile(0.5) - usual.day_ahead.quantile(0.5)) == pytest.approx(150, rel=0.25)
    assert np.mean(shifted.capacity["positive"].quantile(0.5) / usual.capacity["positive"].quantile(0.5)) > 3.3


def test_forecasts_know_a_holiday(monkeypatch):
    ascension = date(2024, 5, 9)
    table = market(ascension, days_before=70)

    def midday_price():
        forecasts = forecast_prices(day_inputs(table, day=ascension, strict=True), "balancing")
        return forecasts.day_ahead.quantile(0.5)[32:72].mean()

    on_the_holiday = midday_price()
    monkeypatch.setattr("flex_models.market.holidays._holidays", lambda year: frozenset())
    assert on_the_holiday < midday_price() - 10


def test_on_a_short_history_naive_forecasts_stand_in_openly():
    table = MARKET[
        ~(
            MARKET["series"].str.endswith("ive_eur_per_mwh")
            & (MARKET["start"] < MARKET["start"][on(MARKET, DAY - timedelta(9))].min())
        )
    ]
    tender = LadderStrategy(day_inputs(table)).tender()
    assert "The history is too short for the energy price model: a naive forecast stands in" in tender.warnings
    assert tender.bids
    assert LadderStrategy(day_inputs(market(days_before=28))).tender().bids
