import time

import pytest

from flex_dagster.home.site_file import SOURCE_NAMES
from tests.homes import eve
from tests.services import CLIENT_SECRET, ENTSOE_TOKEN
from tests.sources.fetching import DAY, MARKET


@pytest.fixture
def waits(monkeypatch):
    """The pauses that were asked for; none is taken."""
    asked, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: asked.append(seconds) or sleep(0))
    return asked


@pytest.fixture(autouse=True)
def online(services, monkeypatch, set_clock, waits):
    monkeypatch.delenv("FLEXBID_OFFLINE")
    for name in SOURCE_NAMES:
        monkeypatch.setenv(f"FLEXBID_{name.upper()}_URL", f"{services.url}/{name}")
    services.offer(MARKET)
    set_clock(eve(7, 50, DAY))


@pytest.fixture
def keys(monkeypatch):
    monkeypatch.setenv("ENTSOE_API_KEY", ENTSOE_TOKEN)
    monkeypatch.setenv("NETZTRANSPARENZ_CLIENT_ID", "client")
    monkeypatch.setenv("NETZTRANSPARENZ_CLIENT_SECRET", CLIENT_SECRET)
