"""The schedules, and the sensors that watch the gates."""

from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest

from flex_dagster.definitions import definitions
from flex_dagster.runs.desk import Desk
from flex_dagster.triggers import sensors
from flex_models.market.calendar import BERLIN, days_between
from tests.homes import DAY, eve, flexbid
from tests.services import events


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
