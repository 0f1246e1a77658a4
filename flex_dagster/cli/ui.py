"""The pages, and Dagster's web UI and daemon, on a home."""

import signal
import socket
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from flex_dagster.cli.options import HomeOption
from flex_dagster.cli.output import log
from flex_models.errors import FlexbidError

if TYPE_CHECKING:
    from flex_dagster.home.folder import Home


def ui(
    host: Annotated[
        str, typer.Option(help="The UI has no login: open it to others only behind a proxy.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
    home: HomeOption = None,
) -> None:
    """Keep bidding on schedule, and serve the pages.

    Dagster's web UI is on the port, and the front page on the next one.
    """
    from filelock import FileLock, Timeout

    from flex_dagster.home.folder import Home

    site_home = Home.open(Home.locate_or_demo(home).path)
    in_force = site_home.site_in_force()
    for warning in in_force.warnings("the bids"):
        log(f"{warning}.\n{in_force.mistakes}", "bold red")
    try:
        # A second daemon would take the first one's runs for dead.
        with FileLock(site_home.path / ".ui.lock", timeout=0):
            _serve(site_home, host, port)
    except Timeout:
        raise FlexbidError(f"`flexbid ui` already runs on {site_home.path}") from None


def _serve(site_home: "Home", host: str, port: int) -> None:
    from flex_dagster.home.page_links import served_at
    from flex_dagster.service.page_server import serve_pages
    from flex_dagster.service.supervisor import supervised

    _require_free(host, port)
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell may have set SIGINT to be ignored, which children inherit
        signal.signal(number, signal.default_int_handler)
    serve_pages(site_home, host, port + 1)
    log(f"What is due, and its files: {served_at(site_home)}", "bold")
    log("Starting Dagster ...")
    with suppress(KeyboardInterrupt), supervised(site_home, host, port) as supervisor:
        log(f"Dagster on {site_home.path}: http://{host}:{port}  The schedules run while this does; Ctrl-C stops it.")
        try:
            supervisor.watch(log)
        finally:
            log("Stopping ...")


def _require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise FlexbidError(f"cannot listen on {host}:{port}: {error.strerror}; choose another --port") from None
