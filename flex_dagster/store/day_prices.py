"""A delivery day's prices: as they were forecast for its bids, and as they came. It loads no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database
from flex_dagster.store.day_bids import DayBids
from flex_dagster.store.results import Stored
from flex_models.market.calendar import QUARTER_MINUTES, Product, block_number, period_starts
from flex_models.market.rules import Gate
from flex_models.market.series import CAPACITY, DAY_AHEAD, INTRADAY

_QUARTER = timedelta(minutes=QUARTER_MINUTES)
# Per gate: the asset of its bids, and that of the forecasts which they rest on.
_ASSETS = {"balancing": ("tender", "price_forecasts"), "day-ahead": ("day_ahead_orders", "day_ahead_forecasts")}


class Range(NamedTuple):
    p10: float
    median: float
    p90: float


@dataclass(frozen=True)
class DayPrices:
    """Sequences are per quarter hour, and empty unless the whole day is there."""

    forecast_gate: Gate  # the run whose day-ahead forecast this is
    day_ahead_forecast: Sequence[Range]
    day_ahead: Sequence[float]
    intraday: Sequence[float]
    capacity_forecast: dict[str, Range]  # by product
    capacity: dict[str, float]  # the highest price that won

    @classmethod
    def read(cls, database: Database, bids: DayBids, now: datetime) -> "DayPrices":
        gate: Gate = "day-ahead" if bids.orders else "balancing"
        quarters = period_starts(bids.day, QUARTER_MINUTES)
        with database.reading() as connection:
            of_tender = _forecasts(connection, "balancing", bids.tender)
            newest = _forecasts(connection, gate, bids.orders) if bids.orders else of_tender
            real = _published(connection, bids, now)

        def whole_day(by_start: dict) -> list:
            return [by_start[start] for start in quarters] if by_start.keys() >= set(quarters) else []

        def by_product(by_series: dict[str, dict]) -> dict:
            return {
                Product(direction, block_number(start)).name: value
                for direction, series in CAPACITY.items()
                for start, value in by_series.get(series, {}).items()
            }

        return cls(
            forecast_gate=gate,
            day_ahead_forecast=whole_day(newest.get(DAY_AHEAD, {})),
            day_ahead=whole_day(real.get(DAY_AHEAD, {})),
            intraday=whole_day(real.get(INTRADAY, {})),
            capacity_forecast=by_product(of_tender),
            capacity=by_product(real),
        )


def _forecasts(connection: Connection, gate: Gate, stored: Stored | None) -> dict[str, dict[datetime, Range]]:
    """By series and start. The paper's strategy has none, and nor have bids from before forecasts were kept."""
    if stored is None:
        return {}
    asset, forecasts = _ASSETS[gate]
    query = """
        SELECT series, start, p10, median, p90 FROM forecasts WHERE day = $day AND asset = $forecasts AND version = (
            SELECT (rests_on ->> $forecasts)::INTEGER FROM products
            WHERE day = $day AND asset = $asset AND version = $version)"""
    keys = {"day": stored.day, "asset": asset, "forecasts": forecasts, "version": stored.version}
    found: dict[str, dict[datetime, Range]] = {}
    for series, start, *quantiles in connection.execute(query, keys).fetchall():
        found.setdefault(series, {})[start] = Range(*quantiles)
    return found


def _published(connection: Connection, bids: DayBids, now: datetime) -> dict[str, dict[datetime, float]]:
    """By series and quarter hour. Of two values for a time, the later batch wins."""
    query = f"""
        SELECT series, start, minutes, value FROM observations
        WHERE day = ? AND known_at <= ? AND series IN {(DAY_AHEAD, INTRADAY, *CAPACITY.values())} ORDER BY batch"""
    found: dict[str, dict[datetime, float]] = {}
    for series, start, minutes, value in connection.execute(query, [bids.day, now]).fetchall():
        found.setdefault(series, {}).update((start + n * _QUARTER, value) for n in range(minutes // QUARTER_MINUTES))
    return found
