"""Bids in the store: an audit trail, to which every run adds a version."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any, Generic, Literal, TypeVar

from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database, scalar
from flex_models.bidding.bids import Awards, Orders, Plan, Result, Tender
from flex_models.bidding.versions import unsent
from flex_models.evaluation.ledger import Settlement
from flex_models.market.rules import Stage
from flex_models.schema import Model

Mode = Literal["live", "late", "replay"]
D = TypeVar("D", bound=Model)

NOTHING_SENT = 0  # as a version: the user has said that none was submitted

KINDS: dict[type[Model], str] = {
    Tender: "tender",
    Awards: "awards",
    Orders: "orders",
    Plan: "plan",
    Settlement: "settlement",
}
RESULT_OF: dict[Stage, type[Result]] = {
    "balancing": Tender,
    "day-ahead": Orders,
    "intraday": Plan,
    "settlement": Settlement,
}
_FIELDS = "day, mode, strategy, as_of, stored_at, follows, inputs_id, last_batch, version"


@dataclass(frozen=True)
class Stored(Generic[D]):
    document: D
    settings: dict[str, Any]
    day: date
    mode: Mode
    strategy: str
    as_of: datetime
    stored_at: datetime
    follows: int | None = None
    inputs_id: str = ""
    last_batch: int = 0
    version: int = 0


def save(database: Database, results: Sequence[Stored[D]]) -> list[Stored[D]]:
    with database.writing() as connection:
        return add(connection, results)


def add(connection: Connection, results: Sequence[Stored[D]]) -> list[Stored[D]]:
    """Stores each as its day's next version."""
    saved = []
    for result in results:
        kind = KINDS[type(result.document)]
        newest = scalar(connection, "SELECT max(version) FROM results WHERE day = ? AND kind = ?", result.day, kind)
        saved.append(replace(result, version=newest + 1))
        row = [kind, result.document.model_dump_json(), json.dumps(result.settings)]
        row += [getattr(saved[-1], field) for field in _FIELDS.split(", ")]
        placeholders = ", ".join("?" * len(row))
        connection.execute(f"INSERT INTO results (kind, document, settings, {_FIELDS}) VALUES ({placeholders})", row)
    return saved


def versions(database: Database, kind: type[D], day: date, mode: Mode | None = None) -> list[Stored[D]]:
    """Oldest first."""
    return _stored(database, kind, day, "AND mode = coalesce(?, mode) ORDER BY version", mode)


def submitted(database: Database, kind: type[Model], day: date) -> int | None:
    """The version that was named as submitted, which may be NOTHING_SENT."""
    query = f"SELECT coalesce(version, {NOTHING_SENT}) FROM current_submissions WHERE day = ? AND kind = ?"
    with database.reading() as connection:
        row = connection.execute(query, [day, KINDS[kind]]).fetchone()
    return row[0] if row else None


def current(
    database: Database, kind: type[D], day: date, prefer: Mode = "live", made_by: datetime | None = None
) -> Stored[D] | None:
    """The submitted version, else the newest live one, else the newest. So no replay ever replaces a live run.

    With `prefer="replay"` the newest replay goes before them. Where none was submitted, the bids are empty ones.
    """
    choice = """
        AND as_of <= coalesce(?, as_of)
        ORDER BY (mode = 'replay' AND ?) DESC, version = ? DESC, mode = 'live' DESC, version DESC LIMIT 1"""
    with database.reading():  # one state of the store for both questions
        named = submitted(database, kind, day)
        found: Any = next(iter(_stored(database, kind, day, choice, made_by, prefer == "replay", named or 0)), None)
    if found and found.mode == "live" and named == NOTHING_SENT:
        return replace(found, document=unsent(found.document), version=NOTHING_SENT)
    return found


def _stored(database: Database, kind: type[D], day: date, choice: str, *parameters: object) -> list[Stored[D]]:
    query = f"SELECT document, settings, {_FIELDS} FROM results WHERE day = ? AND kind = ? {choice}"
    with database.reading() as connection:
        rows = connection.execute(query, [day, KINDS[kind], *parameters]).fetchall()
    return [
        Stored(kind.model_validate_json(document), json.loads(settings), *rest) for document, settings, *rest in rows
    ]


def modes(database: Database, gate: Stage, first: date, last: date) -> dict[date, set[Mode]]:
    """Per day with results of a gate: the modes in which they were made."""
    query = "SELECT day, list(mode) FROM results WHERE kind = ? AND day BETWEEN ? AND ? GROUP BY day"
    with database.reading() as connection:
        rows = connection.execute(query, [KINDS[RESULT_OF[gate]], first, last]).fetchall()
    return {day: set(made) for day, made in rows}


def first_live_day(database: Database) -> date | None:
    query = "SELECT min(day) FROM results WHERE mode = 'live' AND kind IN ('tender', 'orders', 'plan')"
    with database.reading() as connection:
        return connection.execute(query).fetchall()[0][0]


def shortfalls(database: Database, gate: Stage, first: date, last: date) -> dict[date, list[str]]:
    """Per day with results of a gate: what its newest live run, else its newest, found cannot be met."""
    query = """
        SELECT day, document->>'shortfalls' FROM results WHERE kind = ? AND day BETWEEN ? AND ?
        QUALIFY row_number() OVER (PARTITION BY day ORDER BY mode = 'live' DESC, version DESC) = 1"""
    with database.reading() as connection:
        rows = connection.execute(query, [KINDS[RESULT_OF[gate]], first, last]).fetchall()
    return {day: json.loads(texts or "[]") for day, texts in rows}


def unsettled_live_days(database: Database, first: date, last: date) -> list[date]:
    """Those with no settlement of the plan that counts, or with awards that were recorded after it."""
    query = """
        SELECT day FROM current_results WHERE mode = 'live' AND day BETWEEN ? AND ? GROUP BY day
        HAVING max(version) FILTER (kind = 'plan') <> coalesce(max(follows) FILTER (kind = 'settlement'), 0)
            OR max(stored_at) FILTER (kind = 'awards') > max(stored_at) FILTER (kind = 'settlement')
        ORDER BY day"""
    with database.reading() as connection:
        return [day for (day,) in connection.execute(query, [first, last]).fetchall()]
