"""Short connections to the DuckDB file: it has one writer, who shuts out everyone else."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb

from flex_dagster.store.connections import Connection, for_reading, for_writing
from flex_dagster.store.schema import MIGRATIONS
from flex_dagster.store.views import VIEWS
from flex_dagster.system.atomic import draft_of
from flex_models.errors import FlexbidError

LOCK_WAIT_VARIABLE = "FLEXBID_LOCK_WAIT_S"
_DEFAULT_LOCK_WAIT_S = 30.0
_ONE_AT_A_TIME = threading.RLock()  # one process cannot hold a file both read-only and for writing


class StoreError(FlexbidError):
    """The store cannot be used just now, whatever was to go into it."""


@dataclass(frozen=True)
class Database:
    path: Path
    lock_wait_s: float | None = None  # by default the environment's

    def prepare(self) -> None:
        """Create or migrate the file, if it needs it."""
        with self.reading():
            pass

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        if not self.path.exists():
            self._create()
        with self._connected(read_only=True) as connection:
            if self._version(connection) == len(MIGRATIONS):
                yield connection
                return
        with self._transaction() as connection:
            _migrate(connection, self._version(connection))
        with self.reading() as connection:
            yield connection

    @contextmanager
    def writing(self, dry_run: bool = False) -> Iterator[Connection]:
        """One transaction."""
        self.prepare()  # read-only first, so that a file from a newer release stays untouched
        with self._transaction(dry_run) as connection:
            yield connection

    @contextmanager
    def _transaction(self, dry_run: bool = False) -> Iterator[Connection]:
        with self._connected(read_only=False) as connection:
            connection.begin()
            yield connection
            connection.execute("ROLLBACK" if dry_run else "COMMIT")

    @contextmanager
    def _connected(self, read_only: bool) -> Iterator[Connection]:
        with _ONE_AT_A_TIME:
            try:
                with ExitStack() as opened:
                    connection = self._wait_for_lock(opened, read_only)
                    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
                    yield connection
            except (duckdb.OperationalError, duckdb.FatalException) as error:
                raise StoreError(f"{self.path}: {str(error).splitlines()[0]}") from None

    def _wait_for_lock(self, opened: ExitStack, read_only: bool) -> Connection:
        wait_s = self.lock_wait_s or float(os.environ.get(LOCK_WAIT_VARIABLE, _DEFAULT_LOCK_WAIT_S))
        deadline = time.monotonic() + wait_s
        while True:
            try:
                return opened.enter_context(for_reading(self.path) if read_only else for_writing(self.path))
            except duckdb.IOException as error:
                if "lock" not in str(error).replace("block", "") and "another process" not in str(error):
                    raise
                if time.monotonic() > deadline:
                    holder = str(error).partition("is held in ")[2].partition(")")[0]
                    holder = f"{holder})" if holder else "another process"
                    raise StoreError(f"{self.path} is still locked after {wait_s:g} s: close {holder}") from None
                time.sleep(0.05)

    def _version(self, connection: Connection) -> int:
        try:
            version = scalar(connection, "SELECT max(version) FROM schema_version")
        except duckdb.CatalogException:
            raise StoreError(f"{self.path} is not a flexbid store: it has no schema version") from None
        if version > len(MIGRATIONS):
            raise StoreError(
                f"{self.path} has schema version {version}, from a newer flexbid; this one reads up to "
                f"{len(MIGRATIONS)}. Upgrade flexbid. The file was not changed"
            )
        return version

    def _create(self) -> None:
        """Built aside, so that a crash leaves no half-made store."""
        with draft_of(self.path) as draft:
            with Database(draft)._transaction() as connection:
                connection.execute("CREATE TABLE schema_version (version INTEGER NOT NULL)")
                _migrate(connection, 0)
            if Path(f"{draft}.wal").exists():
                raise StoreError(f"{self.path} could not be written: is the disk full?")
            try:
                os.link(draft, self.path)  # unlike a rename, it never replaces the store of a quicker process
            except OSError:
                if not self.path.exists():  # a file system with no hard links
                    draft.rename(self.path)


def _migrate(connection: Connection, version: int) -> None:
    for number, statements in enumerate(MIGRATIONS[version:], start=version + 1):
        connection.execute(statements)
        connection.execute("INSERT INTO schema_version VALUES (?)", [number])
    for name, query in VIEWS.items():
        connection.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")


def scalar(connection: Connection, query: str, *parameters: object) -> int:
    return connection.execute(query, parameters).fetchall()[0][0] or 0
