"""Sensors: the inbox, a gate that nears with no bids, and a run that dies."""

from datetime import timedelta

import dagster as dg

from flex_dagster import clock
from flex_dagster.alerts import alert
from flex_dagster.desk import Desk
from flex_dagster.home import Home, rules_or_markets
from flex_dagster.inbox import empty_inbox, waiting
from flex_dagster.schedules import LIVE_PRIORITY
from flex_dagster.site_file import Alerts
from flex_dagster.store import results
from flex_models.bidding.bids import Orders, Plan, Result, Tender
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, berlin_time, clock_label
from flex_models.market.rules import INTRADAY_OPENS, Gate

_RUNNING = dg.DefaultSensorStatus.RUNNING
_RESULTS: dict[Gate, type[Result]] = {"balancing": Tender, "day-ahead": Orders, "intraday": Plan}
_WATCHED_AFTER_GATE = timedelta(hours=1)  # so a machine that comes back just too late still speaks up


@dg.op(description="Store each file of the inbox, and move it to done/ or rejected/.")
def read_inbox(context: dg.OpExecutionContext, desk: Desk) -> None:
    receipts = empty_inbox(Home.open(desk.home))
    for receipt in receipts:
        context.log.info(f"{receipt.file}: {receipt.text}")
    if rejected := [receipt.text for receipt in receipts if not receipt.accepted]:
        raise dg.Failure("\n".join(rejected))


@dg.job(description="Reads demand, forecasts and awards from the home's inbox.")
def inbox() -> None:
    read_inbox()


@dg.sensor(job=inbox, minimum_interval_seconds=30, default_status=_RUNNING)
def inbox_sensor(desk: Desk) -> dg.RunRequest | dg.SkipReason:
    """Starts a run when files wait in the inbox. One that could not be stored is tried again every five minutes."""
    files = waiting(Home.locate(desk.home))
    if not files:
        return dg.SkipReason("The inbox is empty.")
    return dg.RunRequest(
        run_key=f"{int(clock.now().timestamp()) // 300} {files[-1].name} {len(files)}", tags=LIVE_PRIORITY
    )


@dg.sensor(minimum_interval_seconds=60, default_status=_RUNNING)
def gate_watch(context: dg.SensorEvaluationContext, desk: Desk) -> dg.SkipReason:
    """Tells the webhook, once, when a gate nears and there are no live bids for it."""
    home, day, now = Home.locate(desk.home), clock.tomorrow(), clock.now()
    rules = rules_or_markets(home, day)
    try:
        notice = timedelta(minutes=home.site().alerts.minutes_before_gate)
    except FlexbidError:
        notice = timedelta(minutes=Alerts().minutes_before_gate)
    for gate, kind in reversed(_RESULTS.items()):
        closes = berlin_time(day - DAY, INTRADAY_OPENS) if gate == "intraday" else rules.closure(day, gate)
        if max(closes - notice, rules.start(day, gate)) <= now < closes + _WATCHED_AFTER_GATE:
            if context.cursor == f"{day} {gate}":
                break
            try:
                bids, trouble = results.current(home.database, kind, day), ""
            except FlexbidError as error:
                bids, trouble = None, f" {error}."
            if bids and bids.mode == "live":
                break
            text = f"There are NO {gate} bids for {day}, and they are due by {clock_label(closes)}.{trouble}"
            context.log.warning(text)
            if alert(home, "gate_near", text, day, gate):
                context.update_cursor(f"{day} {gate}")
            return dg.SkipReason(text)
    return dg.SkipReason("No gate is at risk.")


@dg.run_failure_sensor(default_status=_RUNNING)
def crash_watch(context: dg.RunFailureSensorContext, desk: Desk) -> None:
    """Tells the webhook of a scheduled run that died before a step could report it."""
    run = context.dagster_run
    if "dagster/schedule_name" in run.tags and not context.get_step_failure_events():
        text = f"The {run.job_name} run for {run.tags.get('dagster/partition')} died: {context.failure_event.message}"
        alert(Home.locate(desk.home), "run_failed", text)
