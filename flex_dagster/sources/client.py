"""One service during one fetch: a file that fails costs only itself, and a service that is down is left alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import pandas as pd

from flex_dagster.formats.recognise import expected_shape, require_sound
from flex_dagster.sources.source import Source, Topic, span_name
from flex_dagster.sources.web import ClosedError, SourceError, Web
from flex_dagster.system.secrets import redacted
from flex_models.errors import FlexbidError
from flex_models.warning_marks import SOURCE_FAILED

_MOST_REFUSALS = 3  # after so many files in a row with an error status, the topic is given up
_MOST_CAUSES = 3  # that are named


@dataclass
class Line:
    """To one service, shared by its topics."""

    web: Web
    down: str | None = None  # the cause


class Client:
    """Asks one service for one topic."""

    def __init__(self, source: Source, topic: Topic, line: Line) -> None:
        self.source, self._topic, self._line = source, topic, line
        self.given_up = line.down  # the cause
        self._refusals = 0
        self._bad_files: dict[str, list[str]] = {}  # their names, by cause

    def download(self, first: date, last: date) -> list[pd.DataFrame]:
        """The observations of each file that could be read."""
        tables: list[pd.DataFrame] = []
        if self.given_up:
            return tables
        with self._noting(span_name(first, last)):
            for file in self.source.files(self._line.web, self._topic, first, last):
                with self._noting(file.name):
                    for table in file.download():
                        require_sound("its reply", table)
                        tables += [table] if len(table) else []
                    self._refusals = 0
                if self.given_up:
                    break
        return tables

    @property
    def failures(self) -> list[str]:
        """A line for each cause, however many files it struck."""
        title = self.source.title
        lines = [
            f"{title}{SOURCE_FAILED}{cause} ({names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)})"
            for cause, names in self._bad_files.items()
            if cause != self.given_up
        ]
        if len(lines) > _MOST_CAUSES:
            lines[_MOST_CAUSES:] = [f"{title} failed for further causes: {len(lines) - _MOST_CAUSES}"]
        return lines + [f"{title}{SOURCE_FAILED}{self.given_up}"] * bool(self.given_up)

    @contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        try:
            with expected_shape("its reply"):
                yield
        except FlexbidError as error:
            cause = redacted(str(error))
            self._bad_files.setdefault(cause, []).append(name)
            self._refusals += isinstance(error, SourceError)
            if isinstance(error, ClosedError):
                self._line.down = cause
            if self._line.down or self._refusals >= _MOST_REFUSALS:
                self.given_up = cause
