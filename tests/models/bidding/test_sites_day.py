"""Demand, outages, awards and the intraday plan, on the domain alone."""

from datetime import date, time, timedelta

import numpy as np
import pytest

from flex_models.bidding.awards import AwardedVolume, infer_awards, recorded_awards
from flex_models.bidding.bids import Awards, CapacityBid, Expectation, Tender
from flex_models.bidding.plan import with_dispatch
from flex_models.bidding.reruns import carried_over
from flex_models.bidding.verify import check_orders, check_plan
from flex_models.errors import FlexbidError
from flex_models.market.calendar import berlin_time
from flex_models.market.series import CAPACITY, DEMAND, ENERGY
from flex_models.strategies import strategy_for, with_strategy
from tests.homes import DAY, day_inputs, market, on, site

MARKET = market()
OUTAGE = '[[outages]]\nunit = "CHP"\nstart = 2024-06-12T09:30:00\nend = 2024-06-12T11:00:00'
TWO_UP = Awards(source="recorded", won=[CapacityBid(product="POS_08_12", mw=2, capacity_price=5, energy_price=150)])

pytestmark = pytest.mark.parametrize("name", ["paper", "ladder"])


def strategy(name, gate, extra="", table=MARKET, day=DAY):
    return strategy_for(day_inputs(table, gate, day, with_strategy(site(extra), name)))


def whole_day(name, extra="", table=MARKET, day=DAY):
    first, second, third = (strategy(name, gate, extra, table, day) for gate in ("balancing", "day-ahead", "intraday"))
    tender = first.tender()
    awards = infer_awards(tender.bids, second.inputs)
    orders = second.orders(awards)
    plan = third.plan(awards, orders)
    check_orders(orders, second.inputs).required()
    check_plan(plan, third.inputs).required()
    return tender, orders, plan, third.inputs


@pytest.mark.parametrize(
    ("day", "periods", "energy_minutes"),
    [(date(2020, 3, 29), 23, {180, 240}), (date(2021, 10, 31), 25, {240, 300}), (date(2025, 10, 26), 100, {15})],
)
def test_each_era_on_a_day_with_a_clock_change(name, day, periods, energy_minutes):
    _, orders, plan, last = whole_day(name, table=market(day), day=day)
    assert len(orders.periods) == periods
    assert {bid.minutes for bid in plan.energy_bids} <= energy_minutes
    obliged_mwh = sum(bid.awarded_mw * bid.minutes / 60 for bid in plan.energy_bids)
    assert obliged_mwh == sum((o.positive_mw + o.negative_mw) * o.minutes / 60 for o in orders.periods) > 0
    for period in with_dispatch(plan, last).periods:
        demand = last.curves.operations[last.period_of(period.start)].demand
        supply = [sum(getattr(flows, product) for flows in period.units_mw.values()) for product in demand._fields]
        assert supply == pytest.approx([demand.electricity + period.planned_mw, demand.heat, demand.cooling], abs=0.005)


def test_grid_limits_minimum_sizes_and_partial_requests_bind(name):
    extra = "follow_partial_requests = true\n[grid]\nmax_import_mw = 4\nmax_export_mw = 0\n[rules]\nmin_bid_mw = 2"
    table = MARKET.copy()
    table.loc[table["series"] == DEMAND[1], "value"] = 2.4
    tender, _, plan, last = whole_day(name, extra, table)
    assert min(bid.mw for bid in tender.bids) >= 2
    for period in plan.periods:
        assert -4 <= period.low_mw - period.negative_mw <= period.high_mw + period.positive_mw <= 0
        for mw in (period.low_mw, period.high_mw):
            partial_mw = np.arange(-period.negative_mw, period.positive_mw + 0.01, 0.1)
            assert all(
                last.curves.of_lineup(0).delivers(last.period_of(period.start), mw + move) for move in partial_mw
            )


def test_with_no_energy_history_energy_is_bid_at_cost_and_earns_nothing(name):
    table = MARKET[~MARKET["series"].isin(ENERGY.values())].copy()
    table.loc[on(table, DAY) & table["series"].isin(CAPACITY.values()), "value"] = 100  # so that the bids win
    tender, _, plan, last = whole_day(name, table=table)
    assert any("no revenue from it is counted" in warning for warning in tender.warnings)
    assert plan.energy_bids
    assert all(period.expected.afrr_energy == 0 for period in plan.periods)
    for bid in plan.energy_bids:
        period, t = next(p for p in reversed(plan.periods) if p.start <= bid.start), last.period_of(bid.start)
        curves = last.curves_at(last.day_ahead_prices).of_lineup(0)
        move_mw, cost = bid.mw if bid.direction == "positive" else -bid.mw, curves.cost_eur_per_h
        costs = [
            (cost(t, mw + move_mw) - cost(t, mw)) / bid.mw for mw in (period.low_mw, *dict(period.triggers).values())
        ]
        assert min(costs) - 0.01 <= bid.energy_price <= max(costs) + 0.01
        assert bid.mw == bid.awarded_mw


def test_unknown_awards_keep_the_whole_tender_and_any_part_of_it_deliverable(name):
    table = MARKET[~(on(MARKET, DAY) & MARKET["series"].isin(CAPACITY.values()))]
    tender, orders, _, _ = whole_day(name, table=table)
    assert (orders.awards.source, orders.awards.won) == ("unknown", tender.bids)
    assert sum(order.positive_mw + order.negative_mw for order in orders.periods) == 4 * sum(b.mw for b in tender.bids)
    assert "The awards are not known" in " ".join(orders.warnings)


def test_a_rerun_after_an_outage_keeps_the_award_and_says_where_it_cannot_be_met(name):
    before = strategy(name, "day-ahead").orders(TWO_UP)
    assert not before.shortfalls
    rerun = strategy(name, "day-ahead", OUTAGE)
    after = rerun.orders(TWO_UP)
    assert [order.positive_mw for order in after.periods[8:12]] == [2, 1, 1, 2]
    (shortfall,) = after.shortfalls
    assert "POS_08_12: the award of 2 MW CANNOT BE MET from 09:00 until 11:00; the plant can hold 1 MW" in shortfall
    check_orders(after, rerun.inputs).required()

    late = strategy(name, "intraday", OUTAGE)
    plan = late.plan(TWO_UP, before)
    assert shortfall in plan.warnings
    first_plan = strategy(name, "intraday").plan(TWO_UP, before)
    assert [p.position_mw for p in plan.periods] == [p.position_mw for p in first_plan.periods]
    check_plan(plan, late.inputs).required()


def test_a_run_during_delivery_changes_only_what_is_still_open(name):
    _, orders, earlier, _ = whole_day(name)
    rerun = strategy(name, "intraday", OUTAGE.replace("T09:30", "T00:00").replace("T11:00", "T23:00"))
    fresh, now = rerun.plan(orders.awards, orders), berlin_time(DAY, time(12, 10))
    plan = carried_over(fresh, earlier, rerun.inputs, now)
    assert [p.start for p in plan.periods] == [p.start for p in earlier.periods]
    assert [p for p in plan.periods if p.start <= now] == [p for p in earlier.periods if p.start <= now]
    assert [b for b in plan.energy_bids if b.start <= now] == [b for b in earlier.energy_bids if b.start <= now]
    later = now + timedelta(hours=1)
    assert [p for p in plan.periods if p.start > later] == [p for p in fresh.periods if p.start > later]
    assert fresh.periods != earlier.periods


def test_closed_bids_that_cannot_be_met_are_named_once_with_their_true_end(name):
    won = Awards(source="recorded", won=[TWO_UP.won[0].model_copy(update={"product": "POS_12_16"})])
    orders = strategy(name, "day-ahead").orders(won)
    earlier = strategy(name, "intraday").plan(won, orders)
    rerun = strategy(name, "intraday", OUTAGE.replace("T09:30", "T12:00").replace("T11:00", "T16:00"))
    plan = carried_over(rerun.plan(won, orders), earlier, rerun.inputs, berlin_time(DAY, time(11, 54)))
    until = {"paper": "13:00", "ladder": "12:30"}[name]  # the paper's plan has hours
    assert plan.shortfalls[0] == f"The closed energy bids from 12:00 until {until} CANNOT BE MET. Tell your aggregator"


def test_demand_comes_from_the_plan_else_from_history_else_from_an_example(name):
    is_demand = MARKET["series"].isin(DEMAND)
    planned, forecast, example = (
        strategy(name, "balancing", table=table)
        for table in (MARKET, MARKET[~(is_demand & on(MARKET, DAY))], MARKET[~is_demand])
    )
    assert forecast.inputs.demand.mw == pytest.approx(planned.inputs.demand.mw, rel=0.15)
    assert "have no plan, and use a forecast" in " ".join(forecast.tender().warnings)
    assert "EXAMPLE" in " ".join(example.tender().warnings)
    assert planned.tender().inputs["demand"] == "the site's own plan"


def test_a_partial_award_fills_the_cheapest_bids_first(name):
    bids = [CapacityBid(product="POS_08_12", mw=2, capacity_price=price, energy_price=90) for price in (9, 4)]
    expected = Expectation(day_ahead_only_eur=0, intraday_saving_eur=0, balancing_saving_eur=0)
    tender = Tender(bids=bids, expected=expected)
    awards = recorded_awards([AwardedVolume("POS_08_12", 3, None, None)], tender)
    assert [(bid.mw, bid.capacity_price) for bid in awards.won] == [(2, 4), (1, 9)]
    partial = recorded_awards([AwardedVolume("POS_08_12", 1, None, None)], tender)
    assert strategy(name, "day-ahead").orders(partial).periods[8].positive_mw == 1
    with pytest.raises(FlexbidError, match="more is awarded than the 4 MW tendered"):
        recorded_awards([AwardedVolume("POS_08_12", 5, None, None)], tender)
