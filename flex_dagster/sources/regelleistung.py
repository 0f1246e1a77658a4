"""regelleistung.net: aFRR capacity results and energy bid lists, with no key."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import ClassVar, Literal

import pandas as pd

from flex_dagster.files.reading import Reading
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import File, Source, Topic
from flex_dagster.sources.web import Web
from flex_models.errors import FlexbidError
from flex_models.market.calendar import days_between
from flex_models.market.merit_order import MeritOrder
from flex_models.market.rules import market_rules

_OLD_NAMES = {"aggregated": "resultsoverview", "anonymous": "anonymousresults"}


class Regelleistung(Source):
    """The TSOs' tender platform, one workbook per day. Version 1 of its downloads serves when version 2 does not."""

    key: ClassVar[SourceName] = "regelleistung"
    title: ClassVar[str] = "regelleistung.net"
    real_url: ClassVar[str] = "https://www.regelleistung.net/apps"

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        for day in reversed(days_between(first, last)):
            yield File(str(day), partial(self._capacity_prices, web, day))

    def _capacity_prices(self, web: Web, day: date) -> list[pd.DataFrame]:
        return self._results(web, day, "aggregated", "CAPACITY").series

    def merit_orders(self, web: Web, day: date) -> list[MeritOrder]:
        with_tender = market_rules(day).energy_bidding == "with_tender"
        return self._results(web, day, "anonymous", "CAPACITY" if with_tender else "ENERGY").merit_orders

    def _results(self, web: Web, day: date, kind: Literal["aggregated", "anonymous"], market: str) -> Reading:
        """From the first version that has them. If none does, the first failure is raised."""
        versions = {
            f"crds/api/v2/tenders/results/{kind}": {"deliveryDate": str(day), "productType": "aFRR"},
            f"cpp-publisher/api/v1/download/tenders/{_OLD_NAMES[kind]}": {"date": str(day), "productTypes": "aFRR"},
        }
        failures = []
        for path, query in versions.items():
            try:
                reading = self.read(
                    web.get(f"{self.url}/{path}", params=query | {"market": market, "exportFormat": "xlsx"})
                )
            except FlexbidError as error:
                failures.append(error)
            else:
                if not reading.is_empty:
                    return reading
        if failures:
            raise failures[0]
        return Reading("")
