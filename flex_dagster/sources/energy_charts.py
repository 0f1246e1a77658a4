"""Energy-Charts, of Fraunhofer ISE: the ID1 index from the files behind its charts, with no key."""

from collections.abc import Iterator
from datetime import date
from typing import ClassVar

import pandas as pd

from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import Source, Topic
from flex_dagster.sources.web import Web
from flex_models.market.calendar import days_between


class EnergyCharts(Source):
    """Energy-Charts' weekly chart files."""

    key: ClassVar[SourceName] = "energy_charts"
    title: ClassVar[str] = "Energy-Charts"
    real_url: ClassVar[str] = "https://www.energy-charts.info"
    pause_s: ClassVar[float] = 1.0

    def download(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[pd.DataFrame]:
        for year, week in sorted({day.isocalendar()[:2] for day in days_between(first, last)}):
            url = f"{self.url}/charts/price_spot_market/data/de/week_15min_{year}_{week:02}.json"
            yield from self.read(web.get(url)).series
