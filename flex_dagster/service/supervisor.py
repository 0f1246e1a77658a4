"""Dagster's web server and daemon on a home, and the one code server that they share."""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from flex_dagster.home.folder import HOME_VARIABLE, Home
from flex_dagster.home.shape import Shape, shape_of
from flex_dagster.service.code_address import CodeAddress, LoopbackPort, UnixSocket
from flex_dagster.service.code_location import NAME, CodeLocation, NoAnswerError
from flex_dagster.service.programs import ProgramGroup, Programs, stop
from flex_dagster.system.atomic import write_atomically
from flex_models.errors import FlexbidError

IS_POSIX = os.name == "posix"  # Windows has no process groups, and Dagster no Unix sockets there
_LOOK_EVERY_S = 5
_MOST_REVIVALS = 3  # in a row
_SCRIPTS = Path(sysconfig.get_path("scripts"))


class Supervisor:
    """Keeps the definitions loaded, and in step with the home's shape.

    With a `python_module` workspace, web server and daemon would each hold a code server, and the daemon would
    start a new one every minute.
    """

    def __init__(self, home: Home, programs: Programs, address: CodeAddress, location: CodeLocation) -> None:
        self._home, self._programs, self._address, self._location = home, programs, address, location
        self._loaded: Shape | None = None
        self._revivals = 0
        self._code_server: subprocess.Popen
        self._clients: dict[str, subprocess.Popen] = {}

    def start(self) -> None:
        self._load(self._start_code_server)
        if self._code_server.poll() is not None:
            raise FlexbidError("Dagster's code server did not start; its messages are above")
        workspace = self._home.dagster_folder / "workspace.yaml"
        server = {"grpc_server": {**self._address.settings, "location_name": NAME}}
        write_atomically(workspace, json.dumps({"load_from": [server]}))
        options = ["--workspace", str(workspace), "--log-level", "warning"]
        address = ["--host", self._location.host, "--port", str(self._location.port)]
        self._clients["web server"] = self._programs.start([_SCRIPTS / "dagster-webserver", *address, *options])
        self._clients["daemon"] = self._programs.start([_SCRIPTS / "dagster-daemon", "run", *options])

    def watch(self, log: Callable[[str], None]) -> NoReturn:
        """Until an interrupt, or a fault that it cannot mend."""
        while True:
            time.sleep(_LOOK_EVERY_S)
            for name, program in self._clients.items():
                if program.poll() is not None:
                    raise FlexbidError(f"Dagster's {name} stopped; its messages are above")
            with suppress(NoAnswerError):  # the next look asks again
                self._look(log)

    def stop_clients(self) -> None:
        """Ahead of the code server, or they would report its end as a fault."""
        stop(list(self._clients.values()))

    def _look(self, log: Callable[[str], None]) -> None:
        if self._code_server.poll() is not None:
            self._revive(self._start_code_server, "its process ended", log)
        elif error := self._location.error():
            self._revive(self._location.reload, error.strip().splitlines()[0], log)
        else:
            self._revivals = 0
            if self._loaded is None or shape_of(self._home, self._loaded.first_day) != self._loaded:
                self._load(self._location.reload)
                log("Loaded the definitions anew, for a change of the strategy, the rules or the first day.")

    def _revive(self, load: Callable[[], None], cause: str, log: Callable[[str], None]) -> None:
        self._revivals += 1
        if self._revivals > _MOST_REVIVALS:
            raise FlexbidError(f"Dagster's code server still fails after {_MOST_REVIVALS} new starts: {cause}")
        log(f"Starting Dagster's code server again: {cause}")
        self._load(load)

    def _load(self, load: Callable[[], None]) -> None:
        """If the home changes meanwhile, it is not known which shape the code server saw."""
        before, self._loaded = shape_of(self._home), None
        load()
        self._loaded = before if shape_of(self._home) == before else None

    def _start_code_server(self) -> None:
        """Returns once it listens, or has ended."""
        self._address.clear()
        code = ["--module-name", "flex_dagster.definitions", "--location-name", NAME]
        # At "warning", it would speak of each process that it replaces.
        options = [*(f"--{name}={value}" for name, value in self._address.settings.items()), "--log-level", "error"]
        self._code_server = self._programs.start([_SCRIPTS / "dagster", "code-server", "start", *code, *options])
        while not self._address.is_open() and self._code_server.poll() is None:
            time.sleep(0.1)


@contextmanager
def supervised(home: Home, host: str, port: int) -> Iterator[Supervisor]:
    """Started; at the end, no process is left."""
    names = {HOME_VARIABLE: str(home.path), "DAGSTER_HOME": str(home.dagster_folder), "DAGSTER_DISABLE_TELEMETRY": "1"}
    programs = (ProgramGroup if IS_POSIX else Programs)(home.path, os.environ | names)
    # The socket is not in the home, whose path may be too long for one.
    with tempfile.TemporaryDirectory(prefix="flexbid-") as folder, programs:
        _prepare_instance(programs)
        address = UnixSocket(Path(folder, "code")) if IS_POSIX else LoopbackPort.free()
        supervisor = Supervisor(home, programs, address, CodeLocation(host, port))
        try:
            supervisor.start()
            yield supervisor
        finally:
            supervisor.stop_clients()


def _prepare_instance(programs: Programs) -> None:
    program = programs.start([sys.executable, "-P", "-m", "flex_dagster.service.prepare"], stdout=subprocess.PIPE)
    message = program.communicate()[0].decode().strip()
    if program.returncode:
        raise FlexbidError(message or "Dagster's instance could not be prepared; the messages are above")
