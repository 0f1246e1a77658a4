"""The one place that reads the time."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime

from flex_models.market.calendar import DAY, delivery_day

_simulated: list[datetime] = []  # the last one holds


def now() -> datetime:
    return _simulated[-1] if _simulated else datetime.now(UTC)


def tomorrow() -> date:
    return delivery_day(now()) + DAY


@contextmanager
def simulated(moment: datetime) -> Iterator[None]:
    """Stops flexbid's clock at a moment, in this process only. Dagster's own records keep the real time.

    A run before a gate then counts as live, so this is for a synthetic home alone. No setting or variable reaches it.
    """
    _simulated.append(moment.astimezone(UTC))
    try:
        yield
    finally:
        _simulated.pop()
