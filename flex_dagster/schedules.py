"""One schedule per gate. Dagster's ready-made one takes the newest partition, so the day comes from the tick."""

from datetime import time

import dagster as dg

from flex_models.market.calendar import DAY, delivery_day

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
