"""Files into the store."""

from collections.abc import Sequence
from pathlib import Path

from flex_dagster import clock
from flex_dagster.files.plain import read_plain
from flex_dagster.home import Home
from flex_dagster.store import observations
from flex_dagster.store.observations import Change
from flex_models.errors import FlexbidError


def import_paths(home: Home, paths: Sequence[Path]) -> dict[Path, list[Change]]:
    """Every file is read before any is stored, and all are stored in one transaction."""
    tables = {file: read_plain(file) for path in paths for file in _files(path)}
    with home.database.writing() as connection:
        return {
            file: observations.add(connection, table, file.name, clock.now(), "import")
            for file, table in tables.items()
        }


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(path.glob("*.csv"))
    if not files:
        raise FlexbidError(f"{path}: the folder holds no data files")
    return files
