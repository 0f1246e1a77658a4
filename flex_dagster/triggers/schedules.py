"""One schedule per gate. Dagster's ready-made one takes the newest partition, so the day comes from the tick."""

from datetime import time

import dagster as dg

from flex_dagster.home.folder import Home
from flex_dagster.runs.desk import Desk
from flex_dagster.store import results
from flex_models.market.calendar import DAY, delivery_day
from flex_models.market.rules import SETTLEMENT_START

LIVE_PRIORITY = {"dagster/priority": "10"}  # ahead of backfills in the run queue


def gate_schedule(job_name: str, start: time) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=f"{job_name}_schedule",
        job_name=job_name,
        cron_schedule=f"{start.minute} {start.hour} * * *",
        execution_timezone="Europe/Berlin",
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=f"Every day at {start:%H:%M} Berlin time, for tomorrow's delivery.",
    )
    def schedule(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        day = delivery_day(context.scheduled_execution_time) + DAY
        return dg.RunRequest(run_key=str(day), partition_key=str(day), tags=LIVE_PRIORITY)

    return schedule


@dg.schedule(
    job_name="settlement",
    cron_schedule=f"{SETTLEMENT_START.minute} {SETTLEMENT_START.hour} * * *",
    execution_timezone="Europe/Berlin",
    default_status=dg.DefaultScheduleStatus.RUNNING,
)
def settlement_schedule(context: dg.ScheduleEvaluationContext, desk: Desk) -> list[dg.RunRequest]:
    """Every morning, each live day whose prices should be out and that is not settled yet, for two weeks."""
    newest = delivery_day(context.scheduled_execution_time) - 2 * DAY
    days = results.unsettled_live_days(Home.open(desk.home).database, newest - 14 * DAY, newest)
    return [dg.RunRequest(run_key=f"{day} {newest}", partition_key=str(day)) for day in days]
