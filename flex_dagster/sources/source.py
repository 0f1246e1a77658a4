"""What every data service has in common."""

import os
from collections.abc import Callable, Iterable
from datetime import date
from typing import ClassVar, Literal, NamedTuple

import dagster as dg
import pandas as pd
from pydantic import Field

from flex_dagster.files.options import ReadOptions
from flex_dagster.files.reading import NoDataError, Reading
from flex_dagster.formats.recognise import read_data
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.web import Web

Topic = Literal[
    "day-ahead prices",
    "load forecast",
    "wind and solar forecasts",
    "aFRR capacity prices",
    "aFRR energy prices",
    "intraday prices",
    "gas prices",
    "weather",
]


class File(NamedTuple):
    """What a service hands out in one piece. If it cannot be read, the others still are."""

    name: str  # its day, week or days
    download: Callable[[], Iterable[pd.DataFrame]]


def span_name(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


class Source(dg.ConfigurableResource):
    base_url: str = Field(default="", description="By default FLEXBID_<NAME>_URL, else the real service.")

    key: ClassVar[SourceName]
    title: ClassVar[str]
    real_url: ClassVar[str]
    pause_s: ClassVar[float] = 0.2  # between requests, where the service states no limit of its own
    days_at_once: ClassVar[int] = 0  # where requests are scarce, one spans up to this many days, stored or not
    needs_variables: ClassVar[tuple[str, ...]] = ()

    @property
    def url(self) -> str:
        return (self.base_url or os.environ.get(f"FLEXBID_{self.key.upper()}_URL") or self.real_url).rstrip("/")

    @property
    def has_keys(self) -> bool:
        return all(os.environ.get(variable) for variable in self.needs_variables)

    def serving(self, topic: Topic) -> "Source":
        """The publisher's service for a topic. Each has its own pace, and is up or down by itself."""
        return self

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterable[File]:
        """The files with these delivery days, newest first. They may hold more days, fewer or none."""
        raise NotImplementedError

    def read(self, content: bytes | None) -> Reading:
        """By the reader that an import of the same file would use."""
        try:
            return read_data("its reply", content or b"", ReadOptions())
        except NoDataError:
            return Reading("")
