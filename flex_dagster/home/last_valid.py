"""The last valid site file. It stays in force for all that runs unattended while `site.toml` is broken."""

import difflib
import logging
import os
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from flex_dagster.files import limits
from flex_dagster.files.text import decode, read_bytes, read_toml
from flex_dagster.home.site_file import Alerts, SiteFile
from flex_dagster.system.atomic import draft_of
from flex_dagster.system.secrets import keep_secret, redacted
from flex_models.errors import FlexbidError
from flex_models.market.calendar import time_label
from flex_models.schema import validate
from flex_models.warning_marks import BROKEN_SITE_FILE

_MOST_CHANGES_SHOWN = 10
_LONGEST_LINE_SHOWN = 80


@dataclass(frozen=True)
class SiteInForce:
    """The site file if it is valid, and else the last one that was."""

    file: Path
    copy: Path
    site: SiteFile | None  # None if no valid file was ever seen
    mistakes: str = ""  # those of the file as it is now

    @classmethod
    def read(cls, file: Path, copy: Path) -> "SiteInForce":
        try:
            return cls(file, copy, read_and_keep(file, copy))
        except FlexbidError as error:
            mistakes = redacted(str(error))
        try:
            return cls(file, copy, _read(copy), mistakes)
        except FlexbidError:
            return cls(file, copy, None, mistakes)

    @property
    def alerts(self) -> Alerts:
        return self.site.alerts if self.site else Alerts()

    def required(self) -> SiteFile:
        if self.site is None:
            raise FlexbidError(self.mistakes)
        return self.site

    def warnings(self, left_out_of: str = "these bids") -> tuple[str, ...]:
        """What the reader of anything made on this site must know first: nothing, if the file is valid."""
        if not self.mistakes:
            return ()
        if self.site is None:
            return (f"{BROKEN_SITE_FILE}, and no earlier valid one is known. NO bids are made until it is mended",)
        saved = time_label(datetime.fromtimestamp(self.copy.stat().st_mtime, UTC))
        changes = _changes(lenient_text(self.copy), lenient_text(self.file))
        return (
            f"{BROKEN_SITE_FILE}. The last valid one, saved {saved}, is in force. Any change since, such as an outage, "
            f"is NOT in {left_out_of}" + f". Changed: {changes}" * bool(changes),
        )


def read_and_keep(file: Path, copy: Path) -> SiteFile:
    """The site in `file`, of which `copy` then holds the text, date and permissions. Raises if it is broken."""
    content = read_bytes(file, limits.SETTINGS_BYTES)
    site = _read(file)
    with suppress(OSError):
        if copy.read_bytes() == content:
            return site
    try:
        with draft_of(copy) as draft:
            draft.touch(0o600)  # it may hold the webhook's address
            with draft.open("wb") as writing:
                writing.write(content)
                writing.flush()
                os.fsync(writing.fileno())
            shutil.copystat(file, draft)
            if file.read_bytes() == content:  # else it was saved meanwhile, and another text was checked
                draft.replace(copy)
    except OSError as error:
        # Someone who may only read the home can still look things up.
        level = logging.WARNING if os.access(copy.parent, os.W_OK) else logging.INFO
        logging.getLogger("flexbid").log(level, "No copy of the valid %s was kept: %s", file.name, error.strerror)
    return site


def lenient_text(file: Path) -> str:
    """Empty if the file is missing, or no text."""
    try:
        return decode(str(file), read_bytes(file, limits.SETTINGS_BYTES))
    except FlexbidError:
        return ""


def _read(file: Path) -> SiteFile:
    site = validate(SiteFile, read_toml(file), str(file))
    keep_secret(site.alerts.webhook_url)
    return site


def _changes(old_text: str, new_text: str) -> str:
    """The lines that are new or gone, in one line. Of an empty or missing file there is nothing to tell."""
    old, new = _settings(old_text), _settings(new_text)
    if not new:
        return ""
    old_lines, numbers, changes = list(old.values()), list(new), []
    for kind, first, end, new_first, new_end in difflib.SequenceMatcher(None, old_lines, [*new.values()]).get_opcodes():
        if kind == "delete":
            changes += [f"removed: {line}" for line in old_lines[first:end]]
        elif kind != "equal":
            changes += [f"line {number}: {new[number]}" for number in numbers[new_first:new_end]]
    more = [f"and {len(changes) - _MOST_CHANGES_SHOWN} more"] * (len(changes) > _MOST_CHANGES_SHOWN)
    return "; ".join([*changes[:_MOST_CHANGES_SHOWN], *more])


def _settings(text: str) -> dict[int, str]:
    """Lines by their number, with no comment and nothing that may be part of an address."""
    lines, in_alerts = {}, False
    for number, whole in enumerate(text.split("\n"), start=1):
        line = " ".join(redacted(whole).partition("#")[0].split())
        if line.startswith("["):
            in_alerts = "alert" in line.lower()
        may_be_secret = in_alerts or re.search(r"(?i)/|hook|url|token", line) or not re.match(r"\[|[\w. ]+=", line)
        if line:
            lines[number] = "(not shown)" if may_be_secret else line[:_LONGEST_LINE_SHOWN]
    return lines
