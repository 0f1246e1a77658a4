"""Schedules, sensors, retries and alerts."""

from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest

from flex_dagster.definitions import definitions
from flex_dagster.runs import failures
from flex_dagster.runs.desk import Desk
from flex_dagster.runs.gate_day import GateDay
from flex_dagster.store import results
from flex_dagster.triggers import sensors
from flex_models.bidding.bids import Tender
from flex_models.market.calendar import BERLIN, days_between
from flex_models.market.series import DAY_AHEAD
from tests.homes import DAY, add_to_site, attempt, eve, fill, flexbid, make_home, market, on

SCHEDULED = {"dagster/schedule_name": "balancing_schedule"}


def scheduled_run(home, job="balancing"):
    return (
        definitions(home)
        .resolve_job_def(job)
        .execute_in_process(partition_key=str(DAY), tags=SCHEDULED, raise_on_error=False)
    )


@pytest.fixture
def context(home):
    with dg.build_sensor_context(resources={"desk": Desk(home=str(home.path))}) as sensor_context:
        yield sensor_context


def events(webhook):
    return [body["event"] for body in webhook]


@pytest.mark.parametrize(("change", "utc_hours"), [(date(2026, 3, 29), [6, 5, 5]), (date(2026, 10, 25), [5, 6, 6])])
def test_ticks_across_a_clock_change(home, change, utc_hours):
    defs, days = definitions(home), days_between(change - timedelta(1), change + timedelta(1))
    for name, wall_clock in (("balancing", "07:45"), ("day_ahead", "11:15"), ("intraday", "13:30")):
        schedule = defs.resolve_schedule_def(f"{name}_schedule")
        assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING
        midnight = datetime.combine(days[0], datetime.min.time(), BERLIN).timestamp()
        ticks = dg._utils.schedules.cron_string_iterator(midnight, schedule.cron_schedule, schedule.execution_timezone)
        for day, utc_hour, tick in zip(days, utc_hours, ticks, strict=False):
            assert f"{tick:%Y-%m-%d %H:%M}" == f"{day} {wall_clock}"
            assert name != "balancing" or tick.astimezone(UTC).hour == utc_hour
            context = dg.build_schedule_context(scheduled_execution_time=tick, repository_def=defs.get_repository_def())
            (request,) = schedule.evaluate_tick(context).run_requests
            assert request.partition_key == str(day + timedelta(1))
            assert int(request.tags["dagster/priority"]) > 0


def test_a_run_that_ends_after_its_gate_is_late_and_writes_no_bid_file(home, set_clock, webhook, monkeypatch):
    set_clock(eve(8, 59))
    result = GateDay.result
    monkeypatch.setattr(GateDay, "result", lambda *given: set_clock(eve(9, 1)) or result(*given))
    flexbid("run", DAY, home=home)
    assert scheduled_run(home).success  # a tick that the daemon catches up on
    assert [tender.mode for tender in results.versions(home.database, Tender, DAY)] == ["late", "late"]
    assert [file.name for file in home.day_folder(DAY, live=True).iterdir()] == ["day.html"]
    assert events(webhook) == ["bids_late", "bids_late"]

    set_clock(eve(11, 15))
    monkeypatch.setattr(GateDay, "result", result)
    flexbid("run", DAY, "--gate", "day-ahead", home=home)
    assert flexbid("bids", DAY, "--json", home=home).json["awards"] == {"source": "no tender", "won": []}


def test_a_scheduled_run_retries_until_the_prices_are_there(tmp_path, set_clock, webhook, services, monkeypatch):
    table, home = market(), make_home(tmp_path / "home")
    delayed = on(table, DAY) & (table["series"] == DAY_AHEAD)
    fill(home, table[~delayed])
    for gate, moment in (("balancing", eve(8)), ("day-ahead", eve(11, 15))):
        set_clock(moment)
        flexbid("run", DAY, "--gate", gate, home=home)
    set_clock(eve(13, 30))
    monkeypatch.setattr(failures, "RETRY_WAIT_S", 0)
    services.faults["webhook"] = lambda *_: fill(home, table[delayed]) and None
    result = scheduled_run(home, "intraday")
    assert result.success
    assert all(check.passed for check in result.get_asset_check_evaluations())
    assert events(webhook) == ["bids_ready", "bids_ready", "prices_missing", "run_failed", "bids_ready"]
    assert "tries again" in webhook[3]["text"]


def test_with_no_time_left_it_gives_up_and_a_broken_site_file_still_alerts(home, set_clock, services):
    add_to_site(home, f'solvr = "milp"\n[alerts]\nwebhook_url = "{services.url}/webhook"')
    set_clock(eve(8, 58))
    assert not scheduled_run(home).success
    (body,) = services.posted
    assert (body["event"], body["day"], body["gate"]) == ("run_failed", str(DAY), "balancing")
    assert "bidding.solvr: unknown key. It has given up" in body["text"]


def test_a_dead_webhook_costs_no_gate(home, set_clock, monkeypatch):
    monkeypatch.setenv("FLEXBID_WEBHOOK_URL", "http://127.0.0.1:9/secret")
    set_clock(eve(8))
    flexbid("run", DAY, home=home)
    assert (home.day_folder(DAY, live=True) / "tender.csv").exists()


def test_a_milp_out_of_time_hands_over_to_the_exact_solver(home):
    add_to_site(home, 'strategy = "paper"\nsolver = "milp"\ntime_limit_s = 0.001\nmarkets = ["intraday"]')
    assert "the exact solver made these bids" in flexbid("run", DAY, "--gate", "balancing", home=home).out


def test_a_gate_that_nears_with_no_bids_is_announced_once(home, set_clock, webhook, context):
    for moment in (eve(8, 30), eve(8, 41), eve(8, 42)):
        set_clock(moment)
        sensors.gate_watch(context)
    assert events(webhook) == ["gate_near"]
    set_clock(eve(11, 45))
    flexbid("run", DAY, "--gate", "day-ahead", home=home)
    sensors.gate_watch(context)
    assert events(webhook) == ["gate_near", "bids_ready"]


def test_an_open_gate_with_no_run_is_caught_up(home, set_clock):
    defs = definitions(home)

    def requested(moment):
        set_clock(moment)
        settings = {"resources": {"desk": Desk(home=str(home.path))}, "definitions": defs}
        with dg.instance_for_test() as instance, dg.build_sensor_context(instance, **settings) as tick:
            return [
                (r.job_name, r.partition_key)
                for r in defs.resolve_sensor_def("catch_up").evaluate_tick(tick).run_requests
            ]

    assert requested(eve(7, 46)) == requested(eve(9)) == requested(eve(14)) == []
    assert requested(eve(8, 35)) == [("balancing", str(DAY))]
    flexbid("run", DAY, home=home)
    assert requested(eve(8, 36)) == []


def test_the_inbox_takes_demand_and_awards_and_rejects_the_rest(home, set_clock, webhook, context):
    set_clock(eve(8))
    flexbid("run", DAY, home=home)
    product = flexbid("bids", DAY, "--json", home=home).json["tender"][0]["product"]
    assert isinstance(sensors.inbox_sensor(context), dg.SkipReason)
    (home.inbox / f"awards {DAY}.csv").write_text(f"Produkt;Zuschlag (MW)\n{product};1\n")
    (home.inbox / "demand.csv").write_text("time,heat_demand_mw\n2024-06-12T10:00Z,2.5\n")
    (home.inbox / "naive.csv").write_text("time,heat_demand_mw\n2024-06-12 10:00,2.6\n")
    assert isinstance(sensors.inbox_sensor(context), dg.RunRequest)

    assert not definitions(home).resolve_job_def("inbox").execute_in_process(raise_on_error=False).success
    assert isinstance(sensors.inbox_sensor(context), dg.SkipReason)
    assert "[inbox] in site.toml" in next((home.inbox / "rejected").glob("*naive.csv.receipt.txt")).read_text()
    assert events(webhook)[-1] == "file_rejected"
    assert "10:00Z,2.5\n" in flexbid("series", "heat_demand_mw", "--from", DAY, "--to", DAY, home=home).out

    set_clock(eve(11, 15))
    flexbid("run", DAY, "--gate", "day-ahead", home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert bids["awards"]["source"] == "recorded"
    assert sum(period["positive_mw"] + period["negative_mw"] for period in bids["periods"]) == 4


def test_awards_from_the_command_line(home, tmp_path):
    flexbid("run", DAY, home=home)
    file = tmp_path / "awards.csv"
    file.write_text("product,mw\nPOS_08_13,1\n")
    assert "line 2, column product: 'POS_08_13' is not a product" in attempt("awards", DAY, file, home=home).error
    file.write_text("product,mw\n")
    flexbid("awards", DAY, file, home=home)
    bids = flexbid("bids", DAY, "--json", home=home).json
    assert bids["awards"] == {"source": "recorded", "won": []}
    assert bids["warnings"][0].startswith("Other awards were recorded since version 1 of the intraday plan: run ")
