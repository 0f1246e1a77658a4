"""Open-Meteo: Germany's weather forecast, from which wind, solar and load are estimated before the TSOs publish."""

import os
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
import requests

from flex_dagster import clock
from flex_dagster.files.intervals import observations
from flex_dagster.files.text import decode, parse_json
from flex_dagster.home.site_file import SourceName
from flex_dagster.sources.source import File, Source, Topic, span_name
from flex_dagster.sources.web import ClosedError, Web, checked
from flex_dagster.system.secrets import OPEN_METEO_KEY
from flex_models.arrays import Floats
from flex_models.market.calendar import DAY, berlin_time
from flex_models.market.series import LOAD, SOLAR, WEATHER, WIND

# Assumed places and weights: latitude, longitude, then the share of wind, of solar, and of load.
_PLACES = np.array(
    [
        (54.3, 7.0, 0.20, 0.00, 0.00),
        (53.6, 9.5, 0.30, 0.15, 0.15),
        (52.4, 12.8, 0.25, 0.25, 0.20),
        (51.3, 7.8, 0.15, 0.20, 0.35),
        (48.8, 10.8, 0.10, 0.40, 0.30),
    ]
)
_VARIABLES = ("wind_speed_100m", "shortwave_radiation", "temperature_2m")
_TWO_DAYS_AHEAD = "_previous_day2"
_CUT_IN_M_PER_S, _RATED_M_PER_S = 3.0, 13.0  # a generic turbine


class OpenMeteo(Source):
    """Weather forecasts. Commercial use needs OPEN_METEO_API_KEY."""

    key: ClassVar[SourceName] = "open_meteo"
    title: ClassVar[str] = "Open-Meteo"
    real_url: ClassVar[str] = "https://{host}.open-meteo.com"
    pause_s: ClassVar[float] = 1.0

    def files(self, web: Web, topic: Topic, first: date, last: date) -> Iterator[File]:
        tomorrow = clock.tomorrow()
        if last >= tomorrow:
            yield File(span_name(tomorrow, last), partial(self._coming, web, tomorrow, last))
        if first < tomorrow:
            until = min(last, tomorrow - DAY)
            yield File(span_name(first, until), partial(self._past, web, first, until))

    def _coming(self, web: Web, first: date, last: date) -> Iterator[pd.DataFrame]:
        for rows in _weather(self._request(web, "api", "", first, last), ""):
            yield rows[rows["start"] >= berlin_time(first)]

    def _past(self, web: Web, first: date, last: date) -> Iterator[pd.DataFrame]:
        """To learn from: what was forecast two days ahead, which a morning gate could have known."""
        response = self._request(web, "previous-runs-api", _TWO_DAYS_AHEAD, first, last)
        if os.environ.get(OPEN_METEO_KEY) and response.status_code in (400, 401, 403):
            raise ClosedError(
                f"status {response.status_code}; past forecasts need a key of its Professional plan. "
                "Without them, the forecasts that are fetched each day build up the history"
            )
        return _weather(response, _TWO_DAYS_AHEAD)

    def _request(self, web: Web, host: str, suffix: str, first: date, last: date) -> requests.Response:
        key = os.environ.get(OPEN_METEO_KEY)
        query = {
            "latitude": ",".join(map(str, _PLACES[:, 0])),
            "longitude": ",".join(map(str, _PLACES[:, 1])),
            "hourly": ",".join(variable + suffix for variable in _VARIABLES),
            "wind_speed_unit": "ms",
            "start_date": str(first - DAY),  # its days are UTC
            "end_date": str(last),
            "apikey": key,
        }
        url = self.url.format(host=f"customer-{host}" if key else host)
        return web.request("GET", f"{url}/v1/forecast", params=query)


def _weather(response: requests.Response, suffix: str) -> Iterator[pd.DataFrame]:
    places = parse_json("its reply", decode("its reply", checked(response).content))
    speed, radiation, temperature = (
        np.array([place["hourly"][variable + suffix] for place in places], dtype=float) for variable in _VARIABLES
    )
    starts = pd.to_datetime(places[0]["hourly"]["time"], utc=True)
    yield observations(WEATHER[WIND], starts, (_PLACES[:, 2] @ _turbine_share(speed)).round(4), 60)
    # Radiation is the mean of the hour before its time.
    yield observations(WEATHER[SOLAR], starts - pd.Timedelta(hours=1), (_PLACES[:, 3] @ radiation).round(1), 60)
    yield observations(WEATHER[LOAD], starts, (_PLACES[:, 4] @ temperature).round(2), 60)


def _turbine_share(speed_m_per_s: Floats) -> Floats:
    return np.clip((speed_m_per_s**3 - _CUT_IN_M_PER_S**3) / (_RATED_M_PER_S**3 - _CUT_IN_M_PER_S**3), 0, 1)
