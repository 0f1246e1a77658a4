"""netztransparenz.de: the ID-AEP, and the activated aFRR that turns a merit order into a marginal price."""

import os
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import ClassVar

import dagster as dg
import pandas as pd

from flex_dagster.files.reading import Reading
from flex_dagster.formats.regelleistung import energy_prices
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.regelleistung import Regelleistung
from flex_dagster.sources.source import File, Source, Topic, span_name
from flex_dagster.sources.web import Web, checked
from flex_dagster.system.secrets import NETZTRANSPARENZ_ID, NETZTRANSPARENZ_SECRET
from flex_models.market.calendar import DAY, berlin_time, days_between

_REAL_TOKEN_URL = "https://identity.netztransparenz.de/users/connect/token"


class Netztransparenz(Source):
    """The TSOs' data portal. It needs NETZTRANSPARENZ_CLIENT_ID and NETZTRANSPARENZ_CLIENT_SECRET."""

    bid_lists: dg.ResourceDependency[Regelleistung]

    key: ClassVar[SourceName] = "netztransparenz"
    title: ClassVar[str] = "netztransparenz.de"
    real_url: ClassVar[str] = "https://ds.netztransparenz.de"
    pause_s: ClassVar[float] = 0.6  # over two requests a second, it blocks the address for two hours
    needs_variables: ClassVar[tuple[str, ...]] = (NETZTRANSPARENZ_ID, NETZTRANSPARENZ_SECRET)

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        if topic == "intraday prices":
            yield File(span_name(first, last), lambda: self._data(web, "IdAep", first, last).series)
            return
        activated = self._data(web, "NrvSaldo/AktivierteSRL/Betrieblich", first, last).observations
        for day in reversed(days_between(first, last)) if len(activated) else []:
            yield File(str(day), partial(self._energy_prices, web, day, activated))

    def _energy_prices(self, web: Web, day: date, activated: pd.DataFrame) -> list[pd.DataFrame]:
        return [energy_prices(self.bid_lists.merit_orders(web, day), activated)]

    def _data(self, web: Web, path: str, first: date, last: date) -> Reading:
        span = "/".join(f"{berlin_time(day):%Y-%m-%dT%H:%M:%S}" for day in (first, last + DAY))
        headers = {"Authorization": f"Bearer {self._token(web)}"}
        return self.read(web.get(f"{self.url}/api/v1/data/{path}/{span}", headers=headers))

    def _token(self, web: Web) -> str:
        """A fresh one each time, so none expires in a long fetch."""
        form = {
            "grant_type": "client_credentials",
            "client_id": os.environ[NETZTRANSPARENZ_ID],
            "client_secret": os.environ[NETZTRANSPARENZ_SECRET],
        }
        url = _REAL_TOKEN_URL if self.url == self.real_url else f"{self.url}/users/connect/token"
        return checked(web.request("POST", url, data=form)).json()["access_token"]
