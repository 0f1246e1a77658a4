"""SMARD, of the Bundesnetzagentur: day-ahead prices and the TSOs' forecasts, with no key."""

from collections.abc import Iterator
from datetime import date
from typing import Any, ClassVar

import pandas as pd

from flex_dagster.files.text import decode, parse_json
from flex_dagster.formats import smard
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import Source, Topic
from flex_dagster.sources.web import SourceError, Web
from flex_models.market.calendar import DAY, berlin_time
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

    def download(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[pd.DataFrame]:
        for name, filters in _FILTERS[topic].items():
            parts = pd.concat([self._values(web, number, first, last) for number in filters], axis=1, sort=True)
            yield smard.chart_observations(name, parts.sum(axis=1, skipna=False))

    def _values(self, web: Web, number: int, first: date, last: date) -> pd.Series:
        def document(file: str) -> Any:
            content = web.get(f"{self.url}/{number}/DE/{file}.json")
            return content and parse_json("its reply", decode("its reply", content))

        index = document("index_quarterhour")
        if not index:
            raise SourceError(f"it has no index for filter {number}")
        since_ms, until_ms = (berlin_time(day).timestamp() * 1000 for day in (first - 7 * DAY, last + DAY))
        weeks = [document(f"{number}_DE_quarterhour_{ms}") for ms in index["timestamps"] if since_ms < ms < until_ms]
        values = pd.concat([smard.chart_values(week) for week in [*filter(None, weeks)] or [{"series": []}]])
        return values[~values.index.duplicated(keep="last")]
