"""Copies of the store and glances at it, so that backups, analysts and watchers never hold its lock for long."""

import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from flex_dagster.store.database import Database
from flex_models.errors import FlexbidError

if TYPE_CHECKING:
    import pandas as pd

_GLANCE_WAIT_S = 2


def glance(database: Database, sql: str) -> tuple[Any, ...]:
    """The first row of a quick query. A store that stays locked for two seconds is a `StoreError`."""
    with Database(database.path, _GLANCE_WAIT_S).reading() as connection:
        return connection.execute(sql).fetchall()[0]


def copy_store(database: Database, target: Path) -> None:
    """A consistent copy, in one file, that has been opened once."""
    with database.reading():  # shuts writers out
        log = Path(f"{database.path}.wal")
        if log.exists():  # of a writer that was killed. First, as closing the main file lets go of the lock
            shutil.copyfile(log, f"{target}.wal")
        shutil.copyfile(database.path, target)
    with Database(target).writing():
        pass


def query_copy(database: Database, sql: str) -> "pd.DataFrame":
    with tempfile.TemporaryDirectory() as folder:
        copy = Database(Path(folder, "copy.duckdb"))
        copy_store(database, copy.path)
        with copy.reading() as connection:
            try:
                rows = connection.sql(sql)
                if rows is None:
                    raise FlexbidError("the SQL gives no rows: `flexbid query` only reads")
                return _with_json_cells(rows).df()
            except duckdb.Error as error:
                raise FlexbidError(f"the query failed: {str(error).splitlines()[0]}") from None


def _with_json_cells(rows: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Lists and structs become JSON: pandas would print them rounded, over several lines."""
    nested = [kind.id in ("list", "array", "struct", "map") for kind in rows.types]
    cells = [f"to_json(#{number})" if is_nested else f"#{number}" for number, is_nested in enumerate(nested, start=1)]
    names = ['"{}"'.format(name.replace('"', '""')) for name in rows.columns]
    return rows.project(", ".join(map(" AS ".join, zip(cells, names, strict=True)))) if any(nested) else rows
