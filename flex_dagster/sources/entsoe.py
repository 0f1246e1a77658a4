"""ENTSO-E's transparency platform, through entsoe-py: day-ahead prices, the TSOs' forecasts and aFRR prices."""

import os
from collections.abc import Callable, Iterator
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, cast

import pandas as pd
import requests

from flex_dagster.formats import entsoe_balancing
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import File, Source, Topic, span_name
from flex_dagster.sources.web import SourceError, Web, refusal
from flex_dagster.system.secrets import ENTSOE_KEY
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY, berlin_time
from flex_models.market.rules import market_rules

if TYPE_CHECKING:
    from entsoe import EntsoeRawClient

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

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        from entsoe import EntsoeRawClient

        # The raw client, because the pandas one would merge EXAA's prices into the auction's if a reply held both.
        client = EntsoeRawClient(api_key="***", session=cast(requests.Session, _Route(web, self.url)), retry_count=1)
        span = {"start": pd.Timestamp(berlin_time(first)), "end": pd.Timestamp(berlin_time(last + DAY))}
        downloads = {
            "day-ahead prices": lambda: self._day_ahead_prices(client, span),
            "load forecast": lambda: self.read(_ask(client.query_load_forecast, "DE_LU", **span)).series,
            "wind and solar forecasts": lambda: (
                self.read(_ask(client.query_wind_and_solar_forecast, "DE_LU", **span)).series
            ),
            "aFRR energy prices": lambda: _energy_prices(client, span),
        }
        if topic != "aFRR energy prices" or market_rules(last).energy_payment == "as_cleared":  # it began with PICASSO
            yield File(span_name(first, last), downloads[topic])

    def _day_ahead_prices(self, client: "EntsoeRawClient", span: dict[str, Any]) -> Iterator[pd.DataFrame]:
        for offset in range(0, _PAGE * _MOST_PAGES, _PAGE):
            page = _ask(client.query_day_ahead_prices, "DE_LU", **span, offset=offset, sequence=1)
            yield from self.read(page).series
            if b"<TimeSeries" not in page:
                return


def _energy_prices(client: "EntsoeRawClient", span: dict[str, Any]) -> list[pd.DataFrame]:
    for area in entsoe_balancing.PRICE_AREAS:
        reply = _ask(client.query_activated_balancing_energy_prices, area, **span, business_type=entsoe_balancing.AFRR)
        if len(prices := entsoe_balancing.activation_prices("its reply", reply)):
            break
    else:
        return []
    surpluses = {
        name: entsoe_balancing.surplus("its reply", _ask(client.query_imbalance_volumes, area, **span))
        for area, name in entsoe_balancing.CONTROL_AREAS.items()
    }
    if silent := [name for name, values in surpluses.items() if values.empty]:
        raise FlexbidError(f"it has no imbalance volumes of {', '.join(silent)}, which give the direction of a request")
    return entsoe_balancing.energy_prices(prices, list(surpluses.values()))


def _ask(query: Callable[..., str | bytes], area: str, **parameters: Any) -> bytes:
    """The reply, or nothing if there is no matching data."""
    from entsoe import exceptions

    try:
        reply = query(area, **parameters)
    except exceptions.NoMatchingDataError:
        return b""
    except requests.HTTPError as error:  # its text holds the key
        raise refusal(getattr(error.response, "status_code", 0)) from None
    except (
        exceptions.PaginationError,
        exceptions.InvalidBusinessParameterError,
        exceptions.InvalidPSRTypeError,
    ) as error:
        raise SourceError(f"it refused the query ({type(error).__name__})") from None
    return reply.encode() if isinstance(reply, str) else reply
