"""TransnetBW: PICASSO's marginal aFRR energy prices, with no key."""

from collections.abc import Iterator
from datetime import date
from typing import ClassVar

import pandas as pd

from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import Source, Topic
from flex_dagster.sources.web import Web
from flex_models.market.calendar import DAY, berlin_time, days_between
from flex_models.market.rules import market_rules


class TransnetBw(Source):
    """PICASSO's prices, one file per day."""

    key: ClassVar[SourceName] = "transnetbw"
    title: ClassVar[str] = "TransnetBW"
    real_url: ClassVar[str] = "https://api.transnetbw.de"

    def download(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[pd.DataFrame]:
        for day in days_between(first, last):
            if market_rules(day).energy_payment == "as_cleared":
                rows = self._file(web, day)
                yield rows
                # If the files hold UTC days, the Berlin day's first hours lie in the file before.
                if day == first and len(rows) and rows["start"].min() > berlin_time(day):
                    yield self._file(web, day - DAY)

    def _file(self, web: Web, day: date) -> pd.DataFrame:
        return self.read(web.get(f"{self.url}/picasso-cbmp/csv", params={"date": str(day), "lang": "de"})).observations
