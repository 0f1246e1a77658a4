"""A day's folder of bid files: the newest version under the usual names, and every live version under `versions/`."""

import re
from collections.abc import Mapping
from pathlib import Path

from filelock import FileLock

from flex_dagster.reports.bid_files import MAIN_FILES, file_names
from flex_dagster.reports.version_notices import notes_name
from flex_dagster.system.atomic import draft_of, write_together

Files = Mapping[str, bytes | str]

_VERSION_IN_NOTES = re.compile(rb"^run: flexbid live, version (\d+)", re.MULTILINE)


def version_folder(folder: Path, gate: str, version: int) -> Path:
    return folder / "versions" / f"{Path(MAIN_FILES[gate]).stem}-{version}"


def held_version(folder: Path, gate: str) -> int | None:
    """The live version whose files the folder holds whole. Its workbook goes first and comes last."""
    workbook = folder / MAIN_FILES[gate]
    try:
        found = _VERSION_IN_NOTES.search((folder / notes_name(gate)).read_bytes())
    except FileNotFoundError:
        return None
    return int(found[1]) if found and workbook.exists() else None


def release(folder: Path, gate: str, version: int, files: Files) -> None:
    """Keeps a live version's files, and puts them under the usual names."""
    (folder / "versions").mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "versions" / ".lock"):
        held = held_version(folder, gate)
        if held and not version_folder(folder, gate, held).exists():  # written by a release that kept no versions
            old = {name: (folder / name).read_bytes() for name in file_names(gate) if (folder / name).exists()}
            replace_files(version_folder(folder, gate, held), gate, old)
        replace_files(version_folder(folder, gate, version), gate, files)
        replace_files(folder, gate, files)


def replace_files(folder: Path, gate: str, files: Files) -> None:
    """All the gate's old files go before a new one comes, so that even a crash leaves no two versions side by side."""
    with draft_of(folder / gate) as draft:
        try:
            write_together(draft, files)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(folder / Path(error.filename or "").name)) from None
        for name in sorted(file_names(gate), key=lambda name: not name.endswith(".xlsx")):
            (folder / name).unlink(missing_ok=True)
        for name in sorted(files, key=lambda name: name.endswith(".xlsx")):
            (draft / name).replace(folder / name)
