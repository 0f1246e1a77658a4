import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from tests.homes import DAY, make_home

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")

os.environ["FLEXBID_OFFLINE"] = "1"
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ.pop("FLEXBID_HOME", None)


@pytest.fixture(scope="session")
def filled_home(tmp_path_factory):
    return make_home(tmp_path_factory.mktemp("filled"), DAY)


@pytest.fixture
def home(filled_home, tmp_path):
    """A small site with six weeks of a synthetic market before DAY."""
    shutil.copytree(filled_home.path, tmp_path / "home")
    return type(filled_home)(tmp_path / "home")


@pytest.fixture
def empty_home(tmp_path):
    return make_home(tmp_path / "empty")


@pytest.fixture
def set_clock(monkeypatch):
    return lambda moment: monkeypatch.setattr("flex_dagster.clock.now", lambda: moment)
