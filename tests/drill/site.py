"""A site under the real daemon, with the data services and the webhook on loopback, and a clock that can jump."""

import json
import os
import socket
import subprocess
import time
from datetime import UTC, datetime
from pathlib import Path

from flex_dagster import clock
from flex_dagster.home.site_file import SOURCE_NAMES
from flex_dagster.store import results
from flex_dagster.store.database import StoreError
from flex_dagster.system.atomic import write_atomically
from flex_models.market.calendar import time_label
from tests.homes import FLEXBID

PATIENCE_S = 420


class DrilledSite:
    def __init__(self, home, services, moment):
        self.home, self.services, self.alerts, self._ui = home, services, [], None
        self._offset_file = home.path.parent / "offset"
        self.jump_to(moment)
        clock.now = lambda: datetime.fromtimestamp(time.time() + self._offset_s, UTC)
        services.faults["webhook"] = lambda _, query: self.alerts.append((clock.now(), json.loads(query["body"])))
        paths = [Path(__file__).with_name("clock"), Path(__file__).parents[2]]
        self._variables = {
            **{name: value for name, value in os.environ.items() if name != "FLEXBID_OFFLINE"},
            **{f"FLEXBID_{name.upper()}_URL": f"{services.url}/{name}" for name in SOURCE_NAMES},
            "FLEXBID_HOME": str(home.path),
            "DRILL_OFFSET_FILE": str(self._offset_file),
            "PYTHONPATH": os.pathsep.join(map(str, paths)),
        }

    def jump_to(self, moment):
        self._offset_s = moment.timestamp() - time.time()
        write_atomically(self._offset_file, str(self._offset_s))

    def note(self, text):
        print(f"{time_label(clock.now())}  {text}", flush=True)

    def start(self):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        with (self.home.path.parent / "ui.log").open("a") as log:
            self._ui = subprocess.Popen([FLEXBID, "ui", "--port", str(port)], env=self._variables, stderr=log)
        self.until("the daemon runs", lambda: "the daemon is running" in self._python(_IS_UP))

    def stop(self, number):
        if self._ui:
            self._ui.send_signal(number)
            self._ui.wait(PATIENCE_S)

    def command(self, *arguments):
        ended = subprocess.run([FLEXBID, *map(str, arguments)], env=self._variables, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr
        return ended.stdout

    def until(self, what, look):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline and self._ui.poll() is None:
            try:
                if found := look():
                    self.note(what)
                    return found
            except StoreError:  # a run is writing
                pass
            time.sleep(1)
        raise AssertionError(f"it did not come about: {what}; the alerts were {self.alerts}")

    def alert(self, event, day=None, gate=None):
        """Waits for it, and gives its text."""
        wanted = {"event": event} | ({"day": str(day), "gate": gate} if gate else {})
        what = f"alert {event}" + f" for {day}, {gate}" * bool(gate)
        return self.until(what, lambda: [body for _, body in self.alerts if wanted.items() <= body.items()])[0]["text"]

    def bids(self, day, gate):
        return results.current(self.home.database, results.RESULT_OF[gate], day)

    def _python(self, script):
        python = Path(FLEXBID).with_name("python")
        return subprocess.run([python, "-c", script], env=self._variables, capture_output=True, text=True).stdout


_IS_UP = """
from flex_dagster.home.folder import Home
from flex_dagster.service.instance import daemon_is_running
print("the daemon is running" * daemon_is_running(Home.open()))
"""
