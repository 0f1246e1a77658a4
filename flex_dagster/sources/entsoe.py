"""ENTSO-E's transparency platform, through entsoe-py: day-ahead prices and the TSOs' forecasts."""

import os
from collections.abc import Iterator
from datetime import date
from typing import Any, ClassVar, cast

import pandas as pd
import requests

from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import Source, Topic
from flex_dagster.sources.web import SourceError, Web, refusal
from flex_dagster.system.secrets import ENTSOE_KEY
from flex_models.market.calendar import DAY, berlin_time

_PAGE = 100  # documents
_MOST_PAGES = 49


class _Route:
    """Stands in for entsoe-py's HTTP session. It adds the key itself, as the library logs its parameters."""

    def __init__(self, web: Web, url: str) -> None:
        self._web, self._url = web, url
        self.headers: dict[str, str] = {}

    def get(self, params: dict[str, Any], **_: Any) -> requests.Response:
        return self._web.request("GET", self._url, params=params | {"securityToken": os.environ[ENTSOE_KEY]})


class Entsoe(Source):
    """ENTSO-E's API. It needs ENTSOE_API_KEY."""

    key: ClassVar[SourceName] = "entsoe"
    title: ClassVar[str] = "ENTSO-E"
    real_url: ClassVar[str] = os.environ.get("ENTSOE_ENDPOINT_URL") or "https://web-api.tp.entsoe.eu/api"
    needs_variables: ClassVar[tuple[str, ...]] = (ENTSOE_KEY,)

    def download(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[pd.DataFrame]:
        from entsoe import EntsoeRawClient, exceptions

        # The raw client, because the pandas one would merge EXAA's prices into the auction's if a reply held both.
        client = EntsoeRawClient(api_key="***", session=cast(requests.Session, _Route(web, self.url)), retry_count=1)
        span = {"start": pd.Timestamp(berlin_time(first)), "end": pd.Timestamp(berlin_time(last + DAY))}
        try:
            if topic == "load forecast":
                yield from self.read(client.query_load_forecast("DE_LU", **span).encode()).series
            elif topic == "wind and solar forecasts":
                yield from self.read(client.query_wind_and_solar_forecast("DE_LU", **span).encode()).series
            else:
                for offset in range(0, _PAGE * _MOST_PAGES, _PAGE):
                    page = client.query_day_ahead_prices("DE_LU", **span, offset=offset, sequence=1)
                    if "<TimeSeries" not in page:
                        self.read(page.encode())  # raises, unless it says that there is no more
                        return
                    yield from self.read(page.encode()).series
        except exceptions.NoMatchingDataError:
            return
        except requests.HTTPError as error:  # its text holds the key
            raise refusal(getattr(error.response, "status_code", 0)) from None
        except (exceptions.PaginationError, exceptions.InvalidBusinessParameterError) as error:
            raise SourceError(f"it refused the query ({type(error).__name__})") from None
