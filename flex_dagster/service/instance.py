"""The home's Dagster instance, and runs on it in this process."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg
from sqlalchemy.exc import DBAPIError

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.system.atomic import draft_of, write_atomically
from flex_models.errors import FlexbidError

_HEARTBEAT_S = 120
_SETTINGS = """\
# Written by flexbid when it is missing; your changes are kept.
telemetry:
  enabled: false
nux:  # Dagster's newsletter dialog, which would cover the first page
  enabled: false
python_logs:
  python_log_level: INFO
concurrency:
  runs:
    # A live run never waits. Backfills run one batch at a time, and after any live run in the queue.
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 1
run_monitoring:
  enabled: true
  free_slots_after_run_end_seconds: 60
  max_runtime_seconds: 21600
"""


@contextmanager
def opened(home: Home) -> Iterator[dg.DagsterInstance]:
    folder = home.dagster_folder
    try:
        if not folder.exists():
            # Made aside, as neither a crash nor a second process must meet half of Dagster's tables.
            with draft_of(folder) as draft:
                write_atomically(draft / "dagster.yaml", _SETTINGS)
                with dg.DagsterInstance.from_config(str(draft)) as instance:
                    _ = instance.get_runs_count(), instance.get_asset_keys(), instance.all_instigator_state()
                with suppress(OSError):  # another process was quicker
                    draft.rename(folder)
        if not (folder / "dagster.yaml").exists():
            write_atomically(folder / "dagster.yaml", _SETTINGS)
        with dg.DagsterInstance.from_config(str(folder)) as instance:
            yield instance
    except (sqlite3.Error, DBAPIError) as error:
        raise FlexbidError(f"{folder}: Dagster cannot keep its records: {getattr(error, 'orig', error)}") from None


def daemon_is_running(home: Home) -> bool:
    if not home.dagster_folder.exists():
        return False
    with opened(home) as instance:
        now = clock.now().timestamp()
        return any(now - beat.timestamp < _HEARTBEAT_S for beat in instance.get_daemon_heartbeats().values())


def close_orphaned_runs(home: Home) -> None:
    """Before the daemon starts: the runs of the one before died with it, and would hold up their queue."""
    with opened(home) as instance:
        started = dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED])
        for run in instance.get_runs(started):
            if run.remote_job_origin:  # not one of `flexbid run`
                instance.report_run_failed(run, "flexbid or its machine stopped during this run.")
