"""Bids for sites with tanks and batteries: by hand, against a MILP, and under any requests."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from flex_models.ladder.storage.known_prices import KnownPrices
from flex_models.ladder.storage.program import Values
from flex_models.storage.course import with_flows

from flex_dagster.home.site_file import SiteFile
from flex_models.bidding.bids import Awards, CapacityBid
from flex_models.bidding.verify import check_orders, check_plan, check_trials, plan_trials
from flex_models.errors import FlexbidError
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import CONTENDERS
from flex_models.market.calendar import days_between
from flex_models.market.series import DEMAND
from flex_models.plant.dispatch import cheapest
from flex_models.plant.units import with_running
from flex_models.storage.stores import BATTERY as BATTERY_KIND
from flex_models.storage.stores import flows_by_name, levels_by_name
from flex_models.strategies import strategy_for
from tests.homes import (
    BATTERY,
    DAY,
    ENGINE_SITE,
    SHARED,
    TANK,
    dated,
    day_inputs,
    flexbid,
    make_home,
    market,
    needs_shared,
    site,
)
from tests.models.schedule.test_real_engines import whole_day
from tests.multi_period import least_cost_eur

MARKET = market()
NO_DEMAND = MARKET[~MARKET["series"].isin(DEMAND)]


def random_site(rng, **bidding):
    def store(kind):
        mw, lossy = float(rng.choice([1, 2])), rng.random() < 0.5
        return {
            "name": kind,
            "kind": kind,
            "size_mwh": mw * rng.choice([2, 3.3, 6]),
            "charge_mw": mw,
            "discharge_mw": mw * rng.choice([0.5, 1]),
            "charge_efficiency": 0.9 if lossy else 1.0,
            "discharge_efficiency": 0.96 if lossy else 1.0,
            "loss_per_h": rng.choice([0, 0.005]),
            "wear_eur_per_mwh": rng.choice([0, 4.0]),
            "min_level": rng.choice([0, 0.1]),
            "max_level": rng.choice([0.9, 1]),
        }

    engine = {"kind": "chp", "electricity_mw": 2, "heat_mw": 1.8, "start_cost_eur": 20, "min_run_h": rng.choice([1, 2])}
    return SiteFile(
        units=[
            *({"name": f"E{n}"} | engine for n in range(rng.integers(1, 3))),
            {"name": "Boiler", "points": [{}, {"gas": -6.6, "heat": 6}]},
            {"name": "Chiller", "points": [{}, {"electricity": -0.8, "cooling": 4}]},
        ],
        stores=[
            store(str(kind)) for kind in rng.choice(["heat", "cold", "battery"], rng.integers(1, 3), replace=False)
        ],
        grid={"import_fee_eur_per_mwh": rng.choice([0, 25.0]), "max_export_mw": rng.choice([2.0, 9.0])},
        rules={"volume_tick_mw": 0.025},
        bidding={"max_balancing_mw": 2, "follow_partial_requests": True, "intraday_minutes": 60} | bidding,
    )


def with_a_free_end(inputs, prices):
    """The course and its cost, where nothing that is left at midnight is worth anything."""
    known = KnownPrices(inputs, np.array(prices, dtype=float))
    known.end_values = Values(np.zeros((inputs.scheduler.space.size, *known.shape)), inputs.site.pools.whole)
    return known.solved


@pytest.mark.parametrize(
    ("keys", "eur"),
    [
        # It holds 2 of 4 MWh. Power is free until 22:00, and sells for 100 EUR/MWh in the last two hours.
        ("", -400),
        ("wear_eur_per_mwh = 30", -280),
        ("wear_eur_per_mwh = 101", 0),
        ("min_level = 0.25", -300),
        ("[grid]\nmax_export_mw = 1.5", -300),
        ("[grid]\nimport_fee_eur_per_mwh = 40", -320),
    ],
)
def test_a_battery_by_hand(keys, eur):
    text = BATTERY.replace("wear_eur_per_mwh = 4", "charge_efficiency = 1\ndischarge_efficiency = 1")
    inputs = day_inputs(NO_DEMAND, of_site=site(keys, text))
    assert with_a_free_end(inputs, [0] * 22 + [100] * 2).eur == pytest.approx(eur, abs=1e-6)


def test_stores_of_one_kind_are_pooled_and_none_is_asked_for_more_than_its_power():
    of_site = site(text=BATTERY + BATTERY.replace('"Battery"', '"Slow"').replace("size_mwh = 4", "size_mwh = 12"))
    pools = of_site.pools
    assert (pools.most_mwh[BATTERY_KIND], pools.charge_mw[BATTERY_KIND]) == pytest.approx((16, 8 / 3))
    assert flows_by_name(of_site.stores, pools, pools.charge_mw) == pytest.approx({"Battery": 2 / 3, "Slow": 2})
    assert levels_by_name(of_site.stores, pools, pools.most_mwh / 2) == {"Battery": 2, "Slow": 6}


@pytest.mark.parametrize("seed", range(12))
def test_at_known_prices_the_cost_is_within_half_a_per_cent_of_the_milp(seed):
    rng = np.random.default_rng(seed)
    # Hours keep the MILP small. This tick moves as much energy in an hour as today's does in a quarter.
    inputs = day_inputs(MARKET, of_site=(of_site := random_site(rng, tick_mw=0.025)))
    prices = 90 + 60 * np.sin(np.arange(24) / 2 + rng.uniform(0, 6)) + rng.normal(0, 15, 24)
    operations, start = inputs.operations.periods, inputs.scheduler.start
    least_eur = least_cost_eur(operations, prices, 1.0, 0.025, of_site.plant, start, of_site.stores)
    assert least_eur * 0.999 <= with_a_free_end(inputs, prices).eur <= least_eur * 1.005


def follow(plan, inputs, level_mwh, requests, rng):
    """Steers through the day at random prices. Each request is a share of the bid: above zero for up."""
    pools = inputs.site.pools
    for period, request in zip(plan.periods, requests, strict=True):
        decision = period.policy.decide(level_mwh)
        assert decision.standing == "as planned"
        assert decision.reserve == (period.positive_mw, period.negative_mw)
        moved_mw = round(request * decision.reserve[int(request < 0)], 1)
        mw = decision.final_mw(rng.normal(80, 300)) + moved_mw
        move = decision.curves.move(mw, requested=bool(moved_mw))
        operation = inputs.store_curves.operations[inputs.period_of(period.start)]
        demand = with_flows(operation.demand, move.flows_mw)
        output_mw = np.array([round(demand.electricity + mw + move.imbalance_mw, 10)])
        assert cheapest(with_running(operation.plant, period.running), output_mw, demand.heat, demand.cooling).runs[0]
        assert mw + move.imbalance_mw <= operation.max_export_mw + 1e-6
        assert np.all((-pools.discharge_mw - 1e-6 <= move.flows_mw) & (move.flows_mw <= pools.charge_mw + 1e-6))
        level_mwh = pools.after(level_mwh, move.flows_mw, period.minutes / 60)
        assert pools.whole.holds_level(level_mwh)


@pytest.mark.parametrize("seed", range(8))
def test_levels_stay_within_their_limits_under_any_requests(seed):
    rng = np.random.default_rng(seed)
    _, orders, plan, (_, noon, inputs) = whole_day(random_site(rng, intraday_minutes=15), all_won=True)
    assert not plan.shortfalls
    assert any(period.positive_mw + period.negative_mw for period in plan.periods)
    check_orders(orders, noon).required()
    count = len(plan.periods)
    by_block = np.repeat(rng.choice([-1.0, 1.0], 6), count // 6)
    for requests in (np.ones(count), -np.ones(count), by_block, rng.uniform(-1, 1, count)):
        follow(plan, inputs, inputs.levels.opening_mwh, requests, rng)


@pytest.mark.parametrize("seed", [0, 1, 219928354])  # in the last, a block of the tender has no band
def test_every_contender_closes_the_energy_balances_in_each_period_and_across_days(seed):
    of_site, days = random_site(np.random.default_rng(seed)), days_between(DAY - timedelta(1), DAY)
    results = backtest_days(of_site, dated(MARKET), dict.fromkeys(days, tuple(CONTENDERS)), strict=False)
    assert [result.failure for result in results if result.failure] == []
    for name in CONTENDERS:
        ledger = pd.DataFrame([row for result in results if result.strategy == name for row in result.ledger])
        wear_eur = 0
        for store in of_site.stores:
            use, (charging, discharging) = pd.DataFrame([u[store.name] for u in ledger["stores"]]), store.efficiencies
            before_mwh = use["level_mwh"].shift(fill_value=store.least_mwh + store.usable_mwh / 2)
            kept_mwh = before_mwh * (1 - store.loss_per_h) ** (ledger["minutes"] / 60)
            after_mwh = kept_mwh + use["charged_mwh"] * charging - use["discharged_mwh"] / discharging
            # Flows that are fixed for an hour lose nothing until that hour has ended.
            assert use["level_mwh"].tolist() == pytest.approx(
                after_mwh.tolist(), abs=5e-3 * bool(store.loss_per_h) + 1e-5
            )
            assert use["level_mwh"].between(store.least_mwh - 1e-6, store.max_level * store.size_mwh + 1e-6).all()
            assert use["discharged_mwh"].sum() > 0
            wear_eur += use["discharged_mwh"].sum() * store.wear_eur_per_mwh
        assert ledger["wear_eur"].sum() == pytest.approx(wear_eur, abs=1e-2)


SUMMER_SITE = """
bidding = { follow_partial_requests = true }
[[units]]
name = "Engine"
kind = "chp"
electricity_mw = 2.2
heat_mw = 2.0
start_cost_eur = 22
min_run_h = 1
[[units]]
name = "Boiler"
kind = "boiler"
heat_mw = 3
min_load = 0.1
"""


def test_a_tank_lets_one_engine_bid_in_summer_with_no_way_to_dump_heat():
    table = MARKET[MARKET["series"] != DEMAND[2]].copy()
    table.loc[table["series"] == DEMAND[1], "value"] = 0.83
    assert not strategy_for(day_inputs(table, of_site=site(text=SUMMER_SITE))).tender().bids

    tender, _, plan, (morning, _, inputs) = whole_day(site(TANK, SUMMER_SITE), table, all_won=True)
    assert tender.bids
    assert not plan.shortfalls
    assert sum(bid.awarded_mw for bid in plan.energy_bids) == 16 * sum(bid.mw for bid in tender.bids)
    check_trials(tender.trials, morning, by_pyomo=True).required()
    assert check_trials(plan_trials(plan, inputs), inputs, by_pyomo=True).required().points == 2 * 96


@pytest.mark.parametrize(("hours", "is_met"), [(1, True), (4, False)])
def test_a_battery_keeps_the_energy_that_the_rules_ask_for(hours, is_met):
    of_site = site(f"[rules]\nbattery_reserve_h = {hours}", BATTERY)
    noon, afternoon = (strategy_for(day_inputs(NO_DEMAND, gate, of_site=of_site)) for gate in ("day-ahead", "intraday"))
    awards = Awards(source="recorded", won=[CapacityBid(product="POS_08_12", mw=1, capacity_price=5, energy_price=90)])
    plan = afternoon.plan(awards, noon.orders(awards))
    assert bool(plan.shortfalls) != is_met
    if is_met:
        assert min(period.stores["Battery"].low_mwh for period in plan.periods[31:47]) >= 1 / 0.95 - 1e-6


def test_the_check_finds_a_plan_whose_store_is_smaller_than_it_counted_on():
    *_, plan, _ = whole_day(site(text=BATTERY), NO_DEMAND)
    smaller = day_inputs(NO_DEMAND, "intraday", of_site=site(text=BATTERY.replace("size_mwh = 4", "size_mwh = 2.5")))
    assert "beyond its limits" in check_plan(plan, smaller).faults[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"heat"', '"steam"', "kind"),
        ("size_mwh = 6", "size_mwh = 0", "size_mwh"),
        ("loss_per_h = 0.002", "min_level = 0.9\nmax_level = 0.5", "must be below max_level"),
        ('"Tank"', '"CHP1"', "has that name too"),
    ],
)
def test_a_mistaken_store_is_refused(old, new, cause):
    with pytest.raises(FlexbidError, match=cause):
        site(TANK.replace(old, new), ENGINE_SITE)


@needs_shared
@pytest.mark.parametrize(("name", "pypsa_eur", "share"), [("small", 325_681, 0.005), ("battery", -22_140, 0.05)])
def test_two_weeks_cost_what_pypsa_finds(name, pypsa_eur, share, tmp_path):
    home = make_home(tmp_path, text=(SHARED / "sites" / f"{name}.toml").read_text())
    files = (SHARED / "data" / "2026").glob("*.csv")
    flexbid("import", *(path for path in files if name == "small" or "demand" not in path.name), home=home)
    days = ("--from", "2026-03-02", "--to", "2026-03-15")
    result = flexbid("backtest", *days, "--strategy", "day-ahead-only", "--json", home=home).json
    assert result["strategies"]["day-ahead-only"]["realised_cost"] == pytest.approx(pypsa_eur, rel=share)
