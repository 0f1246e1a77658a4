"""One service during one fetch: a file that fails costs only itself, and a service that is down is left alone."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import pandas as pd

from flex_dagster.formats.recognise import expected_shape, require_sound
from flex_dagster.sources.source import Source, Topic, span_name
from flex_dagster.sources.web import ClosedError, SourceError, Web
from flex_dagster.system.secrets import redacted
from flex_models.errors import FlexbidError

_MOST_REFUSALS = 3  # after so many files in a row with an error status, it is the service that fails
_MOST_CAUSES = 3  # that are named for one topic


class Client:
    def __init__(self, source: Source, web: Web) -> None:
        self.source, self._web = source, web
        self.down: str | None = None  # the cause
        self._refusals = 0
        self._bad_files: dict[Topic, dict[str, list[str]]] = defaultdict(dict)  # their names, by cause

    def download(self, topic: Topic, first: date, last: date) -> list[pd.DataFrame]:
        """The observations of each file that could be read."""
        tables: list[pd.DataFrame] = []
        if self.down:
            return tables
        with self._noting(topic, span_name(first, last)):
            for file in self.source.files(self._web, topic, first, last):
                with self._noting(topic, file.name):
                    for table in file.download():
                        require_sound("its reply", table)
                        tables += [table] if len(table) else []
                    self._refusals = 0
                if self.down:
                    break
        return tables

    def failures(self, topic: Topic) -> list[str]:
        """A line for each cause, however many files it struck."""
        title, causes = self.source.title, self._bad_files[topic]
        lines = [
            f"{title} failed: {cause} ({names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)})"
            for cause, names in causes.items()
            if cause != self.down
        ]
        if len(lines) > _MOST_CAUSES:
            lines[_MOST_CAUSES:] = [f"{title} failed for further causes: {len(lines) - _MOST_CAUSES}"]
        return lines + [f"{title} failed: {self.down}"] * bool(self.down)

    @contextmanager
    def _noting(self, topic: Topic, name: str) -> Iterator[None]:
        try:
            with expected_shape("its reply"):
                yield
        except FlexbidError as error:
            cause = redacted(str(error))
            self._bad_files[topic].setdefault(cause, []).append(name)
            self._refusals += isinstance(error, SourceError)
            if isinstance(error, ClosedError) or self._refusals >= _MOST_REFUSALS:
                self.down = cause
