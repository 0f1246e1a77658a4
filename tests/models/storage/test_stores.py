"""Bids for sites with tanks and batteries, from the site file to the ledger."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from flex_models.bidding.bids import NO_AWARDS
from flex_models.bidding.verify import check_plan, check_trials
from flex_models.errors import FlexbidError
from flex_models.evaluation.backtest import backtest_days, bids_id
from flex_models.evaluation.contenders import BASELINE, CONTENDERS
from flex_models.evaluation.following import follow
from flex_models.evaluation.trials import trials_of
from flex_models.market.calendar import days_between
from flex_models.market.series import DEMAND
from flex_models.strategies import strategy_for
from tests.homes import BATTERY, DAY, ENGINE_SITE, SHARED, TANK, dated, flexbid, make_home, market, needs_shared, site
from tests.store_sites import MARKET, NO_DEMAND, Gates, hard_days, random_site

FAST = BATTERY.replace('"Battery"', '"Fast"').replace("charge_mw = 2", "charge_mw = 4")
SLOW = BATTERY.replace('"Battery"', '"Slow"').replace("charge_mw = 2", "charge_mw = 0.5")


def test_two_batteries_each_keep_their_own_power_and_level():
    gates = Gates(site(text=FAST + SLOW), NO_DEMAND)
    steps = follow(gates.plan(), gates.inputs, hard_days(np.random.default_rng(0)), gates.inputs.levels.opening_mwh)
    flows_mw, levels_mwh = np.array([s.flows_mw for s in steps]), np.array([s.level_mwh for s in steps])
    assert np.abs(flows_mw).max(axis=(0, 1, 2)) == pytest.approx([4, 0.5])
    assert np.abs(flows_mw.sum(axis=-1)).max() == pytest.approx(4.5)
    assert np.abs(levels_mwh[..., 0] - levels_mwh[..., 1]).max() > 1


def test_a_slow_battery_does_not_hold_a_fast_one_back():
    alone, pair = (strategy_for(Gates(site(text=text), NO_DEMAND).morning).tender() for text in (FAST, FAST + SLOW))
    assert pair.expected.cost_eur <= alone.expected.cost_eur < 0


@pytest.mark.parametrize(("text", "table"), [(ENGINE_SITE, MARKET), (BATTERY, NO_DEMAND)], ids=["engines", "battery"])
def test_a_store_of_one_kwh_changes_no_bid(text, table):
    def bids(extra):
        gates = Gates(site(extra, text), table)
        tender, orders = gates.tender(), gates.orders()
        assert tender.bids
        return bids_id(tender, orders, gates.plan(NO_AWARDS, orders))

    assert bids(TANK.replace("size_mwh = 6", "size_mwh = 0.001")) == bids("")


def test_every_contender_closes_the_energy_balances_in_each_period_and_across_days():
    of_site, days = random_site(np.random.default_rng(1)), days_between(DAY - timedelta(1), DAY)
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
            assert use["level_mwh"].between(store.least_mwh - 1e-5, store.max_level * store.size_mwh + 1e-5).all()
            assert use["discharged_mwh"].sum() > 0
            wear_eur += use["discharged_mwh"].sum() * store.wear_eur_per_mwh
        assert ledger["wear_eur"].sum() == pytest.approx(wear_eur, abs=1e-2)


@pytest.mark.parametrize(("day", "hours"), [(date(2024, 3, 31), 23), (date(2025, 10, 26), 25)])
def test_a_day_on_which_the_clocks_change_is_bid_and_settled(day, hours):
    table = dated(market(day))
    results = backtest_days(
        site(text=BATTERY), table[~table["series"].isin(DEMAND)], {day: (BASELINE, "ladder")}, strict=False
    )
    assert [result.failure for result in results] == [None, None]
    for result in results:
        assert sum(row["minutes"] for row in result.ledger) == 60 * hours
        assert max(abs(row["imbalance_mw"]) for row in result.ledger) <= 0.051
    assert results[1].tender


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
    assert not Gates(site(text=SUMMER_SITE), table).tender().bids

    gates = Gates(site(TANK, SUMMER_SITE), table)
    tender, plan = gates.tender(), gates.plan(gates.all_won())
    assert tender.bids
    assert not plan.shortfalls
    assert sum(bid.awarded_mw for bid in plan.energy_bids) == 16 * sum(bid.mw for bid in tender.bids)
    assert check_trials(tender.trials, gates.morning, by_pyomo=True).faults == ()
    assert check_trials(trials_of(plan, gates.inputs), gates.inputs, by_pyomo=True).required().points == 2 * 96


def test_the_check_finds_a_plan_whose_store_is_smaller_than_it_counted_on():
    gates = Gates(site(text=BATTERY), NO_DEMAND)
    plan = gates.plan(gates.all_won())
    smaller = Gates(site(text=BATTERY.replace("size_mwh = 4", "size_mwh = 1")), NO_DEMAND)
    assert check_plan(plan, gates.inputs).faults == ()
    assert "leave no room for the energy bids" in check_plan(plan, smaller.inputs).faults[0]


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
