import os
import shutil

import dagster as dg
import pytest
from hypothesis import HealthCheck, settings

from flex_dagster.home.site_file import SOURCE_NAMES
from flex_dagster.runs.desk import Desk
from flex_dagster.system import secrets
from tests import shortcuts
from tests.homes import DAY, make_home
from tests.services import Services

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")

os.environ["FLEXBID_OFFLINE"] = "1"
for name in SOURCE_NAMES:  # so that a test which goes online can reach nothing but loopback
    os.environ[f"FLEXBID_{name.upper()}_URL"] = "http://127.0.0.1:9"
for name in (secrets.ENTSOE_KEY, secrets.NETZTRANSPARENZ_ID, secrets.OPEN_METEO_KEY, secrets.WEBHOOK_URL):
    os.environ.pop(name, None)
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ.pop("FLEXBID_HOME", None)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process that a test starts compiles flexbid anew
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the tests keep every core busy as it is
if place := shortcuts.memory_disk():
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(place))


@pytest.fixture(scope="session", autouse=True)
def set_up_once():
    with shortcuts.dagster_set_up_once(), shortcuts.workers_with_the_models_loaded():
        yield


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
def context(home):
    with dg.build_sensor_context(resources={"desk": Desk(home=str(home.path))}) as sensor_context:
        yield sensor_context


@pytest.fixture
def set_clock(monkeypatch):
    return lambda moment: monkeypatch.setattr("flex_dagster.clock.now", lambda: moment)


@pytest.fixture
def services():
    with Services() as running:
        yield running


@pytest.fixture
def webhook(services, monkeypatch):
    """The bodies that were posted."""
    monkeypatch.setenv(secrets.WEBHOOK_URL, f"{services.url}/webhook")
    return services.posted
