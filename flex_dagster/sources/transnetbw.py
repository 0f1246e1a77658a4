"""TransnetBW: PICASSO's marginal aFRR energy prices, with no key."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import ClassVar

import pandas as pd

from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import File, Source, Topic
from flex_dagster.sources.web import Web
from flex_models.market.calendar import DAY, berlin_time, days_between
from flex_models.market.rules import market_rules


class TransnetBw(Source):
    """PICASSO's prices, one file per day."""

    key: ClassVar[SourceName] = "transnetbw"
    title: ClassVar[str] = "TransnetBW"
    real_url: ClassVar[str] = "https://api.transnetbw.de"

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        for day in reversed(days_between(first, last)):
            if market_rules(day).energy_payment == "as_cleared":
                yield File(str(day), partial(self._day, web, day, day == first))

    def _day(self, web: Web, day: date, is_first: bool) -> Iterator[pd.DataFrame]:
        rows = self._file(web, day)
        yield rows
        # If the files hold UTC days, the Berlin day's first hours lie in the file before.
        if is_first and len(rows) and rows["start"].min() > berlin_time(day):
            yield self._file(web, day - DAY)

    def _file(self, web: Web, day: date) -> pd.DataFrame:
        return self.read(web.get(f"{self.url}/picasso-cbmp/csv", params={"date": str(day), "lang": "de"})).observations
