from contextlib import ExitStack

import pytest

from flex_dagster.service import store_turns
from tests.homes import (
    eve,
)
from tests.service.pages.reader import Pages
from tests.service.served import copy_of, home_with_bids, served


@pytest.fixture(scope="package")
def home_with_orders(tmp_path_factory):
    return home_with_bids(tmp_path_factory.mktemp("orders"), gates=2)


@pytest.fixture
def home(home_with_orders, tmp_path):
    return copy_of(home_with_orders, tmp_path / "home")


@pytest.fixture
def serve(set_clock, monkeypatch):
    monkeypatch.setattr(store_turns, "_LONGEST_PAUSE_S", 0)  # no run waits here
    set_clock(eve(11, 30))
    with ExitStack() as servers:
        yield lambda home: Pages(servers.enter_context(served(home)), set_clock)


@pytest.fixture
def pages(home, serve):
    return serve(home)
