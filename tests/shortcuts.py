"""Start-up costs that the tests pay once instead of hundreds of times. A command in a process of its own has none."""

import multiprocessing
import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from alembic.script import ScriptDirectory
from dagster._core.storage.event_log.sqlite import sqlite_event_log

from flex_dagster.backtests import workers

_MEMORY_DISK = Path("/dev/shm")
_ROOM_BYTES = 2 * 10**9


def memory_disk():
    """Where the homes need not wait for a disk at every commit, if there is such a place."""
    if _MEMORY_DISK.is_dir() and os.access(_MEMORY_DISK, os.W_OK):
        runs_programs = not os.statvfs(_MEMORY_DISK).f_flag & os.ST_NOEXEC
        if runs_programs and shutil.disk_usage(_MEMORY_DISK).free > _ROOM_BYTES:
            return _MEMORY_DISK
    return None


def _once_for_each(function, key):
    kept = {}

    def remembered(first, **options):
        if key(first) not in kept:
            kept[key(first)] = function(first, **options)
        return kept[key(first)]

    return remembered


@contextmanager
def dagster_set_up_once():
    """Dagster reads its migration scripts anew for each run, and compiles its SQL anew for each event."""
    scripts = _once_for_each(ScriptDirectory.from_config, lambda config: config.get_main_option("script_location"))
    engines = _once_for_each(sqlite_event_log.create_engine, str)  # they keep no connection open
    with (
        mock.patch.object(ScriptDirectory, "from_config", scripts),
        mock.patch.object(sqlite_event_log, "create_engine", engines),
    ):
        yield


@contextmanager
def workers_with_the_models_loaded():
    """A backtest's workers are still new processes, but forks of one that has done the imports."""
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    if can_fork:
        multiprocessing.set_forkserver_preload([workers.__name__, "flex_models.evaluation.backtest"])
    with mock.patch.object(workers, "START_METHOD", "forkserver" if can_fork else workers.START_METHOD):
        yield
