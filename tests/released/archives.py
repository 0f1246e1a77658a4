"""A home as an archive, with Dagster's records and without the paths of the machine that made it."""

import json
import sqlite3
import sys
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

import dagster as dg

FOLDER = Path(__file__).parent
NEUTRAL_HOME = "/srv/site"


def dagster_history(home_path):
    """Every run, and every materialisation by its asset's key."""
    with dg.DagsterInstance.from_config(str(home_path / "dagster")) as instance:
        return {
            "runs": {
                run.run_id: {
                    "job": run.job_name,
                    "partition": run.tags["dagster/partition"],
                    "status": run.status.value,
                    "events": len(instance.all_logs(run.run_id)),
                    "steps": sorted(instance.get_job_snapshot(run.job_snapshot_id).node_names),
                }
                for run in instance.get_runs()
            },
            "materialisations": {
                key.to_user_string(): [
                    [record.partition_key, record.run_id]
                    for record in instance.fetch_materializations(key, limit=1000, ascending=True).records
                ]
                for key in instance.all_asset_keys()
            },
        }


def pack(home_path, shown, archive_path):
    """`shown` is what the home's own release showed of it. The home's Dagster records are rewritten."""
    shown = shown | {"dagster": dagster_history(home_path)}
    records = sorted((home_path / "dagster").rglob("*.db"))
    for file in records:
        _rewrite(file, str(home_path), NEUTRAL_HOME)
    files = [home_path / name for name in ("site.toml", "flexbid.duckdb", "dagster/dagster.yaml")] + records
    contents = {file.relative_to(home_path).as_posix(): file.read_bytes() for file in files}
    contents["shown.json"] = json.dumps(shown).encode()
    local_paths = [home_path, FOLDER.parents[1], Path(sys.prefix), Path(sys.base_prefix), Path.home()]
    for name, content in contents.items():
        blobs = [zlib.decompress(blob) for blob in _snapshots(home_path / name)] if name.endswith("/runs.db") else []
        for path in local_paths:
            if any(str(path).encode() in each for each in (content, *blobs)):
                raise ValueError(f"{name} still holds the path {path}")
    with zipfile.ZipFile(archive_path, "w", zipfile.ZIP_LZMA) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def unpack(name, home_path):
    """Gives what the home's own release showed of it."""
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        archive.extractall(home_path)
    return json.loads((home_path / "shown.json").read_text())


def _snapshots(file):
    with closing(sqlite3.connect(file)) as connection:
        return [body for (body,) in connection.execute("SELECT snapshot_body FROM snapshots")]


def _rewrite(file, old, new):
    """In every cell. VACUUM then drops the pages that held the old text."""

    def replaced(value):
        if isinstance(value, bytes):  # Dagster compresses its snapshots
            return zlib.compress(replaced(zlib.decompress(value).decode()).encode())
        return value.replace(old, new) if isinstance(value, str) else value

    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        connection.create_function("replaced", 1, replaced)
        columns = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
        for table, column in connection.execute(columns).fetchall():
            cell = f'"{column}"'
            connection.execute(f'UPDATE "{table}" SET {cell} = replaced({cell}) WHERE {cell} != replaced({cell})')
        connection.execute("VACUUM")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
