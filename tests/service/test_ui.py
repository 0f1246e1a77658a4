"""`flexbid ui` as a process, with Dagster's real web server, daemon and code server."""

import json
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from datetime import timedelta

import psutil
import pytest
import requests

from flex_dagster import clock
from flex_dagster.system.atomic import write_atomically
from flex_models.market.calendar import BERLIN
from tests.homes import FLEXBID, add_to_site, attempt, make_home

pytestmark = pytest.mark.processes

PATIENCE_S = 300
NO_JOB_IS_DUE = """
[rules]
balancing_start = 23:56:00
balancing_gate = 23:59:00
day_ahead_start = 23:57:00
day_ahead_gate = 23:59:00
intraday_start = 23:57:00
"""
SCHEDULES = "{ repositoriesOrError { ... on RepositoryConnection { nodes { schedules { name cronSchedule } } } } }"
RUNS = '{ runsOrError(filter: {pipelineName: "balancing"}) { ... on Runs { results { status tags { key } } } } }'


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def change_site(home, old, new):
    write_atomically(home.site_file, home.site_file.read_text().replace(old, new))


class Ui:
    def __init__(self, process, port):
        self.process, self.port = process, port

    def ask(self, query):
        return requests.post(f"http://127.0.0.1:{self.port}/graphql", json={"query": query}, timeout=60).json()["data"]

    def until(self, look):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline and self.process.poll() is None:
            with suppress(requests.ConnectionError, psutil.NoSuchProcess):
                if found := look():
                    return found
            time.sleep(0.3)
        pytest.fail(f"it did not come about; the exit code of `flexbid ui` is {self.process.poll()}")

    def crons(self):
        repositories = self.ask(SCHEDULES)["repositoriesOrError"].get("nodes", [])
        return {each["name"]: each["cronSchedule"] for node in repositories for each in node["schedules"]}

    def runs(self):
        return self.ask(RUNS)["runsOrError"]["results"]

    def family(self):
        return self.process.children(recursive=True)

    def having(self, word):
        """The processes with that word in their command."""
        return [each for each in self.family() if is_alive(each) and word in each.cmdline()]

    def assert_none_is_left_after(self, number):
        family = self.family()
        self.process.send_signal(number)
        self.process.wait(PATIENCE_S)
        deadline = time.monotonic() + 10
        while any(map(is_alive, family)) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert family and not list(filter(is_alive, family))


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@contextmanager
def running_ui(home, port):
    with psutil.Popen([FLEXBID, "ui", "--port", str(port), "--home", home.path]) as process:
        try:
            ui = Ui(process, port)
            ui.until(ui.crons)
            yield ui
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()


def test_the_daemon_ticks_by_a_changed_site_file_and_its_run_outlasts_the_next_change(tmp_path, port, webhook):
    now = clock.now().astimezone(BERLIN)
    if now.hour == 23 and now.minute > 45:
        pytest.skip("the day would change during the test")
    day = now.date() + timedelta(1)
    home = make_home(tmp_path / "home", day)
    add_to_site(home, NO_JOB_IS_DUE + '[export]\ncontrol_area = "TenneT"')

    with running_ui(home, port) as ui:
        assert "already runs" in attempt("ui", "--port", port + 2, home=home).error
        tick = (clock.now() + timedelta(seconds=75)).astimezone(BERLIN)
        change_site(home, "23:56:00", f"{tick:%H:%M}:00")
        ui.until(lambda: ui.crons()["balancing_schedule"] == f"{tick.minute} {tick.hour} * * *")

        (worker,) = ui.until(lambda: ui.having("--multiprocessing-fork"))
        worker.suspend()
        change_site(home, "intraday_start = 23:57", "intraday_start = 23:58")
        ui.until(lambda: ui.crons()["intraday_schedule"] == "58 23 * * *")
        worker.resume()
        ui.until(lambda: ui.runs()[0]["status"] not in ("STARTING", "STARTED"))
        (run,) = ui.runs()
        assert run["status"] == "SUCCESS" and {"key": "dagster/schedule_name"} in run["tags"]
        ui.until(lambda: len(ui.having("grpc")) == 1)  # the old code servers have gone

        bids = json.loads((home.day_folder(day, live=True) / "regelleistung-capacity.json").read_text())
        assert bids[0]["deliveryDate"] == str(day)
        assert [(body["event"], body["day"]) for body in webhook if body["gate"] == "balancing"] == [
            ("bids_ready", str(day))
        ]
        pages = (home.dagster_folder / "pages_url").read_text()
        assert "aFRR tender" in requests.get(f"{pages}/bids/{day}/day.html", timeout=30).text
        assert requests.get(f"{pages}/site.toml", timeout=30).status_code == 404
        ui.assert_none_is_left_after(signal.SIGTERM)
        assert ui.process.returncode == 0


def test_it_starts_again_after_a_kill_and_revives_its_code_server(empty_home, port):
    add_to_site(empty_home, NO_JOB_IS_DUE)
    with running_ui(empty_home, port) as ui:
        ui.assert_none_is_left_after(signal.SIGKILL)
    with running_ui(empty_home, port) as ui:
        (server,) = ui.having("grpc")
        server.kill()
        ui.until(lambda: not ui.crons())
        assert "balancing_schedule" in ui.until(ui.crons)
        ui.assert_none_is_left_after(signal.SIGINT)
        assert ui.process.returncode == 0


def test_a_broken_dagster_instance_is_a_clear_error(empty_home, port):
    (empty_home.dagster_folder / "history").mkdir(parents=True)
    (empty_home.dagster_folder / "history" / "runs.db").write_text("not a database " * 100)
    command = [FLEXBID, "ui", "--port", str(port), "--home", empty_home.path]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert ended.returncode == 1
    assert f"Error: {empty_home.dagster_folder}: Dagster cannot keep its records" in ended.stderr
