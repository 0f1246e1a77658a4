"""The schedule at known prices: by hand, against a multi-period MILP, and at its limits."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings

from flex_models.bidding.verify import broken_minimum_times
from flex_models.errors import FlexbidError
from flex_models.market.calendar import berlin_time
from flex_models.market.series import DEMAND
from flex_models.plant.curves import Operation
from flex_models.plant.units import Demand
from flex_models.schedule.curves import lineup_curves
from flex_models.schedule.lineups import Availability, Lineups
from flex_models.schedule.scheduler import Scheduler
from flex_models.schedule.state import DayStart, UnitState, minimum_minutes, state_after
from flex_models.strategies import strategy_for
from tests.homes import DAY, ENGINE_SITE, day_inputs, market, on, site
from tests.multi_period import least_cost_eur
from tests.plants import random_points, random_switching, seeds, unit

MARKET = market()


def cheapest(operations, prices, plant, start, minutes=60, tick_mw=0.5):
    """The schedule, its cost, and the scheduler."""
    lineups = Lineups.of(plant, lambda each: Availability(tuple(each in o.plant for o in operations)))
    curves = lineup_curves(operations, tick_mw, lineups, exact_ticks=True)
    eur = (curves.eur_per_h - np.outer(prices, curves.mw)[:, None]).min(axis=-1) * minutes / 60
    scheduler = Scheduler(curves, plant, DayStart(start), minutes, [range(len(prices))])
    schedule = scheduler.best(eur)
    if not schedule:
        return schedule, np.inf, scheduler
    running_eur = sum(eur[t, lineups.number(running)] for t, running in enumerate(schedule))
    return schedule, running_eur + sum(scheduler.start_costs_eur(schedule)), scheduler


@pytest.mark.parametrize(
    ("keys", "start", "hours_run", "eur"),
    [
        # It makes 1 MW for 50 EUR/h, so the six hours bring -10, 30, -5, 20, -40 and 8 EUR.
        ({"start_cost_eur": 0}, UnitState(), [1, 3, 5], -58),
        ({"start_cost_eur": 10}, UnitState(), [1, 2, 3], -35),
        ({"start_cost_eur": 50}, UnitState(), [], 0),
        ({"start_cost_eur": 50}, UnitState(running=True), [0, 1, 2, 3], -35),
        ({"min_run_h": 4}, UnitState(), [0, 1, 2, 3, 5], -43),
        ({"min_off_h": 2}, UnitState(), [1, 2, 3], -45),
        ({"min_off_h": 2}, UnitState(locked_minutes=120), [3], -20),
        ({"min_run_h": 6}, UnitState(running=True, locked_minutes=300), [0, 1, 2, 3, 4, 5], -3),
        ({"start_cost_eur": 0, "upkeep_eur_per_h": 6, "upkeep_eur_per_mwh": 4}, UnitState(), [1, 3], -30),
    ],
)
def test_six_hours_by_hand(keys, start, hours_run, eur):
    plant, prices = (unit("G", [{"gas": -2.5, "electricity": 1}], **keys),), [40, 80, 45, 70, 10, 58]
    schedule, cost_eur, _ = cheapest([Operation("", plant, Demand(0, 0, 0), 20)] * 6, prices, plant, {"G": start})
    assert [hour for hour, running in enumerate(schedule) if running] == hours_run
    assert cost_eur == pytest.approx(eur, abs=1e-4)


@settings(max_examples=40)
@given(seeds)
def test_the_schedule_costs_what_a_multi_period_milp_finds(seed):
    rng = np.random.default_rng(seed)
    minutes, periods = int(rng.choice([15, 60])), 8
    kinds = ["chp", *rng.choice(["chp", "generator", "heat pump", "electrode"], rng.integers(0, 3))]
    plant = [unit(f"U{n}", random_points(rng, k), **random_switching(rng, minutes / 60)) for n, k in enumerate(kinds)]
    plant += [plant[0]._replace(name="twin")] * (rng.random() < 0.5)
    free = [
        unit("boiler", [{}, {"gas": -3.3, "heat": 3}], upkeep_eur_per_mwh=rng.choice([0, 3])),
        unit("dump", [{}, {"heat": -1, "cooling": -1}]),
        unit("chiller", [{}, {"electricity": -0.5, "cooling": 2}]),
    ]
    start = {}
    for each in plant:
        running = bool(rng.random() < 0.5)
        start[each.name] = UnitState(
            running=running, locked_minutes=rng.integers(minimum_minutes(each.switching, running) + 1)
        )
    out, limit_mw, fee = plant[rng.integers(len(plant))], rng.choice([np.inf, 2.0]), rng.choice([0, 20.0])
    outage = range(4, rng.integers(3, 8))
    operations = [
        Operation(
            f"period {t}",
            (*(each for each in plant if each != out or t not in outage), *free),
            Demand(rng.integers(4) / 2, round(rng.uniform(0.5, 3), 2), 0),
            rng.uniform(20, 40),
            fee,
            limit_mw,
            limit_mw,
        )
        for t in range(periods)
    ]
    prices = rng.uniform(-40, 160, periods)
    _, eur, _ = cheapest(operations, prices, (*plant, *free), start, minutes)
    assert eur == pytest.approx(least_cost_eur(operations, prices, minutes / 60, 0.5, plant, start), abs=1e-3)


def test_an_outage_ends_a_run_that_has_begun_but_no_run_is_begun_into_one():
    plant = (unit("G", [{"gas": -2.5, "electricity": 1}], min_run_h=3),)
    operations = [Operation("", plant if t != 2 else (), Demand(0, 0, 0), 20) for t in range(4)]
    assert cheapest(operations, [90] * 4, plant, {})[0] == ((), (), (), ("G",))
    locked = UnitState(running=True, locked_minutes=180)
    assert cheapest(operations, [0] * 4, plant, {"G": locked})[0] == (("G",), ("G",), (), ())

    outage = '[[outages]]\nunit = "CHP1"\nstart = 2024-06-12T02:00:00\nend = 2024-06-12T03:00:00'
    inputs = day_inputs(MARKET, of_site=site(outage, ENGINE_SITE))
    assert inputs.start_provenance.warnings == ()
    assert inputs.with_start(DayStart({"CHP1": locked})).start_provenance.warnings == (
        "An outage stops CHP1 before its minimum run time is over",
    )


def test_the_state_at_midnight_has_what_is_left_of_each_minimum_time():
    plant = tuple(unit(name, [{"electricity": 1}], min_run_h=2, min_off_h=1.5) for name in "ABC")
    start = {"A": UnitState(), "B": UnitState(running=True), "C": UnitState(locked_minutes=90)}
    assert state_after(start, plant, [("B",), ("A", "B"), ("A",)], 15) == {
        "A": UnitState(running=True, locked_minutes=90),
        "B": UnitState(running=False, locked_minutes=75),
        "C": UnitState(running=False, locked_minutes=45),
    }


def engines(count, keys):
    described = "".join(
        f'[[units]]\nname = "E{n}"\nkind = "chp"\nelectricity_mw = {1 + n / 10}\nheat_mw = 1\n{keys}\n'
        for n in range(count)
    )
    return site(
        text=f'{described}[[units]]\nname = "B"\npoints = [{{}}, {{ gas = -10, heat = 9 }}]\n'
        '[[units]]\nname = "C"\npoints = [{}, { electricity = -1, cooling = 5 }]\n'
    )


def test_too_many_states_are_coarsened_openly_or_left_to_the_planner():
    day = date(2025, 11, 12)  # with quarter hours
    inputs = day_inputs(market(day), day=day, of_site=engines(4, "min_run_h = 3\nmin_off_h = 2"))
    assert not inputs.uses_planner and inputs.scheduler.step_minutes == 30
    assert "switch only every 30 minutes" in " ".join(inputs.plant_provenance.warnings)
    for count, keys in ((5, "min_run_h = 6\nmin_off_h = 3"), (9, "start_cost_eur = 1"), (6, "min_run_h = 48")):
        assert day_inputs(MARKET, of_site=engines(count, keys)).uses_planner


def test_minimum_times_that_no_schedule_meets_name_the_unit_and_the_hour():
    text = (
        '[[units]]\nname = "Engine"\nkind = "chp"\nelectricity_mw = 2\nheat_mw = 2\nmin_run_h = 3\n'
        '[[units]]\nname = "Boiler"\npoints = [{}, { gas = -1.1, heat = 1 }]'
    )
    table = MARKET.copy()
    table.loc[table["series"].isin(DEMAND[1:]), "value"] = 0.0
    heat = on(table, DAY) & (table["series"] == DEMAND[1])
    table.loc[heat & (table["start"] == berlin_time(DAY) + timedelta(hours=5)), "value"] = 2.5
    with pytest.raises(FlexbidError, match=r"2024-06-12 06:00: no schedule .* of Engine \(min_run_h = 3,"):
        strategy_for(day_inputs(table, of_site=site(text=text))).tender()


def test_the_check_finds_a_broken_minimum_time():
    inputs = day_inputs(MARKET, of_site=engines(1, "min_run_h = 2\nmin_off_h = 2"))
    assert not broken_minimum_times([(), ("E0",), ("E0",), (), (), ("E0",)], inputs)
    assert broken_minimum_times([(), ("E0",), (), ("E0",)], inputs) == [
        "2024-06-12 02:00: E0 stops before its minimum run time is over",
        "2024-06-12 03:00: E0 starts before its minimum off time is over",
    ]
