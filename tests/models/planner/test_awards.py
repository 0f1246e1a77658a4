"""Awards hold under any requests and prices, though each trade is decided 30 minutes ahead."""

import numpy as np
import pytest

from flex_models.bidding.verify import check_orders, check_plan
from flex_models.evaluation.following import follow
from flex_models.market.series import NO_REQUEST
from flex_models.plant.dispatch import cheapest
from flex_models.plant.units import with_running
from tests.homes import BATTERY, site
from tests.store_sites import ANY_BID, NO_DEMAND, Gates, hard_days, random_site, won

_NOISE = 1e-4


def assert_awards_hold(plan, awards, inputs, days):
    """By the stores' own equations and the units' dispatch. Gives the levels, [product's end, day, store]."""
    stores, level_mwh = inputs.stores, inputs.levels.opening_mwh
    steps, levels_mwh = follow(plan, inputs, days, level_mwh), []
    for step in steps:
        t = inputs.period_of(step.period.start)
        operation, block = inputs.operations.periods[t], next(b for b, its in enumerate(inputs.blocks) if t in its)
        took_place = np.arange(len(days.intraday)), step.time_share.argmax(axis=1)
        flows_mw, export_mw = step.flows_mw[took_place], step.export_mw[took_place]
        assert (step.bid_mw >= [awards.mw("positive", block), awards.mw("negative", block)]).all()
        assert np.abs(export_mw - step.asked_mw[took_place]).max() < 1.5 * inputs.site.bidding.tick_mw
        assert export_mw.max() <= operation.max_export_mw + _NOISE
        assert ((-stores.discharge_mw - _NOISE <= flows_mw) & (flows_mw <= stores.charge_mw + _NOISE)).all()
        supply_mw = operation.demand + stores.by_carrier(flows_mw) + np.outer(export_mw, (1, 0, 0))
        if operation.plant:
            assert cheapest(with_running(operation.plant, step.period.running), *supply_mw.round(10).T).runs.all()
        else:
            assert np.abs(supply_mw).max() < _NOISE
        level_mwh = stores.after(level_mwh, flows_mw, step.period.minutes / 60)
        assert ((stores.least_mwh - _NOISE <= level_mwh) & (level_mwh <= stores.most_mwh + _NOISE)).all()
        levels_mwh.append(level_mwh)
    return np.array(levels_mwh)


@pytest.mark.parametrize("seed", [*range(8), 219928354])
def test_awards_and_levels_hold_under_any_requests_and_prices(seed):
    rng = np.random.default_rng(seed)
    gates = Gates(random_site(rng, intraday_minutes=15))
    awards = gates.all_won()
    orders = gates.orders(awards)
    plan = gates.plan(awards, orders)
    assert awards.won
    assert plan.shortfalls == check_orders(orders, gates.morning).faults == ()
    assert_awards_hold(plan, awards, gates.inputs, hard_days(rng))


@pytest.fixture(scope="module")
def battery():
    return Gates(site(text=BATTERY), NO_DEMAND)


def test_a_battery_keeps_its_hour_of_reserve_under_any_requests_and_prices(battery):
    awards = won(POS_08_12=1, NEG_08_12=1, NEG_12_16=1)
    levels_mwh = assert_awards_hold(battery.plan(awards), awards, battery.inputs, hard_days(np.random.default_rng(0)))
    assert levels_mwh[31:47].min() >= 1 / 0.95 - _NOISE
    assert levels_mwh[31:63].max() <= 4 - 0.95 + _NOISE


def test_a_battery_that_lacks_the_hours_of_the_rules_says_so():
    gates = Gates(site("[rules]\nbattery_reserve_h = 4", BATTERY), NO_DEMAND)
    (shortfall,) = gates.plan(won(POS_08_12=1)).shortfalls
    assert "POS_08_12: the award of 1 MW CANNOT BE MET" in shortfall


@pytest.mark.parametrize("quarter", [33, 38, 43])
def test_no_request_of_the_last_two_quarter_hours_changes_a_trade(battery, quarter):
    plan, days = battery.plan(won(POS_08_12=1, NEG_08_12=1)), hard_days(np.random.default_rng(quarter))

    def trades_mw(energy):
        other = days._replace(energy=days.energy.copy())
        other.energy[:, :, quarter - 2 : quarter + 1] = np.reshape(energy, (2, 1, 1))
        steps = follow(plan, battery.inputs, other, battery.inputs.levels.opening_mwh)
        return np.array([[step.final_mw, *step.bid_mw.T] for step in steps])

    up, down = trades_mw([ANY_BID, NO_REQUEST]), trades_mw([NO_REQUEST, ANY_BID])
    assert up[: quarter + 1].tolist() == down[: quarter + 1].tolist()
    assert up[quarter + 1 :].tolist() != down[quarter + 1 :].tolist()


def test_a_battery_neither_sells_far_below_zero_nor_buys_at_the_highest_price(battery):
    orders = battery.orders(won(POS_08_12=1, NEG_16_20=1)).periods
    assert min(order.day_ahead_mw for order in orders) < 0 < max(order.day_ahead_mw for order in orders)
    assert max(order.cleared_mw(-213, 0.1) for order in orders) <= 0
    assert min(order.cleared_mw(4000, 0.1) for order in orders) >= 0


@pytest.mark.parametrize("prices", [(-500, -500), (4000, 4000), (-500, 4000)])
def test_whatever_clears_the_plan_keeps_the_awards(battery, prices):
    awards = won(POS_00_04=1, POS_08_12=1, NEG_08_12=1, NEG_16_20=1)
    orders = battery.orders(awards)
    cleared_mw = [order.cleared_mw(prices[t // 5 % 2], 0.1) for t, order in enumerate(orders.periods)]
    plan = battery.plan(awards, orders, cleared_mw)
    assert plan.shortfalls == check_plan(plan, battery.inputs).faults == ()
    assert_awards_hold(plan, awards, battery.inputs, hard_days(np.random.default_rng(0)))
