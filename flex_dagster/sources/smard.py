"""SMARD, of the Bundesnetzagentur: day-ahead prices and the TSOs' forecasts, with no key."""

from collections.abc import Iterator
from datetime import date, datetime
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from flex_dagster.files.text import decode, parse_json
from flex_dagster.formats import smard
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import File, Source, Topic
from flex_dagster.sources.web import SourceError, Web
from flex_models.market.calendar import BERLIN, DAY, berlin_time
from flex_models.market.series import DAY_AHEAD, LOAD, SOLAR, WIND

_FILTERS: dict[Topic, dict[str, tuple[int, ...]]] = {
    "day-ahead prices": {DAY_AHEAD: (4169,)},
    "load forecast": {LOAD: (411,)},
    "wind and solar forecasts": {WIND: (123, 3791), SOLAR: (125,)},
}


class Smard(Source):
    """SMARD's chart data, in weekly files."""

    key: ClassVar[SourceName] = "smard"
    title: ClassVar[str] = "SMARD"
    real_url: ClassVar[str] = "https://www.smard.de/app/chart_data"

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        since_ms, until_ms = (berlin_time(day).timestamp() * 1000 for day in (first - 7 * DAY, last + DAY))
        for name, filters in _FILTERS[topic].items():
            index = self._document(web, filters[0], "index_quarterhour")
            if not index:
                raise SourceError(f"it has no index for filter {filters[0]}")
            for week_ms in sorted((ms for ms in index["timestamps"] if since_ms < ms < until_ms), reverse=True):
                monday = datetime.fromtimestamp(week_ms / 1000, BERLIN).date()
                yield File(f"the week from {monday}", partial(self._week, web, name, filters, week_ms))

    def _week(self, web: Web, name: str, filters: tuple[int, ...], week_ms: int) -> Iterator[pd.DataFrame]:
        documents = [self._document(web, number, f"{number}_DE_quarterhour_{week_ms}") for number in filters]
        if all(documents):
            parts = [smard.chart_values(document) for document in documents]
            table = pd.concat([part[~part.index.duplicated(keep="last")] for part in parts], axis=1, sort=True)
            yield smard.chart_observations(name, table.sum(axis=1, skipna=False))

    def _document(self, web: Web, number: int, file: str) -> Any:
        content = web.get(f"{self.url}/{number}/DE/{file}.json")
        return content and parse_json("its reply", decode("its reply", content))
