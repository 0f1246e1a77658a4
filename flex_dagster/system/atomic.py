"""Files and folders that are there whole, or not at all."""

import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

_ABANDONED_AFTER_S = 3600


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`, which is gone afterwards. Drafts that a killed process left are cleared away."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for old in path.parent.glob(".flexbid-*.draft*"):
        with suppress(FileNotFoundError):
            if old.stat().st_mtime < time.time() - _ABANDONED_AFTER_S:
                _remove(old)
    draft = path.with_name(f".flexbid-{uuid4().hex}.draft")
    try:
        yield draft
    finally:
        _remove(draft)


def write_atomically(path: Path, content: bytes | str) -> None:
    write_together(path.parent, {path.name: content})


def write_together(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """None replaces its predecessor until all are on the disk, so a full disk leaves no mix of versions."""
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(draft_of(folder / name)) for name in files}
        for name, content in files.items():
            try:
                with drafts[name].open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(folder / name)) from None
        for name, draft in drafts.items():
            draft.replace(folder / name)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
