"""Trading Hub Europe: the daily gas index, with no key."""

from collections.abc import Iterator
from datetime import date
from typing import ClassVar

from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import File, Source, Topic, span_name
from flex_dagster.sources.web import Web


class TradingHub(Source):
    """The German gas hub's XML export."""

    key: ClassVar[SourceName] = "trading_hub"
    title: ClassVar[str] = "Trading Hub Europe"
    real_url: ClassVar[str] = "https://api.tradinghub.eu"

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        url = f"{self.url}/api/dataexport/xmlexport/PricesEnergyImbalance"
        query = {"startDate": str(first), "endDate": str(last)}
        yield File(span_name(first, last), lambda: self.read(web.get(url, params=query)).series)
