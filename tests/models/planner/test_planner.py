"""The planner at known prices: by hand, against an independent MILP, and where it must give up."""

import numpy as np
import pytest

from flex_models.bidding.bids import NO_AWARDS
from flex_models.bidding.verify import check_orders, check_plan, check_tender
from flex_models.errors import FlexbidError
from flex_models.market.series import DEMAND
from flex_models.planner.planner import Goal, Planner
from flex_models.storage.stores import Store
from tests.homes import BATTERY, ENGINE_SITE, TANK, day_inputs, site
from tests.multi_period import least_cost_eur
from tests.store_sites import MARKET, NO_DEMAND, Gates, changed, random_site


def free_end_eur(inputs, prices):
    """The day's cost, where nothing after midnight counts."""
    program, ahead = Planner(inputs).program(Goal(np.array(prices, dtype=float))), slice(len(prices), None)
    for name in ("unit_load", "starts", "export_mw", "import_mw", "discharge_mw", "unmet_mw", "surplus_mw"):
        program.charge(name, 0, ahead)
    for name in ("below_end_mwh", "above_end_mwh"):
        program.charge(name, 0)
    program.make_whole("charges", slice(len(prices)))
    return program.solve(0.01, np.inf).objective


def optimum_eur(inputs, prices, **goal):
    return Planner(inputs).program(Goal(prices, **goal)).solve(0.01, np.inf).objective


def random_prices(rng):
    return 90 + 60 * np.sin(np.arange(24) / 2 + rng.uniform(0, 6)) + rng.normal(0, 15, 24)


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
    assert free_end_eur(inputs, [0] * 22 + [100] * 2) == pytest.approx(eur, abs=0.05)


def test_a_battery_does_not_charge_and_discharge_at_once_to_be_paid_for_its_losses():
    inputs = day_inputs(NO_DEMAND, of_site=site(text=BATTERY))
    planned = Planner(inputs).solve(Goal(np.where(np.arange(24) // 6 == 2, -400.0, 50.0)))
    changes_mwh = np.diff(planned.levels_mwh, axis=0, prepend=inputs.levels.opening_mwh[None])
    assert changes_mwh == pytest.approx(inputs.stores.rates(planned.flows_mw[:, 0]), abs=1e-5)


@pytest.mark.parametrize("seed", range(1, 7))
def test_at_known_prices_the_cost_is_within_half_a_per_cent_of_the_milp(seed):
    rng = np.random.default_rng(seed)
    # Hours keep the MILP small. This tick moves as much energy in an hour as today's does in a quarter.
    inputs, prices = day_inputs(MARKET, of_site=(of_site := random_site(rng, tick_mw=0.025))), random_prices(rng)
    operations, start = inputs.operations.periods, inputs.opening_state
    least_eur = least_cost_eur(operations, prices, 1.0, 0.025, of_site.plant, start, of_site.stores)
    assert least_eur * 0.998 <= free_end_eur(inputs, prices) <= least_eur * 1.005


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("series", [DEMAND[0], DEMAND[2]])
def test_more_demand_never_costs_less_at_positive_prices(seed, series):
    rng = np.random.default_rng(seed)
    of_site, prices, more_mw = random_site(rng), random_prices(rng).clip(5), rng.uniform(0, 0.3, 24)
    of_site = of_site.model_copy(update={"grid": of_site.grid.model_copy(update={"max_export_mw": None})})
    less, more = (
        free_end_eur(day_inputs(table, of_site=of_site), prices)
        for table in (MARKET, changed(MARKET, series, lambda mw: mw + more_mw))
    )
    assert more > less


def test_more_heat_demand_never_costs_less_where_the_engines_can_dump_their_heat():
    """Without a cooler it may: the demand is what lets an engine run."""
    cooler = '[[units]]\nname = "Cooler"\npoints = [{ heat = 0 }, { heat = -3 }]\n'
    of_site, prices = site(cooler + TANK, ENGINE_SITE), random_prices(np.random.default_rng(0)).clip(5)
    costs_eur = [
        free_end_eur(day_inputs(changed(MARKET, DEMAND[1], lambda mw, n=n: mw + 0.4 * n), of_site=of_site), prices)
        for n in range(3)
    ]
    assert costs_eur == sorted(costs_eur)


@pytest.mark.parametrize("seed", range(3))
def test_a_further_store_or_market_never_raises_the_optimum(seed):
    rng = np.random.default_rng(seed)
    of_site, prices = random_site(rng), random_prices(rng)
    further = Store(name="Further", kind=("heat", "cold", "battery")[seed], size_mwh=3, charge_mw=1, discharge_mw=1)
    inputs, with_store = (
        day_inputs(MARKET, of_site=of_site.model_copy(update={"stores": (*of_site.stores, *more)}))
        for more in ((), (further,))
    )
    eur = optimum_eur(inputs, prices)
    assert optimum_eur(with_store, prices) <= eur + 0.01
    assert optimum_eur(inputs, prices, capacity_eur_per_mw=rng.uniform(20, 80, (6, 2)), most_mw=2) <= eur + 0.01


def test_a_demand_that_cannot_be_met_is_named_with_its_carrier_hour_and_missing_mw():
    # The boiler gives 3 MW and the tank 2 MW.
    of_site = site(TANK, 'units = [{ name = "Boiler", kind = "boiler", heat_mw = 3 }]\n')
    table = changed(MARKET[MARKET["series"] != DEMAND[2]], DEMAND[1], lambda _: np.where(np.arange(24) == 17, 5.75, 1))
    with pytest.raises(FlexbidError, match=r"17:00: .* heat demand of 5.75 MW, even with Tank: 0.75 MW are missing"):
        Gates(of_site, table).orders()


def test_a_tank_that_runs_out_is_named_in_the_hour_in_which_it_does():
    # From 12:00 the boiler lacks 1.6 MW, so the 6 MWh last for three hours, and for 1.2 MW of the fourth.
    text = 'units = [{ name = "Boiler", kind = "boiler", heat_mw = 3 }]\n' + TANK.replace("0.002", "0")
    table = changed(MARKET[MARKET["series"] != DEMAND[2]], DEMAND[1], lambda _: np.where(np.arange(24) >= 12, 4.6, 1))
    with pytest.raises(FlexbidError, match=r"15:00: .* heat demand .* 0.4 MW are missing"):
        Gates(site(text=text), table).orders()


def test_a_solve_that_runs_out_of_time_gives_a_safe_plan_and_says_so():
    gates = Gates(site("time_limit_s = 1e-9\n" + TANK, ENGINE_SITE))
    tender, awards = gates.tender(), gates.all_won()
    orders = gates.orders(awards)
    plan = gates.plan(awards, orders)
    for result in (tender, orders, plan):
        assert result.solver_status == "time limit"
        assert any("ran out of time" in warning for warning in result.warnings)
    assert tender.bids
    assert plan.shortfalls == ()
    assert check_tender(tender, gates.morning).faults == check_orders(orders, gates.morning).faults == ()
    assert check_plan(plan, gates.inputs).faults == ()


def test_a_site_of_over_256_lineups_bids():
    engines = "".join(
        f'[[units]]\nname = "E{n}"\nkind = "chp"\nelectricity_mw = {0.5 + n / 20}\nheat_mw = 0.4\nstart_cost_eur = 5\n'
        for n in range(9)
    )
    others = ENGINE_SITE[ENGINE_SITE.index('[[units]]\nname = "Boiler"') :]
    gates = Gates(site(text=engines + others))
    plan = gates.plan(NO_AWARDS)
    assert gates.inputs.uses_planner
    assert any(period.running for period in plan.periods)
    assert gates.tender().bids
    assert check_plan(plan, gates.inputs).faults == ()
