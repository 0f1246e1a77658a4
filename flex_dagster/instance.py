"""The home's Dagster instance, and runs on it in this process."""

import os
from datetime import date
from typing import Any

import dagster as dg

from flex_dagster.atomic import write_atomically
from flex_dagster.definitions import definitions
from flex_dagster.home import HOME_VARIABLE, Home
from flex_models.errors import FlexbidError, NotPublishedError

_SETTINGS = """\
# Written by flexbid when it is missing; your changes are kept.
telemetry:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 3
    # One backfill run at a time always leaves room for the live run.
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 1
run_monitoring:
  enabled: true
  free_slots_after_run_end_seconds: 60
  max_runtime_seconds: 21600
"""


def environment(home: Home) -> dict[str, str]:
    """What Dagster's own programs need to work on this home."""
    settings = home.dagster_folder / "dagster.yaml"
    if not settings.exists():
        write_atomically(settings, _SETTINGS)
    names = {HOME_VARIABLE: str(home.path), "DAGSTER_HOME": str(home.dagster_folder), "DAGSTER_DISABLE_TELEMETRY": "1"}
    return {**os.environ, **names}


def run_job(home: Home, job_name: str, day: date, **options: Any) -> list[str]:
    """Returns the names of the checks that passed. `options` are those of the desk."""
    job = definitions(home).resolve_job_def(job_name)
    with dg.DagsterInstance.from_config(environment(home)["DAGSTER_HOME"]) as instance:
        result = job.execute_in_process(
            partition_key=day.isoformat(),
            instance=instance,
            raise_on_error=False,
            run_config={
                "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
                "resources": {"desk": {"config": {"home": str(home.path), **options}}},
            },
        )
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if told := failure.user_failure_data:
            raise (NotPublishedError if told.metadata["not published"].value else FlexbidError)(told.description)
        raise RuntimeError(f"step {event.step_key} failed:\n{failure.error}")
    if not result.success:
        raise RuntimeError(f"the {job_name} job failed: {result.all_events[-1]}")
    return [f"{check.asset_key.to_user_string()}: {check.check_name}" for check in result.get_asset_check_evaluations()]
