"""regelleistung.net: aFRR capacity results and energy bid lists, with no key."""

from collections.abc import Iterator
from datetime import date
from typing import ClassVar, Literal

import pandas as pd

from flex_dagster.files.reading import Reading
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import Source, Topic
from flex_dagster.sources.web import SourceError, Web
from flex_models.market.calendar import days_between
from flex_models.market.merit_order import MeritOrder
from flex_models.market.rules import market_rules

_OLD_NAMES = {"aggregated": "resultsoverview", "anonymous": "anonymousresults"}


class Regelleistung(Source):
    """The TSOs' tender platform, one workbook per day. Version 1 of its downloads serves when version 2 does not."""

    key: ClassVar[SourceName] = "regelleistung"
    title: ClassVar[str] = "regelleistung.net"
    real_url: ClassVar[str] = "https://www.regelleistung.net/apps"

    def download(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[pd.DataFrame]:
        for day in days_between(first, last):
            yield from self._results(web, day, "aggregated", "CAPACITY").series

    def merit_orders(self, web: Web, day: date) -> list[MeritOrder]:
        with_tender = market_rules(day).energy_bidding == "with_tender"
        return self._results(web, day, "anonymous", "CAPACITY" if with_tender else "ENERGY").merit_orders

    def _results(self, web: Web, day: date, kind: Literal["aggregated", "anonymous"], market: str) -> Reading:
        query = {"market": market, "exportFormat": "xlsx"}
        failure = None
        try:
            url = f"{self.url}/crds/api/v2/tenders/results/{kind}"
            if content := web.get(url, params=query | {"deliveryDate": str(day), "productType": "aFRR"}):
                return self.read(content)
        except SourceError as error:
            failure = error
        url = f"{self.url}/cpp-publisher/api/v1/download/tenders/{_OLD_NAMES[kind]}"
        content = web.get(url, params=query | {"date": str(day), "productTypes": "aFRR"})
        if failure and not content:
            raise failure
        return self.read(content)
