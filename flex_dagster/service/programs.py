"""Child programs that end with this process. Where there are process groups, so does all that they start in turn."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

_STOP_WAIT_S = 20
# Leads the process group, and kills it once its input closes: that happens even if this process gets a `kill -9`.
_KEEPER = "trap '' HUP INT TERM; read -r _; kill -s KILL 0"


class Programs:
    """Each is told to end, and then killed. This works on any system, but not if this process is killed itself."""

    def __init__(self, folder: Path, variables: dict[str, str]) -> None:
        self._options: dict[str, Any] = {"cwd": folder, "env": variables}
        self._started: list[subprocess.Popen] = []

    def start(self, command: Sequence[str | Path], stdout: Any = None) -> subprocess.Popen:
        """Its output goes to standard error, unless `stdout` is given."""
        program = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout or sys.stderr, **self._options)
        self._started.append(program)
        return program

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            stop(self._started)
        finally:
            for program in self._started:
                program.kill()
            _wait(self._started)


class ProgramGroup(Programs):
    """One process group. A Ctrl-C in the terminal does not reach it, so that it can be stopped in order."""

    def __init__(self, folder: Path, variables: dict[str, str]) -> None:
        super().__init__(folder, variables)
        self._keeper = subprocess.Popen(["/bin/sh", "-c", _KEEPER], stdin=subprocess.PIPE, process_group=0)
        self._options["process_group"] = self._keeper.pid

    def __exit__(self, *_: object) -> None:
        try:
            os.killpg(self._keeper.pid, signal.SIGTERM)
            _wait(self._started)
        finally:
            os.killpg(self._keeper.pid, signal.SIGKILL)
            self._keeper.communicate()
            _wait(self._started)


def stop(programs: Sequence[subprocess.Popen]) -> None:
    """Ask these to end, ahead of the rest of their group, and give them some time."""
    for program in programs:
        program.terminate()
    _wait(programs)


def _wait(programs: Sequence[subprocess.Popen]) -> None:
    deadline = time.monotonic() + _STOP_WAIT_S
    with suppress(subprocess.TimeoutExpired):
        for program in programs:
            program.wait(deadline - time.monotonic())
