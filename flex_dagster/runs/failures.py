"""A live run that fails says so, and a scheduled one tries again while there is time."""

from datetime import timedelta

import dagster as dg

from flex_dagster import clock
from flex_dagster.alerts.webhook import alert
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.runs.desk import delivery_days, started_by_daemon
from flex_dagster.store.database import StoreError
from flex_dagster.system.secrets import redacted
from flex_models.errors import FlexbidError
from flex_models.market.calendar import time_label
from flex_models.market.rules import Stage

RETRY_WAIT_S = 120
REPEAT_TAG = "flexbid/repeats_a_failed_run"  # set by `catch_up`, so that a lasting fault is announced only once
_MOST_RETRIES = 90
_TIME_TO_FINISH = timedelta(minutes=1)


def message_of(error: Exception | str) -> str:
    """What to tell the user of an error, with no secret in it."""
    is_foreseen = isinstance(error, FlexbidError | OSError | str)
    return redacted(str(error) if is_foreseen else f"{type(error).__name__}: {error}")


def announce_or_retry(context: dg.AssetExecutionContext, gate: Stage, error: Exception, reads_sources: bool) -> None:
    """Tells the webhook of a live step's failure, and raises Dagster's request to retry where that may help.

    It may if the step reads the sources, or met a locked store or a full disk. Any other step would fail again on the
    same inputs, so its run ends, and `catch_up` starts a new one.
    """
    day, home = delivery_days(context)[0], Home.locate(context.resources.desk.home)
    if gate == "settlement" and not started_by_daemon(context.run):  # no gate hangs on it
        return
    closure = rules_or_markets(home, day).closure(day, gate)
    has_time = clock.now() + timedelta(seconds=RETRY_WAIT_S) + _TIME_TO_FINISH < closure
    goes_on = started_by_daemon(context.run) and has_time
    is_news = context.retry_number == 0 and REPEAT_TAG not in context.run.tags
    if is_news or not goes_on:
        outlook = f"It tries again until shortly before {time_label(closure)}" if goes_on else "It has given up"
        alert(home, "run_failed", f"The {gate} run for {day} failed: {message_of(error)}. {outlook}.", day, gate)
    may_help = reads_sources or isinstance(error, StoreError | OSError)
    if goes_on and may_help and context.retry_number < _MOST_RETRIES:
        context.log.warning(message_of(error))
        raise dg.RetryRequested(max_retries=_MOST_RETRIES, seconds_to_wait=RETRY_WAIT_S) from None
