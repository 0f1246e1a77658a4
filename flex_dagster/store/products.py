"""What each asset made for a day, by version, so that what a bid rested on can be looked up and used again."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database
from flex_dagster.store.results import Mode
from flex_models.forecast.distribution import Distribution


@dataclass(frozen=True)
class Product:
    day: date
    asset: str
    version: int
    mode: Mode
    run_id: str
    stored_at: datetime
    rests_on: Mapping[str, int]  # per upstream asset: its version
    document: str  # JSON


@dataclass(frozen=True)
class Forecast:
    """The distribution of one series, with the start and the minutes of each of its times."""

    series: str
    starts: Sequence[datetime]
    minutes: Sequence[int]
    distribution: Distribution


def next_versions(connection: Connection, asset: str, days: Sequence[date]) -> list[int]:
    query = "SELECT day, max(version) FROM products WHERE asset = ? AND day BETWEEN ? AND ? GROUP BY day"
    newest = dict(connection.execute(query, [asset, min(days), max(days)]).fetchall())
    return [newest.get(day, 0) + 1 for day in days]


def add(connection: Connection, products: Sequence[Product]) -> None:
    connection.register("made", pd.DataFrame([vars(p) | {"rests_on": json.dumps(p.rests_on)} for p in products]))
    connection.execute("INSERT INTO products BY NAME SELECT * FROM made")


def newest(database: Database, asset: str, day: date, prefer: Mode) -> Product | None:
    """The newest version of the preferred mode, else the newest."""
    query = """
        SELECT version, mode, run_id, stored_at, rests_on, document FROM products WHERE asset = ? AND day = ?
        ORDER BY mode = ? DESC, version DESC LIMIT 1"""
    with database.reading() as connection:
        row = connection.execute(query, [asset, day, prefer]).fetchone()
    if row is None:
        return None
    version, mode, run_id, stored_at, rests_on, document = row
    return Product(day, asset, version, mode, run_id, stored_at, json.loads(rests_on), document)


def add_forecasts(connection: Connection, forecasts: Sequence[tuple[Product, Forecast]]) -> None:
    if not forecasts:
        return
    connection.register("made", pd.concat([_forecast_rows(product, forecast) for product, forecast in forecasts]))
    connection.execute("INSERT INTO forecasts BY NAME SELECT * FROM made")


def _forecast_rows(product: Product, forecast: Forecast) -> pd.DataFrame:
    distribution = forecast.distribution
    quantiles = {name: distribution.quantile(level) for name, level in (("p10", 0.1), ("median", 0.5), ("p90", 0.9))}
    return pd.DataFrame(
        {
            **{"day": product.day, "asset": product.asset, "version": product.version, "series": forecast.series},
            **{"start": forecast.starts, "minutes": forecast.minutes, "probability": distribution.probability},
            **quantiles,
            "scenarios": distribution.scenarios.tolist(),
        }
    )


def distributions(database: Database, asset: str, day: date, version: int) -> dict[str, Distribution]:
    """A forecast asset's version, by series."""
    query = """
        SELECT series, list(scenarios ORDER BY start), list(probability ORDER BY start) FROM forecasts
        WHERE asset = ? AND day = ? AND version = ? GROUP BY series"""
    with database.reading() as connection:
        rows = connection.execute(query, [asset, day, version]).fetchall()
    return {series: Distribution(np.array(scenarios), np.array(chances)) for series, scenarios, chances in rows}
