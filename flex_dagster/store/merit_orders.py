"""Merit orders in the store, so that bid lists and activated power may be imported in either order."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from flex_dagster.formats.regelleistung import energy_prices
from flex_dagster.store import observations
from flex_dagster.store.connections import Connection
from flex_models.market.calendar import delivery_day
from flex_models.market.merit_order import MeritOrder
from flex_models.market.series import ACTIVATED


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
