"""Bids for engines with start costs and minimum times, from the tender to the ledger."""

from datetime import date, time, timedelta
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from flex_dagster.backtests.backtesting import run_backtest
from flex_dagster.home.site_file import SiteFile
from flex_dagster.store.day_bids import DayBids
from flex_models.bidding.awards import infer_awards
from flex_models.bidding.bids import Awards, CapacityBid
from flex_models.bidding.plan import with_dispatch
from flex_models.bidding.verify import check_plan, order_deliveries, plan_deliveries, second_opinion
from flex_models.evaluation.agenda import Agenda, Task
from flex_models.evaluation.backtest import backtest_days
from flex_models.evaluation.contenders import CONTENDERS, DayResult, DayStates, Handover
from flex_models.market.calendar import berlin_time, days_between
from flex_models.market.rules import GATES
from flex_models.market.series import DAY_AHEAD, DEMAND, INTRADAY
from flex_models.plant.dispatch_model import DispatchModel
from flex_models.plant.units import with_running
from flex_models.schedule.state import UnitState
from flex_models.strategies import strategy_for, with_strategy
from tests.homes import (
    DAY,
    ENGINE_SITE,
    SHARED,
    add_to_site,
    dated,
    day_inputs,
    eve,
    fill,
    flexbid,
    make_home,
    market,
    needs_shared,
    on,
    site,
)
from tests.plants import random_switching, seeds

MARKET = market()


def whole_day(of_site, table=MARKET, day=DAY, all_won=False):
    gates = [strategy_for(day_inputs(table, gate, day, of_site)) for gate in GATES]
    tender = gates[0].tender()
    awards = Awards(source="recorded", won=tender.bids) if all_won else infer_awards(tender.bids, gates[1].inputs)
    awards = awards.of_tender(tender)
    orders = gates[1].orders(awards)
    return tender, orders, gates[2].plan(awards, orders), [gate.inputs for gate in gates]


def spells_h(ledger, name):
    """The runs and the rests of a unit that begin and end within the ledger."""
    runs = [name in str(running).split("+") for running in ledger["running"]]
    spells = groupby(zip(runs, ledger["minutes"], strict=True), key=lambda period: period[0])
    spells = [(running, sum(minutes for _, minutes in periods) / 60) for running, periods in spells][1:-1]
    return [h for running, h in spells if running], [h for running, h in spells if not running]


def random_site(rng):
    engines = [
        {
            "name": f"E{n}",
            "kind": "chp",
            "electricity_mw": mw,
            "heat_mw": mw * 0.8,
            "min_load": rng.choice([0.4, 0.5, 1]),
        }
        | random_switching(rng, 1.0)
        for n, mw in enumerate(rng.choice([1.2, 2.5], rng.integers(1, 4)))
    ]
    free = [
        {"name": "Boiler", "points": [{}, {"gas": -6.6, "heat": 6}]},
        {"name": "Chiller", "points": [{}, {"electricity": -0.8, "cooling": 4}]},
        {"name": "Dump", "points": [{}, {"heat": -rng.choice([1.0, 4.0])}]},
    ]
    start = berlin_time(DAY, time(int(rng.integers(20))))
    return SiteFile(
        units=engines + free,
        outages=[{"unit": "E0", "start": start, "end": start + timedelta(hours=3)}] * int(rng.random() < 0.4),
        grid={"import_fee_eur_per_mwh": rng.choice([0, 25.0]), "max_export_mw": rng.choice([1.0, 9.0])},
        terms={"intraday_spread_eur_per_mwh": rng.choice([0, 5.0])},
        bidding={
            "strategy": str(rng.choice(["ladder", "ladder", "paper"])),
            "tick_mw": 0.5,
            "max_balancing_mw": 3,
            "follow_partial_requests": bool(rng.random() < 0.5),
        },
    )


@settings(max_examples=12)
@given(seeds)
def test_no_plan_breaks_a_minimum_time_or_needs_a_standing_engine_for_a_request(seed):
    rng = np.random.default_rng(seed)
    of_site = random_site(rng)
    _, _, plan, (*_, inputs) = whole_day(of_site, all_won=rng.random() < 0.5)
    assert not plan.shortfalls
    ledger = {"running": ["+".join(p.running) for p in plan.periods], "minutes": [p.minutes for p in plan.periods]}
    for unit in (unit for unit in of_site.plant if unit.switching):
        runs_h, rests_h = spells_h(ledger, unit.name)
        assert min(runs_h, default=99) >= unit.switching.min_run_h
        assert min(rests_h, default=99) >= unit.switching.min_off_h
    for period in plan.periods[:: len(plan.periods) // 12]:
        operation = inputs.curves.operations[inputs.period_of(period.start)]
        assert set(period.running) <= {unit.name for unit in operation.plant}
        model, demand = DispatchModel(with_running(operation.plant, period.running)), operation.demand
        for mw in (period.low_mw - period.negative_mw, period.high_mw + period.positive_mw):
            assert model.solve(demand._replace(electricity=demand.electricity + mw), 0.2501).gas_mw < np.inf


@pytest.mark.parametrize("strategy", ["ladder", "paper", "day-ahead-only"])
def test_pyomo_confirms_every_gate_with_the_planned_engines(strategy):
    tender, orders, plan, inputs = whole_day(with_strategy(site(text=ENGINE_SITE), strategy))
    for days, its_inputs in zip((tender.deliveries, [order_deliveries(orders, inputs[1])]), inputs, strict=False):
        second_opinion(days, its_inputs).required()
    assert second_opinion([plan_deliveries(plan, inputs[2])], inputs[2]).required().points >= 24
    assert plan.switches

    standing = plan.model_copy(update={"periods": [p.model_copy(update={"running": ()}) for p in plan.periods]})
    for verdict in (check_plan(standing, inputs[2]), second_opinion([plan_deliveries(standing, inputs[2])], inputs[2])):
        assert "with no scheduled unit running" in verdict.faults[0]


def test_the_papers_milp_agrees_with_its_exact_solver_around_a_schedule():
    text = ENGINE_SITE.replace("follow_partial_requests = true", 'markets = ["intraday"]\ntick_mw = 0.5')
    exact, milp = (
        strategy_for(day_inputs(MARKET, of_site=site(f'strategy = "paper"\nsolver = "{solver}"', text))).tender()
        for solver in ("exact", "milp")
    )
    assert milp.solver == "milp"
    assert milp.expected.cost_eur == pytest.approx(exact.expected.cost_eur, rel=1e-3)


GENERATOR = """
fuel = { gas_price_eur_per_mwh = 200, co2_t_per_mwh = 0, surcharge_eur_per_mwh = 0 }
[[units]]
name = "Generator"
points = [{ gas = -2.5, electricity = 1 }, { gas = -5, electricity = 2 }]
start_cost_eur = 30
"""


@pytest.mark.parametrize(("on_request", "running"), [("false", ("Generator",)), ("true", ())])
def test_an_award_keeps_an_engine_running_unless_a_request_may_start_it(on_request, running):
    table = MARKET[~MARKET["series"].isin(DEMAND[1:])]
    noon = strategy_for(day_inputs(table, "day-ahead", of_site=site(f"switches_on_request = {on_request}", GENERATOR)))
    won = [CapacityBid(product="POS_08_12", mw=1, capacity_price=5, energy_price=600)]
    orders = noon.orders(Awards(source="recorded", won=won))
    assert [order.running for order in orders.periods] == [()] * 8 + [running] * 4 + [()] * 12
    assert not orders.shortfalls
    second_opinion([order_deliveries(orders, noon.inputs)], noon.inputs).required()


def test_a_plan_that_starts_a_free_engine_often_says_so():
    table = MARKET.copy()
    for name in (DAY_AHEAD, INTRADAY):
        rows = on(table, DAY) & (table["series"] == name)
        table.loc[rows, "value"] = np.where(table.loc[rows, "start"].dt.hour % 2, 400.0, -100.0)
    warnings = []
    for of_site in (site(), site(text=ENGINE_SITE)):
        *_, plan, inputs = whole_day(of_site.with_bidding(markets=("intraday",)), table)
        warnings.append(" ".join(with_dispatch(plan, inputs[2]).warnings))
    assert "starts engines that have no start cost: CHP 12 times" in warnings[0]
    assert "no start cost" not in warnings[1]


@pytest.mark.parametrize("day", [date(2020, 3, 29), date(2025, 10, 26)], ids=str)
def test_every_contender_pays_each_start_and_keeps_the_minimum_times_across_midnight(day):
    days, of_site = days_between(day - timedelta(1), day + timedelta(1)), site(text=ENGINE_SITE)
    results = backtest_days(of_site, dated(market(day)), {each: list(CONTENDERS) for each in days}, strict=False)
    assert [result.failure for result in results if result.failure] == []
    for name in CONTENDERS:
        ledger = pd.DataFrame([row for result in results if result.strategy == name for row in result.ledger])
        lineups = [set(filter(None, running.split("+"))) for running in ["", *ledger["running"]]]
        starts = [len(now - before) for before, now in pairwise(lineups)]
        assert ledger["starts"].tolist() == starts
        assert ledger["start_costs_eur"].tolist() == [12 * count for count in starts]
        hours_run = [len(now) * minutes / 60 for now, minutes in zip(lineups[1:], ledger["minutes"], strict=True)]
        assert ledger["upkeep_eur"].tolist() == pytest.approx([5 * hours for hours in hours_run])
        assert sum(starts) > 1
        for engine in ("CHP1", "CHP2"):
            runs_h, rests_h = spells_h(ledger, engine)
            assert min(runs_h, default=99) >= 3
            assert min(rests_h, default=99) >= 2


@given(seeds)
def test_the_agenda_gives_the_result_of_one_day_after_another_whatever_the_workers_do(seed):
    rng = np.random.default_rng(seed)
    days = days_between(DAY, DAY + timedelta(int(rng.integers(30))))
    first = Handover(units={"E": UnitState()}, real_levels_mwh={"Tank": 1.0} if rng.random() < 0.3 else {})
    memory = {day: int(rng.integers(2)) for day in days}

    def run(task):
        states = dict(task.starts)
        for day, names in task.work.items():
            for name in names:
                start = states[day, name]
                locked_minutes = start.units["E"].locked_minutes * memory[day] + day.day
                end = start.model_copy(update={"units": {"E": UnitState(locked_minutes=locked_minutes)}})
                states[day + timedelta(1), name] = end
                yield DayResult(day, name, start_state=start, end_state=end)

    stored, workers, under_way = {}, int(rng.integers(1, 6)), []
    agenda = Agenda(days, ["a", "b"], {}, first)
    while under_way := [*under_way, *agenda.tasks(workers, len(under_way))]:
        results = list(run(under_way.pop(rng.integers(len(under_way)))))
        agenda.record(results)
        stored |= {(result.day, result.strategy): result for result in results}
        if rng.random() < 0.1:  # an interruption
            done = {key: DayStates(result.start_state, result.end_state) for key, result in stored.items()}
            agenda, under_way = Agenda(days, ["a", "b"], done, first), []
    in_order = run(Task({day: ["a", "b"] for day in days}, {(DAY, "a"): first, (DAY, "b"): first}))
    assert stored == {(result.day, result.strategy): result for result in in_order}


def test_a_resumed_backtest_on_workers_equals_one_pass(tmp_path):
    home, first = make_home(tmp_path, DAY, ENGINE_SITE), DAY - timedelta(6)
    run_backtest(home, first + timedelta(3), first + timedelta(4), ["ladder"])
    daily = run_backtest(home, first, DAY, ["ladder"]).daily().query("strategy == 'ladder'")
    work = {day: ["ladder"] for day in days_between(first, DAY)}
    assert daily["bids_id"].tolist() == [r.bids_id for r in backtest_days(home.site(), dated(MARKET), work, False)]


def test_a_live_day_begins_where_yesterday_ends_and_a_rerun_keeps_what_is_under_way(tmp_path, set_clock):
    home, table = make_home(tmp_path, text=ENGINE_SITE), MARKET.copy()
    # The engines pay only from 23:00 on the first day, and from 11:00 to 12:00 on the second.
    dear = [eve(23), berlin_time(DAY, time(11))]
    prices = table["series"].isin([DAY_AHEAD, INTRADAY]) & (table["start"] >= eve(0))
    table.loc[prices, "value"] = np.where(table.loc[prices, "start"].dt.floor("h").isin(dear), 900.0, 1.0)
    table.loc[table["series"] == DEMAND[1], "value"] = 2.5
    fill(home, table)
    add_to_site(home, 'markets = ["intraday"]')
    for day in (DAY - timedelta(1), DAY):
        for gate, moment in {"day-ahead": eve(11, 20, day), "intraday": eve(13, 40, day)}.items():
            set_clock(moment)
            flexbid("run", day, "--gate", gate, home=home)
    yesterday, plan = (DayBids.read(home.database, day).plan.document for day in (DAY - timedelta(1), DAY))
    assert plan.start_state == yesterday.end_state
    assert plan.start_state["CHP1"].running

    bids = flexbid("bids", DAY, "--json", home=home).json
    assert "the plan for the day before (live" in bids["runs"]["intraday"]["inputs"]["state at midnight"]
    folder = home.day_folder(DAY, live=True)
    listed = pd.read_csv(folder / "starts-and-stops.csv")["unit"].tolist()
    assert listed == ["CHP1", "CHP2", *(switch["unit"] for switch in bids["switches"])]
    assert "Starts and stops" in (folder / "day.html").read_text()

    started = next(switch.at for switch in plan.switches if switch.action == "start")
    home.site_file.write_text(home.site_file.read_text() + "[fuel]\ngas_price_eur_per_mwh = 2000")
    set_clock(started + timedelta(minutes=10))
    flexbid("run", DAY, "--gate", "intraday", home=home)
    rerun = DayBids.read(home.database, DAY).plan.document
    assert [(s.at - started, s.action) for s in rerun.switches if s.unit == "CHP1" and s.at >= started] == [
        (timedelta(0), "start"),
        (timedelta(hours=3), "stop"),
    ]


@needs_shared
def test_two_weeks_cost_what_pypsa_finds(tmp_path):
    home = make_home(tmp_path, text=(SHARED / "sites" / "small-bare.toml").read_text())
    flexbid("import", SHARED / "data" / "2026", home=home)
    days = ("--from", "2026-03-02", "--to", "2026-03-15")
    result = flexbid("backtest", *days, "--strategy", "day-ahead-only", "--json", home=home).json
    assert result["strategies"]["day-ahead-only"]["realised_cost"] == pytest.approx(322_838, rel=0.002)
