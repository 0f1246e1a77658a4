"""How the page server reads the store: one request at a time, never for long, and with room for a run in between."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from flex_dagster.store.database import Database, StoreError

PATIENCE_S = 3.0  # a run's transactions are shorter
_LONGEST_QUEUE_S = 15
_PAUSE_S = 0.12  # a run that waits for the store tries twice in this time


class StoreTurns:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._turn = threading.Lock()
        self._free_from = 0.0
        self._opening: Future[None] | None = None

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Raises StoreError if the store is locked or cannot be opened. It holds no connection itself."""
        self._require_open()
        if not self._turn.acquire(timeout=_LONGEST_QUEUE_S):
            raise StoreError("Too many pages are being asked for at once")
        try:
            time.sleep(max(0, self._free_from - time.monotonic()))
            yield
        finally:
            self._free_from = time.monotonic() + _PAUSE_S
            self._turn.release()

    def _require_open(self) -> None:
        """In a thread, as a connection waits for a lock much longer than a reader would. Requests share one try."""
        if not self._database.path.exists():
            raise StoreError(f"{self._database.path} is missing")
        opening = self._opening
        if opening is None or opening.done():
            opening = self._opening = Future()
            threading.Thread(target=self._open, args=[opening], daemon=True).start()
        try:
            opening.result(PATIENCE_S)
        except TimeoutError:
            raise StoreError(f"{self._database.path} is locked: close the program that holds it open") from None

    def _open(self, opening: Future[None]) -> None:
        try:
            self._database.prepare()
        except Exception as error:
            opening.set_exception(error)
        else:
            opening.set_result(None)
