from datetime import date, time, timedelta
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from flex_dagster.backtests.backtesting import run_backtest
from flex_dagster.definitions import definitions
from flex_dagster.examples import example_site
from flex_dagster.reports.backtest_summary import Summary
from flex_dagster.runs.desk import Desk
from flex_dagster.store import results
from flex_dagster.store.backtests import PARTS
from flex_dagster.store.day_bids import DayBids
from flex_models.bidding.bids import Tender
from flex_models.evaluation.backtest import backtest_days, bids_id
from flex_models.evaluation.contenders import BASELINE, CONTENDERS
from flex_models.evaluation.intervals import share_interval
from flex_models.evaluation.settlement import Settlement
from flex_models.evaluation.study import typical_weeks
from flex_models.market.calendar import berlin_time, days_between
from flex_models.market.series import DEMAND
from flex_models.plant.dispatch import dispatch
from flex_models.plant.units import Demand
from tests.homes import (
    BATTERY,
    DAY,
    ENGINE_SITE,
    SHARED,
    SMALL_SITE,
    attempt,
    dated,
    eve,
    fill,
    flexbid,
    history,
    make_home,
    market,
    needs_shared,
    on,
    site,
)

FIRST = DAY - timedelta(2)
RANGE = ("--from", FIRST, "--to", DAY)


def backfill(home, job, first=FIRST, last=DAY):
    tags = {"dagster/asset_partition_range_start": str(first), "dagster/asset_partition_range_end": str(last)}
    return definitions(home).resolve_job_def(job).execute_in_process(tags=tags | {"dagster/backfill": "test"})


def stored_bids(home, first):
    days = [DayBids.read(home.database, day) for day in days_between(first, DAY)]
    return [bids_id(day.tender.document, day.orders.document, day.plan.document) for day in days], days


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as running:
        yield running.scheduler_address


@pytest.mark.parametrize(
    ("text", "count"), [(SMALL_SITE, 2), (ENGINE_SITE, 3), (BATTERY, 2)], ids=["ideal", "real engines", "battery"]
)
def test_single_runs_a_backfill_a_backtest_and_a_dask_cluster_bid_the_same(tmp_path, text, count, cluster):
    first = DAY - timedelta(count - 1)
    home = make_home(tmp_path / "site", text=text)
    fill(home, table := market()[lambda rows: (text != BATTERY) | ~rows["series"].isin(DEMAND)])
    strategy = home.site().bidding.strategy
    for day in days_between(first, DAY):
        flexbid("run", day, home=home)
    single, days = stored_bids(home, first)
    assert len(set(single)) == count

    for job in ("balancing", "day_ahead", "intraday", "settlement"):
        backfill(home, job, first)
    filled, days_again = stored_bids(home, first)
    assert filled == single
    assert [day.settlement.version for day in days_again] == [2] * count

    daily = run_backtest(home, first, DAY, [strategy]).daily()
    local, baseline = (daily[daily["strategy"] == name] for name in (strategy, BASELINE))
    assert local["bids_id"].tolist() == single
    assert local[list(PARTS)].sum(axis=1).tolist() == pytest.approx(
        [day.settlement.document.realised.total for day in days]
    )
    for settled in (days, days_again):
        assert [day.settlement.document.day_ahead_only_eur for day in settled] == pytest.approx(
            baseline[list(PARTS)].sum(axis=1).tolist(), abs=0.005
        )

    other = make_home(tmp_path / "other", text=text)
    fill(other, table)
    remote = run_backtest(other, first, DAY, [strategy], cluster=cluster).daily()
    assert remote.query("strategy == @strategy")["bids_id"].tolist() == single


def test_a_backfill_never_replaces_live_bids_and_a_live_day_is_settled(home, set_clock):
    for gate, moment in {"balancing": eve(8), "day-ahead": eve(11, 15), "intraday": eve(13, 30)}.items():
        set_clock(moment)
        flexbid("run", DAY, "--gate", gate, home=home)
    set_clock(eve(8, 30))
    backfill(home, "balancing", DAY, DAY)
    assert [tender.mode for tender in results.versions(home.database, Tender, DAY)] == ["live", "replay"]
    assert DayBids.read(home.database, DAY).tender.version == 1

    defs = definitions(home)

    def due(days_later):
        set_clock(tick := berlin_time(DAY + timedelta(days_later), time(6, 30)))
        context = dg.build_schedule_context(None, tick, {"desk": Desk(home=str(home.path))}, defs.get_repository_def())
        with context:
            return [
                request.partition_key
                for request in defs.resolve_schedule_def("settlement_schedule").evaluate_tick(context).run_requests
            ]

    assert due(1) == []
    assert "intraday_eur_per_mwh is not known" in attempt("run", DAY, "--gate", "settlement", home=home).error
    assert due(2) == [str(DAY)]
    flexbid("run", DAY, "--gate", "settlement", home=home)
    assert due(3) == []
    assert results.current(home.database, Settlement, DAY).mode == "live"
    assert "Realised EUR" in (home.day_folder(DAY, live=True) / "day.html").read_text()


def test_the_command_leaves_a_bad_day_out_for_all_resumes_and_reports(home):
    table = market()
    noon = (table["series"] == DEMAND[1]) & (table["start"] == eve(12))
    fill(home, table[noon].assign(value=12.0))
    result = flexbid("backtest", *RANGE, "--json", home=home).json
    assert result["days"] == 2
    assert list(result["strategies"]) == list(CONTENDERS)
    assert [(day["day"], "heat demand is 12 MW" in day["reason"]) for day in result["left_out"]] == [
        ("2024-06-11", True)
    ]
    ledger = pd.read_csv(result["ledger"])
    for name, totals in result["strategies"].items():
        assert sum(totals[part] for part in PARTS) == pytest.approx(totals["realised_cost"])
        assert ledger[ledger["strategy"] == name][[f"{part}_eur" for part in PARTS]].sum().sum() == pytest.approx(
            totals["realised_cost"]
        )
    page = Path(result["report"]).read_text()
    saving = f"saved {result['strategies']['ladder']['saving']:,.0f} EUR"
    in_order = (saving, "How sure", "at which nobody can trade", "The worst days", "heat demand is 12", "Pinball loss")
    for text, parts in ((page, in_order), (flexbid("backtest", *RANGE, home=home).out, in_order[:3] + in_order[4:])):
        assert sorted(parts, key=text.index) == list(parts)
    assert "<script src" not in page

    steps = []
    run_backtest(home, FIRST, DAY, progress=lambda _, done, total: steps.append(done))
    assert steps == [3], "nothing is run twice"
    fill(home, table[noon])
    steps.clear()
    assert not run_backtest(home, FIRST, DAY, ["paper"], progress=lambda _, done, total: steps.append(done)).left_out()
    assert steps[0] == 1, "only the days that new data touches are run again"

    harder = flexbid("backtest", *RANGE, "--strategy", "hindsight", "--harder-terms", "--json", home=home).json
    assert harder["strict"]
    assert harder["strategies"]["day-ahead-only"]["fees"] > 100 > result["strategies"]["day-ahead-only"]["fees"]
    assert "unknown strategy" in attempt("backtest", *RANGE, "--strategy", "best", home=home).error
    assert "no day from" in attempt("backtest", "--from", "2020-01-01", "--to", "2020-01-01", home=home).error


@pytest.mark.parametrize("day", [date(2020, 3, 29), date(2021, 10, 31), date(2025, 10, 26)], ids=str)
def test_hindsight_is_a_bound_and_the_energy_balances_close(day):
    table = market(day)
    ledgers = {
        r.strategy: pd.DataFrame(r.ledger) for r in backtest_days(site(), dated(table), {day: list(CONTENDERS)}, False)
    }
    cost = {
        name: ledger[[f"{part}_eur" for part in PARTS]].sum().sum() - ledger["spread_on_position_eur"].sum()
        for name, ledger in ledgers.items()
    }
    assert cost["hindsight"] == min(cost.values())

    today = table[on(table, day)].set_index(["series", "start"])["value"]
    fuel_price = today["gas_eur_per_mwh"].iloc[0] + 0.2 * today["co2_eur_per_t"].iloc[0] + 5
    for name, ledger in ledgers.items():
        assert ledger["minutes"].sum() == 60 * len(today[DEMAND[0]])
        for row in ledger.iloc[::5].itertuples():
            demand, gas_mw = Demand(*(today[series][row.start.floor("h")] for series in DEMAND)), 0.0
            up, down = row.positive_requested_share, row.negative_requested_share
            for share, move_mw in ((1 - up - down, 0), (up, row.positive_mw), (down, -row.negative_mw)):
                flows = dispatch(site().plant, demand, row.final_mw + move_mw).sum(axis=0)
                assert flows[:3] == pytest.approx([demand.electricity + row.final_mw + move_mw, *demand[1:]], abs=1e-6)
                gas_mw += share * flows[3]
            assert row.fuel_eur == pytest.approx(gas_mw * fuel_price * row.minutes / 60, abs=1e-3), name


def test_the_interval_holds_the_saving_and_narrows_with_more_days():
    saving = np.random.default_rng(0).normal(20, 30, 700)
    short, long = (share_interval(saving[:days], np.full(days, 100.0)) for days in (70, 700))
    assert long[0] < saving.mean() / 100 < long[1]
    assert long[1] - long[0] == pytest.approx(2 * 1.96 * 0.3 / 700**0.5, rel=0.25)
    assert short[1] - short[0] > 2 * (long[1] - long[0])
    assert share_interval(saving[:10], np.full(10, 100.0)) is None


def test_bids_that_win_and_lose_together_leave_the_acceptance_gap_unsure():
    def gap_interval(won):
        days = pd.date_range("2024-01-01", periods=140)
        summary = Summary.__new__(Summary)
        summary.daily = pd.DataFrame({"day": days, "strategy": "day-ahead-only"})
        bids = pd.DataFrame({"day": days.repeat(10), "strategy": "ladder", "predicted": 0.5, "real": won, "count": 1})
        summary.backtest = SimpleNamespace(acceptance=lambda: bids)
        (band,) = summary.acceptance.to_dict("records")
        assert (band["band"], band["count"], band["real"]) == ("middling", 1400, 0.5)
        return band["gap_interval"]

    assert gap_interval(np.arange(1400) % 2) == (0, 0)
    low, high = gap_interval(np.arange(1400) // 140 % 2)
    assert low < -0.1 < 0.1 < high


def test_typical_weeks_are_the_middle_of_each_group():
    table = market(date(2024, 3, 24), days_before=83, days_after=0)
    levels = np.repeat([1, 1.1, 1.2, 3, 3.1, 3.2, 5, 5.1, 5.2, 7, 7.1, 7.2], 7 * 24)
    for name in DEMAND:
        table.loc[table["series"] == name, "value"] = levels
    assert [monday.isocalendar().week for monday in typical_weeks(history(table).known(date(2024, 3, 24), None))] == [
        2,
        5,
        8,
        11,
    ]


def test_the_study(home):
    study = flexbid("study", "--week", "2024-W23", "--json", home=home).json
    for _, costs in pd.DataFrame(study["costs"]).groupby("fuel"):
        saving = costs.set_index("case")["saving"]
        assert saving["with both"] >= max(saving["with intraday"], saving["with aFRR"]) > saving["day-ahead only"] == 0
    shares = pd.DataFrame(study["supply"]).set_index(["request", "product", "unit"])["share"]
    assert shares.groupby(level=[0, 1]).sum().tolist() == pytest.approx([1] * 6)
    assert shares["positive", "heat", "CHP"] > shares.get(("negative", "heat", "CHP"), 0)
    assert study["sweep"][0]["balancing_share"] > study["sweep"][6]["balancing_share"]
    assert "not within the year" in attempt("study", "--week", "2022-W01", home=home).error


@needs_shared
def test_the_baseline_of_the_gas_crisis(tmp_path):
    home = make_home(tmp_path, text=example_site("paper"))
    flexbid("import", SHARED / "data" / "2022", home=home)
    result = flexbid(
        "backtest", "--from", "2021-11-01", "--to", "2022-02-28", "--strategy", "day-ahead-only", "--json", home=home
    ).json
    assert result["days"] == 120
    assert result["strategies"]["day-ahead-only"]["realised_cost"] == pytest.approx(4_253_615, abs=1)


def test_warnings_that_differ_only_in_their_hours_count_as_one(home):
    table = market()
    for day, hour in ((DAY - timedelta(1), 3), (DAY, 5)):
        at_that_hour = (table["series"] == DEMAND[2]) & (table["start"] == berlin_time(day, time(hour)))
        fill(home, table[at_that_hour].assign(value=0.1))
    warnings = run_backtest(home, DAY - timedelta(1), DAY, ["day-ahead-only"]).warnings()
    assert [days for text, days in warnings.items() if "Chiller is below its minimum load at times" in text] == [2]
