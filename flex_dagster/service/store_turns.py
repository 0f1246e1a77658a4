"""How the page server reads the store: one request at a time, never for long, and with room for a run in between."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from flex_dagster.store.database import Database, StoreError

PATIENCE_S = 3.0  # a run's transactions are shorter
_LONGEST_QUEUE_S = 15
_SHORTEST_PAUSE_S = 0.12  # a run that waits for the store tries twice in this time
_LONGEST_PAUSE_S = 1.0  # up to this, the store is left alone for as long as it was held


class StoreTurns:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._turn = threading.Lock()
        self._free_from = 0.0
        self._opening: Future[None] | None = None
        self._patient_until = 0.0

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One read-only connection, so one state of the store. Raises StoreError if it is locked or cannot be read."""
        if not self._turn.acquire(timeout=_LONGEST_QUEUE_S):
            raise StoreError("Too many pages are being asked for at once")
        try:
            time.sleep(max(0, self._free_from - time.monotonic()))
            self._require_open()
            began = time.monotonic()
            try:
                with self._database.reading():
                    yield
            finally:
                ended = time.monotonic()
                self._free_from = ended + min(max(ended - began, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)
        finally:
            self._turn.release()

    def _require_open(self) -> None:
        """In a thread, as a connection waits for a lock much longer than a reader would. Requests share one try."""
        if not self._database.path.exists():
            raise StoreError(f"{self._database.path} is missing")
        if self._opening is None or self._opening.done():
            self._opening, self._patient_until = Future(), time.monotonic() + PATIENCE_S
            threading.Thread(target=self._open, args=[self._opening], daemon=True).start()
        try:
            self._opening.result(max(0, self._patient_until - time.monotonic()))
        except TimeoutError:
            raise StoreError(f"{self._database.path} is locked: close the program that holds it open") from None

    def _open(self, opening: Future[None]) -> None:
        try:
            self._database.prepare()
        except Exception as error:
            opening.set_exception(error)
        else:
            opening.set_result(None)
