"""A live run that fails says so, and a scheduled one tries again while there is time."""

from datetime import timedelta

import dagster as dg

from flex_dagster import clock
from flex_dagster.alerts.webhook import alert
from flex_dagster.home.folder import Home, rules_or_markets
from flex_dagster.runs.desk import delivery_days, started_by_daemon
from flex_dagster.system.secrets import redacted
from flex_models.errors import FlexbidError
from flex_models.market.calendar import clock_label
from flex_models.market.rules import Stage

RETRY_WAIT_S = 120
_MOST_RETRIES = 90
_TIME_TO_FINISH = timedelta(minutes=1)


def announce_or_retry(context: dg.AssetExecutionContext, gate: Stage, error: Exception) -> str:
    """Returns the message to fail with, or raises the request to retry."""
    desk, day = context.resources.desk, delivery_days(context)[0]
    message = redacted(str(error) if isinstance(error, FlexbidError | OSError) else f"{type(error).__name__}: {error}")
    home = Home.locate(desk.home)
    closure = rules_or_markets(home, day).closure(day, gate)
    if not desk.is_live(context, closure):
        return message
    has_time = clock.now() + timedelta(seconds=RETRY_WAIT_S) + _TIME_TO_FINISH < closure
    retries = started_by_daemon(context.run) and has_time and context.retry_number < _MOST_RETRIES
    if context.retry_number == 0 or not retries:
        outlook = f"It tries again until shortly before {clock_label(closure)}" if retries else "It has given up"
        alert(home, "run_failed", f"The {gate} run for {day} failed: {message}. {outlook}.", day, gate)
    if retries:
        context.log.warning(message)
        desk.forget()
        raise dg.RetryRequested(max_retries=_MOST_RETRIES, seconds_to_wait=RETRY_WAIT_S) from None
    return message
