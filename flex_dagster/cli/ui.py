"""Dagster's web UI and daemon on a home."""

import signal
import socket
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flex_dagster.cli.options import HomeOption
from flex_dagster.cli.output import log
from flex_models.errors import FlexbidError

if TYPE_CHECKING:
    from flex_dagster.home.folder import Home

_STOP_WAIT_S = 20
# The daemon renews its code server each minute, and the old one would warn that it is "shutting down".
_LOG_LEVELS = ["--log-level", "warning", "--code-server-log-level", "error"]
_WORKSPACE = (
    "load_from:\n  - python_module:\n      module_name: flex_dagster.definitions\n      location_name: flexbid\n"
)


def ui(
    host: Annotated[
        str, typer.Option(help="The UI has no login: open it to others only behind a proxy.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
    home: HomeOption = None,
) -> None:
    """Start Dagster's web UI, and the daemon that runs the schedules."""
    from filelock import FileLock, Timeout

    from flex_dagster.home.folder import Home

    site_home = Home.open(Home.locate_or_demo(home).path)
    site_home.site()
    try:
        # A second daemon would take the first one's runs for dead.
        with FileLock(site_home.path / ".ui.lock", timeout=0):
            _serve(site_home, host, port)
    except Timeout:
        raise FlexbidError(f"`flexbid ui` already runs on {site_home.path}") from None


def _serve(site_home: "Home", host: str, port: int) -> None:
    from flex_dagster.service.instance import close_orphaned_runs, environment
    from flex_dagster.service.page_server import serve_pages
    from flex_dagster.system.atomic import write_atomically

    _require_free(host, port)
    close_orphaned_runs(site_home)
    variables, workspace = environment(site_home), site_home.dagster_folder / "workspace.yaml"
    write_atomically(workspace, _WORKSPACE)

    serve_pages(site_home, host, port + 1)
    commands = {
        "web server": ["dagster-webserver", "--host", host, "--port", str(port)],
        "daemon": ["dagster-daemon", "run"],
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    programs = {
        name: subprocess.Popen(
            [Path(sysconfig.get_path("scripts"), program), *arguments, "--workspace", str(workspace), *_LOG_LEVELS],
            env=variables,
            cwd=site_home.path,
            stdout=sys.stderr,
        )
        for name, (program, *arguments) in commands.items()
    }
    log(f"flexbid on {site_home.path}: http://{host}:{port}  The schedules run while this does; Ctrl-C stops it.")
    try:
        while not (ended := [name for name, program in programs.items() if program.poll() is not None]):
            time.sleep(0.5)
        raise FlexbidError(f"Dagster's {ended[0]} stopped; its messages are above")
    except KeyboardInterrupt:
        log("Stopping ...")
    finally:
        _stop(list(programs.values()))


def _require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise FlexbidError(f"cannot listen on {host}:{port}: {error.strerror}; choose another --port") from None


def _stop(programs: list[subprocess.Popen]) -> None:
    for program in programs:
        program.terminate()
    for program in programs:
        try:
            program.wait(_STOP_WAIT_S)
        except subprocess.TimeoutExpired:
            program.kill()
