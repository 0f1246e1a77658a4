"""The site's reports of its state. All are kept; the newest counts."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from flex_dagster.store.connections import Connection
from flex_dagster.store.database import Database
from flex_models.bidding.plant_report import PlantReport


def add(connection: Connection, reports: Sequence[PlantReport], source: str, now: datetime) -> None:
    """A report that says nothing is left out, as it would hide the one before."""
    said = [report for report in reports if report.running or report.levels_mwh]
    connection.execute(
        "INSERT INTO plant_reports SELECT unnest(?::TIMESTAMPTZ[]), ?, ?, unnest(?::VARCHAR[])",
        [[report.at for report in said], now, source, [report.model_dump_json() for report in said]],
    )


def newest(database: Database, measured_by: datetime) -> PlantReport | None:
    """Of two reports for one moment, the later one corrects the earlier."""
    query = """
        SELECT report FROM plant_reports WHERE measured_at <= ?
        ORDER BY measured_at DESC, stored_at DESC, rowid DESC LIMIT 1"""
    with database.reading() as connection:
        row = connection.execute(query, [measured_by]).fetchone()
    return PlantReport.model_validate_json(row[0]) if row else None


def recent(database: Database, measured_by: datetime, span: timedelta) -> list[PlantReport]:
    """Those of that span, or else the newest before it; in the order of their times."""
    query = """
        SELECT report FROM plant_reports WHERE measured_at BETWEEN ? AND ?
        QUALIFY row_number() OVER (PARTITION BY measured_at ORDER BY stored_at DESC, rowid DESC) = 1
        ORDER BY measured_at"""
    with database.reading() as connection:
        rows = connection.execute(query, [measured_by - span, measured_by]).fetchall()
    reports = [PlantReport.model_validate_json(text) for (text,) in rows]
    return reports or list(filter(None, [newest(database, measured_by)]))
