"""Marginal energy prices from bid lists and activated power, which may be imported in either order."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from flex_dagster.files.intervals import observations as as_observations
from flex_dagster.store import observations
from flex_dagster.store.database import Connection
from flex_models.market.calendar import delivery_day
from flex_models.market.merit_order import MeritOrder, marginal_prices
from flex_models.market.series import ACTIVATED, ENERGY


def energy_prices(orders: Sequence[MeritOrder], activated: pd.DataFrame) -> pd.DataFrame:
    """From observations of the activated power, to observations of the price."""
    newest = activated.drop_duplicates(["series", "start"], keep="last")
    volumes = newest.pivot(index="start", columns="series", values="value").reindex(columns=list(ACTIVATED.values()))
    prices = marginal_prices(orders, volumes.set_axis(list(ACTIVATED), axis=1))
    starts = pd.DatetimeIndex(prices.index)
    return pd.concat(
        [as_observations(name, starts, prices[d].to_numpy(), 15, "merit order") for d, name in ENERGY.items()]
    )


def keep(connection: Connection, orders: Sequence[MeritOrder]) -> None:
    rows = [(o.start, o.minutes, o.direction, o.prices, o.cumulative_mw) for o in orders]
    connection.register(
        "given", pd.DataFrame(rows, columns=["start", "minutes", "direction", "prices", "cumulative_mw"])
    )
    connection.execute(
        "DELETE FROM merit_orders m USING given g WHERE m.start = g.start AND m.direction = g.direction;"
        "INSERT INTO merit_orders SELECT * FROM given"
    )


def stored_energy_prices(connection: Connection, since: datetime, until: datetime) -> pd.DataFrame:
    """Where the store has both a merit order and the activated power."""
    query = "SELECT * FROM merit_orders WHERE start + to_minutes(minutes) > ? AND start <= ?"
    rows = connection.execute(query, [since, until]).fetchall()
    orders = [
        MeritOrder(start, minutes, side, np.array(prices), np.array(mw)) for start, minutes, side, prices, mw in rows
    ]
    days = delivery_day(since), delivery_day(until)
    activated = pd.concat(
        [observations.read(connection, name, *days).assign(series=name) for name in ACTIVATED.values()]
    )
    return energy_prices(orders, activated) if orders and len(activated) else pd.DataFrame()
