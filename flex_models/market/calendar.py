"""Delivery days in Berlin, their periods and their aFRR blocks. Times are UTC; a day has 23, 24 or 25 hours."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, get_args
from zoneinfo import ZoneInfo

BERLIN = ZoneInfo("Europe/Berlin")
QUARTER_MINUTES = 15
BLOCKS_PER_DAY = 6
DAY = timedelta(days=1)

Direction = Literal["positive", "negative"]
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)


def berlin_time(day: date, wall_clock: time = time()) -> datetime:
    return datetime.combine(day, wall_clock, BERLIN).astimezone(UTC)


def delivery_day(moment: datetime) -> date:
    return moment.astimezone(BERLIN).date()


def days_between(first: date, last: date) -> list[date]:
    """Both included."""
    return [first + DAY * n for n in range((last - first).days + 1)]


def period_starts(day: date, minutes: int) -> list[datetime]:
    start, length = berlin_time(day), timedelta(minutes=minutes)
    return [start + length * n for n in range((berlin_time(day + DAY) - start) // length)]


def block_number(moment: datetime) -> int:
    """Blocks follow the wall clock, so the first has 3 or 5 hours when the clocks change."""
    return moment.astimezone(BERLIN).hour // 4


def block_hours(day: date, block: int) -> float:
    return float(sum(block_number(start) == block for start in period_starts(day, 60)))


def clock_label(moment: datetime) -> str:
    """Berlin time, with the doubled autumn hour marked A and B."""
    local = moment.astimezone(BERLIN)
    doubled = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local:%H:%M}" + ("AB"[local.fold] if doubled else "")


def time_label(moment: datetime) -> str:
    return f"{delivery_day(moment)} {clock_label(moment)}"


@dataclass(frozen=True)
class Product:
    """An aFRR capacity product, such as POS_08_12."""

    direction: Direction
    block: int

    @property
    def name(self) -> str:
        return f"{self.direction[:3].upper()}_{4 * self.block:02}_{4 * self.block + 4:02}"


PRODUCTS_BY_NAME = {
    product.name: product
    for product in (Product(direction, block) for direction in DIRECTIONS for block in range(BLOCKS_PER_DAY))
}
