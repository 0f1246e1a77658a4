"""Energy-Charts, of Fraunhofer ISE: day-ahead prices from its API and the ID1 index from its charts, with no key."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import ClassVar

import pandas as pd

from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import File, Source, Topic, span_name
from flex_dagster.sources.web import Web
from flex_models.market.calendar import days_between


class EnergyCharts(Source):
    """Energy-Charts' weekly chart files, and its price API."""

    key: ClassVar[SourceName] = "energy_charts"
    title: ClassVar[str] = "Energy-Charts"
    real_url: ClassVar[str] = "https://www.energy-charts.info"
    pause_s: ClassVar[float] = 1.0

    def serving(self, topic: Topic) -> Source:
        return PriceApi(base_url=self.base_url) if topic == "day-ahead prices" else self

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        for year, week in sorted({day.isocalendar()[:2] for day in days_between(first, last)}, reverse=True):
            yield File(f"week {week} of {year}", partial(self._chart, web, year, week))

    def _chart(self, web: Web, year: int, week: int) -> list[pd.DataFrame]:
        return self.read(
            web.get(f"{self.url}/charts/price_spot_market/data/de/week_15min_{year}_{week:02}.json")
        ).series


class PriceApi(Source):
    """Another host than the charts', under the same name, so one base URL moves both. 404 means not yet."""

    key: ClassVar[SourceName] = EnergyCharts.key
    title: ClassVar[str] = EnergyCharts.title
    real_url: ClassVar[str] = "https://api.energy-charts.info"
    pause_s: ClassVar[float] = 30.0  # it allows two requests a minute
    days_at_once: ClassVar[int] = 400  # the default history, in one request

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        query = {"bzn": "DE-LU", "start": str(first), "end": str(last)}
        yield File(span_name(first, last), lambda: self.read(web.get(f"{self.url}/price", params=query)).series)
