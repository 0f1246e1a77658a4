"""The two ways to open a DuckDB file. Each holds the file's lock only until it is left. They are not thread-safe."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection

_SETTINGS: dict = {"autoinstall_known_extensions": False}
_attached: dict[Path, tuple[Connection, str]] = {}  # the engine, and the file's name in it


def for_writing(path: Path) -> Connection:
    """In an engine of its own, as a failed write can leave an engine unusable."""
    return duckdb.connect(path, config=_SETTINGS)


@contextmanager
def for_reading(path: Path) -> Iterator[Connection]:
    """In the process's one engine: starting another takes four times as long as attaching the file."""
    with _attachment(path.resolve()) as (engine, name), engine.cursor() as connection:
        connection.execute(f"USE {name}")
        yield connection


@contextmanager
def _attachment(path: Path) -> Iterator[tuple[Connection, str]]:
    if path in _attached:
        yield _attached[path]
        return
    engine, name, quoted = _engine(os.getpid()), f"store_{len(_attached)}", str(path).replace("'", "''")
    try:
        engine.execute(f"ATTACH '{quoted}' AS {name} (READ_ONLY)")
        _attached[path] = engine, name
        try:
            yield engine, name
        finally:
            del _attached[path]
            engine.execute(f"DETACH {name}")
    except duckdb.Error:
        _engine.cache_clear()  # a damaged file may have left it unusable
        raise


@cache
def _engine(process_id: int) -> Connection:
    """By process, as a fork inherits none of an engine's threads."""
    return duckdb.connect(config=_SETTINGS)
