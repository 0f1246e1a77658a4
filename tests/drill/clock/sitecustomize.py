"""Python loads this into every process of the drill. It moves flexbid's and Dagster's clocks by the drill's offset."""

import os
import time
from datetime import UTC, datetime
from pathlib import Path

import dagster._daemon  # loads the scheduler in an order that works
import dagster._time

import flex_dagster.clock


def timestamp():
    return time.time() + float(Path(os.environ["DRILL_OFFSET_FILE"]).read_text())


def now():
    return datetime.fromtimestamp(timestamp(), UTC)


flex_dagster.clock.now = dagster._time._mockable_get_current_datetime = now
dagster._time._mockable_get_current_timestamp = timestamp
# The scheduler would sleep through a jump of the clock, until the real minute is over.
dagster._scheduler.scheduler._get_next_scheduler_iteration_time = lambda start: start + 2
