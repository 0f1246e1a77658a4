"""The energy bids that were written while the day-ahead prices were missing. They are a product, not a result."""

from datetime import date

from flex_dagster.store.database import Database
from flex_dagster.store.results import Stored
from flex_models.bidding.provisional import ProvisionalBids

ASSET = "provisional_energy_bids"


def add(database: Database, bids: Stored[ProvisionalBids], run_id: str) -> None:
    insert = """
        INSERT INTO products (day, asset, version, mode, run_id, stored_at, rests_on, document)
        VALUES (?, ?, ?, 'live', ?, ?, '{}', ?)"""
    with database.writing() as connection:
        connection.execute(
            insert, [bids.day, ASSET, bids.version, run_id, bids.stored_at, bids.document.model_dump_json()]
        )


def standing(database: Database, day: date) -> Stored[ProvisionalBids] | None:
    """The day's newest provisional bids, unless a live plan has replaced them."""
    query = """
        SELECT document, stored_at, version FROM products WHERE day = ? AND asset = ?
        AND day NOT IN (SELECT day FROM results WHERE kind = 'plan' AND mode = 'live')
        ORDER BY version DESC LIMIT 1"""
    with database.reading() as connection:
        row = connection.execute(query, [day, ASSET]).fetchone()
    if row is None:
        return None
    document, stored_at, version = row
    return Stored(
        ProvisionalBids.model_validate_json(document), {}, day, "live", "", stored_at, stored_at, version=version
    )
