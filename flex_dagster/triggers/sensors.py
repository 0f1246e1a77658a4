"""Sensors: the inbox, a gate that lacks a run, one that nears or has closed with no bids, and a run that dies."""

import time
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from itertools import product
from typing import Any

import dagster as dg

from flex_dagster import clock
from flex_dagster.alerts.webhook import alert
from flex_dagster.assets.events import evaluation, newest_materializations
from flex_dagster.assets.health import BIDS_OF, IN_TIME, missed
from flex_dagster.home.folder import Home, UnattendedHome, rules_or_markets
from flex_dagster.intake.inbox import empty_inbox, waiting
from flex_dagster.reports.bid_files import MAIN_FILES
from flex_dagster.runs.desk import Desk, started_by_daemon
from flex_dagster.runs.failures import REPEAT_TAG
from flex_dagster.runs.now import advice_at
from flex_dagster.store import plant_reports, results
from flex_dagster.triggers.schedules import LIVE_PRIORITY
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, clock_label, days_between, delivery_day
from flex_models.market.rules import GATES, Gate

_RUNNING = dg.DefaultSensorStatus.RUNNING
_SCHEDULES_HEAD_START = timedelta(minutes=3)
_PAUSE_AFTER_FAILURE_S = 180
_WATCHED_AFTER_GATE = timedelta(hours=1)  # so a machine that comes back just too late still speaks up


@dg.op(description="Store each file of the inbox, and move it to done/ or rejected/.")
def read_inbox(context: dg.OpExecutionContext, desk: Desk) -> None:
    """A rejected file has its alert and its receipt. It fails no run, as Dagster would print a stack trace."""
    for receipt in empty_inbox(UnattendedHome.open(desk.home)):
        if receipt.accepted:
            context.log.info(f"{receipt.file}: {receipt.text}")
        else:
            context.log.warning(f"{receipt.file} was rejected: {receipt.text}")


@dg.job(description="Reads demand, forecasts and awards from the home's inbox.")
def inbox() -> None:
    read_inbox()


@dg.sensor(job=inbox, minimum_interval_seconds=30, default_status=_RUNNING)
def inbox_sensor(desk: Desk) -> dg.RunRequest | dg.SkipReason:
    """Starts a run when files wait in the inbox. One that could not be stored is tried again every five minutes."""
    home = Home.locate(desk.home)
    files = waiting(home)
    if not files:
        return dg.SkipReason("The inbox is empty.")
    if home.site_in_force().site is None:
        return dg.SkipReason("The files wait for a valid site file.")
    return dg.RunRequest(
        run_key=f"{int(clock.now().timestamp()) // 300} {files[-1].name} {len(files)}", tags=LIVE_PRIORITY
    )


@dg.sensor(minimum_interval_seconds=60, default_status=_RUNNING)
def gate_watch(context: dg.SensorEvaluationContext, desk: Desk) -> dg.SkipReason:
    """Tells the webhook, once, when a gate nears and there are no live bids for it."""
    home, day, now = Home.locate(desk.home), clock.tomorrow(), clock.now()
    rules = rules_or_markets(home, day)
    notice = timedelta(minutes=home.site_in_force().alerts.minutes_before_gate)
    for gate in reversed(GATES):
        closes = rules.deadline(day, gate)
        if max(closes - notice, rules.start(day, gate)) <= now < closes + _WATCHED_AFTER_GATE:
            if context.cursor == f"{day} {gate}":
                break
            try:
                if _has_live_bids(home, day, gate):
                    break
                trouble = ""
            except FlexbidError as error:
                trouble = f" {error}."
            text = f"There are NO {gate} bids for {day}, and they are due by {clock_label(closes)}.{trouble}"
            context.log.warning(text)
            if alert(home, "gate_near", text, day, gate):
                context.update_cursor(f"{day} {gate}")
            return dg.SkipReason(text)
    return dg.SkipReason("No gate is at risk.")


@dg.sensor(minimum_interval_seconds=60, default_status=_RUNNING)
def state_watch(context: dg.SensorEvaluationContext, desk: Desk) -> dg.SkipReason:
    """Tells the webhook, once an hour, while the newest report shows that an award may not be met."""
    home, now = UnattendedHome.locate(desk.home), clock.now()
    try:
        has_report = home.exists and plant_reports.newest(home.database, now)
        alarms = advice_at(home, now).alarms if has_report else ()
    except FlexbidError as error:  # a missing plan and a broken site file have alerts of their own
        return dg.SkipReason(str(error))
    if not alarms:
        return dg.SkipReason("No report puts an award at risk.")
    text, hour = ". ".join(alarms), f"{now:%Y-%m-%d %H}"
    if context.cursor != hour and alert(home, "award_at_risk", text, delivery_day(now)):
        context.update_cursor(hour)
    return dg.SkipReason(text)


@dg.sensor(minimum_interval_seconds=60, default_status=_RUNNING)
def missed_gates(context: dg.SensorEvaluationContext, desk: Desk) -> dg.SensorResult:
    """Fails the `in_time` check of each gate that has closed with no live bids, as no run may be there to do so."""
    home, now = Home.locate(desk.home), clock.now()
    seen_until = datetime.fromisoformat(context.cursor) if context.cursor else now
    events = []
    for day in days_between(delivery_day(seen_until), clock.tomorrow()) if home.exists else ():
        for gate, asset in BIDS_OF.items():
            closure, key = rules_or_markets(home, day).closure(day, gate), dg.AssetKey(asset)
            if seen_until < closure <= now and "live" not in results.modes(home.database, gate, day, day).get(day, ()):
                newest = newest_materializations(context.instance, key, [day]).get(day)
                events.append(evaluation(key, IN_TIME, day, missed(gate, closure), dg.AssetCheckSeverity.ERROR, newest))
    return dg.SensorResult(asset_events=events, cursor=now.isoformat())


def catch_up_sensor(jobs: Mapping[Gate, Any]) -> dg.SensorDefinition:
    @dg.sensor(jobs=list(jobs.values()), minimum_interval_seconds=60, default_status=_RUNNING)
    def catch_up(context: dg.SensorEvaluationContext, desk: Desk) -> dg.RunRequest | dg.SkipReason:
        """Starts an open gate's job if it has no bids and no run: after a crash, a late start or a failed run."""
        home, tomorrow, now = Home.locate(desk.home), clock.tomorrow(), clock.now()
        for day, (gate, job) in product((tomorrow, tomorrow - DAY) if home.exists else (), jobs.items()):
            rules = rules_or_markets(home, day)
            if not rules.start(day, gate) + _SCHEDULES_HEAD_START <= now < rules.closure(day, gate):
                continue
            has_position = gate != "intraday" or _has_live_bids(home, day, "day-ahead")
            if not has_position or _has_live_bids(home, day, gate):
                continue
            of_the_gate = dg.RunsFilter(job_name=job.name, tags={"dagster/partition": str(day)})
            tries = [run for run in context.instance.get_run_records(of_the_gate) if started_by_daemon(run.dagster_run)]
            keeps_failing = len(tries) > 1
            if any(not run.dagster_run.is_finished for run in tries) or (
                keeps_failing and time.time() - (tries[0].end_time or 0) < _PAUSE_AFTER_FAILURE_S
            ):
                continue
            tags = LIVE_PRIORITY | ({REPEAT_TAG: "true"} if keeps_failing else {})
            return dg.RunRequest(f"{day} {gate} {len(tries)}", job_name=job.name, partition_key=str(day), tags=tags)
        return dg.SkipReason("No open gate lacks a run.")

    return catch_up


def _has_live_bids(home: Home, day: date, gate: Gate) -> bool:
    """Stored, and written to files: a crash may come between the two."""
    bids = results.current(home.database, results.RESULT_OF[gate], day) if home.exists else None
    return bids is not None and bids.mode == "live" and (home.day_folder(day, live=True) / MAIN_FILES[gate]).exists()


@dg.run_failure_sensor(default_status=_RUNNING)
def crash_watch(context: dg.RunFailureSensorContext, desk: Desk) -> None:
    """Tells the webhook of a scheduled run that died before a step could report it."""
    run = context.dagster_run
    if started_by_daemon(run) and not context.get_step_failure_events():
        text = f"The {run.job_name} run for {run.tags.get('dagster/partition')} died: {context.failure_event.message}"
        alert(Home.locate(desk.home), "run_failed", text)
