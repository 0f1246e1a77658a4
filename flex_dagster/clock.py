"""The one place that reads the time."""

from datetime import UTC, date, datetime

from flex_models.market.calendar import DAY, delivery_day


def now() -> datetime:
    return datetime.now(UTC)


def tomorrow() -> date:
    return delivery_day(now()) + DAY
