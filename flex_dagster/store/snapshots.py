"""Copies of the store, so that backups and analysts never hold its lock for long."""

import shutil
import tempfile
from pathlib import Path

import duckdb
import pandas as pd

from flex_dagster.store.database import Database
from flex_models.errors import FlexbidError


def copy_store(database: Database, target: Path) -> None:
    """A consistent copy, in one file, that has been opened once."""
    with database.reading():  # shuts writers out
        log = Path(f"{database.path}.wal")
        if log.exists():  # of a writer that was killed. First, as closing the main file lets go of the lock
            shutil.copyfile(log, f"{target}.wal")
        shutil.copyfile(database.path, target)
    with Database(target).writing():
        pass


def query_copy(database: Database, sql: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        copy = Database(Path(folder, "copy.duckdb"))
        copy_store(database, copy.path)
        with copy.reading() as connection:
            try:
                return connection.execute(sql).df()
            except duckdb.Error as error:
                raise FlexbidError(f"the query failed: {str(error).splitlines()[0]}") from None
