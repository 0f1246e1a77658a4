"""The home's inbox: demand, vendors' forecasts, awards and downloads. Each file ends in `done/` or `rejected/`."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filelock import FileLock

from flex_dagster import clock
from flex_dagster.alerts.webhook import alert
from flex_dagster.files.options import ReadOptions
from flex_dagster.files.text import read_bytes
from flex_dagster.formats.awards import AwardsFile
from flex_dagster.formats.recognise import read_awards
from flex_dagster.home.folder import Home
from flex_dagster.intake.importing import import_paths, is_visible_file, record_awards
from flex_dagster.store.database import StoreError
from flex_models.errors import FlexbidError

_UNFINISHED = (".tmp", ".part", ".filepart", ".crdownload")
_QUIET_S = 1.0  # a file that is still being written would be read short


@dataclass(frozen=True)
class Receipt:
    file: str
    accepted: bool
    text: str


def waiting(home: Home) -> list[Path]:
    """Oldest first, so that a later file revises an earlier one."""
    files = [file for file in home.inbox.glob("*") if is_visible_file(file) and file.suffix.lower() not in _UNFINISHED]
    return sorted(files, key=lambda file: (_stamp(file), file.name))


def empty_inbox(home: Home) -> list[Receipt]:
    if not waiting(home):
        return []
    with FileLock(home.inbox / ".lock"):
        stamps = {file: _stamp(file) for file in waiting(home)}
        time.sleep(_QUIET_S)
        return [_take(home, file) for file, stamp in stamps.items() if _stamp(file) == stamp]


def _stamp(file: Path) -> tuple[int, int]:
    try:
        return file.stat().st_mtime_ns, file.stat().st_size
    except FileNotFoundError:  # another run has just taken it
        return 0, 0


def _take(home: Home, file: Path) -> Receipt:
    options = home.site().inbox
    try:
        receipt = Receipt(file.name, True, _read_into_store(home, file, options))
    except StoreError:
        raise  # not the file's fault: it stays for the next try
    except FlexbidError as error:
        hint = ". For the inbox, options are keys of [inbox] in site.toml" * (" --" in str(error))
        receipt = Receipt(file.name, False, f"{error}{hint}")
        alert(home, "file_rejected", f"The inbox file {file.name} was rejected: {receipt.text}")
    target = (
        home.inbox / ("done" if receipt.accepted else "rejected") / f"{clock.now():%Y%m%dT%H%M%S}-{file.name[-200:]}"
    )
    target.parent.mkdir(exist_ok=True)
    target.with_name(f"{target.name}.receipt.txt").write_text(receipt.text + "\n", encoding="utf-8")
    file.replace(target)
    return receipt


def _read_into_store(home: Home, file: Path, options: ReadOptions) -> str:
    notice = _awards_in(file, options)
    if notice is None:
        (imported,) = import_paths(home, [file], options, from_inbox=True)
        changes = [f"{change.series}: {change.added} new, {change.revised} revised" for change in imported.changes]
        return "; ".join([imported.kind, *changes, *imported.notes])
    if notice.day is None:
        raise FlexbidError(
            f"{file}: awards need their delivery day, in a column `day`, or in the name as 2026-12-24 or 24.12.2026"
        )
    return f"awards for {notice.day}: {sum(bid.mw for bid in record_awards(home, notice.day, notice).won)} MW in all"


def _awards_in(file: Path, options: ReadOptions) -> AwardsFile | None:
    """A German date in the name yields to a column of days, as it is often the day of the export."""
    name, content, day = str(file), read_bytes(file), _iso_day_in(file.name)
    if day is None and (day := _german_day_in(file.name)):
        with suppress(FlexbidError):  # the next reading names any mistake but a missing day
            notice = read_awards(name, content, None, options)
            if notice is None or notice.day:
                return notice
    return read_awards(name, content, day, options)


def _german_day_in(name: str) -> date | None:
    """Such as 24.12.2026 or 4.1.27. None if the name holds two different days."""
    days = set()
    for day, month, year in re.findall(r"(?<!\d)(\d\d?)\.(\d\d?)\.(?:20)?(\d\d)(?!\d)", name):
        with suppress(ValueError):
            days.add(date(2000 + int(year), int(month), int(day)))
    return days.pop() if len(days) == 1 else None


def _iso_day_in(name: str) -> date | None:
    try:
        return date.fromisoformat(re.findall(r"20\d\d-\d\d-\d\d", name)[0])
    except (IndexError, ValueError):
        return None
