"""Serves the home's pages beside Dagster's UI, because a browser follows no link from a web page to a file."""

import json
import re
import socket
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from flex_dagster import clock
from flex_dagster.home.folder import Home, UnattendedHome
from flex_dagster.runs.now import advice_at
from flex_dagster.system.atomic import write_atomically
from flex_models.bidding.advice import Advice
from flex_models.errors import FlexbidError

_USUAL_URL = "http://127.0.0.1:3001"
_PAGE = re.compile(r"/((?:bids|replays)/\d{4}-\d\d-\d\d|reports)/[\w-]+\.html")


def page_url(home: Home, page: Path) -> str:
    """Under the site file's `alerts.pages_url`, or else where `flexbid ui` last served the pages."""
    note = home.dagster_folder / "pages_url"
    address = home.site_in_force().alerts.pages_url or (note.read_text() if note.exists() else _USUAL_URL)
    return f"{address.rstrip('/')}/{page.relative_to(home.path).as_posix()}"


def _advice_now(home: Home) -> Advice:
    """On the last valid site file, and saying so first if that is not the present one."""
    advice = advice_at(UnattendedHome(home.path), clock.now())
    return advice.model_copy(update={"warnings": (*home.site_in_force().warnings("this advice"), *advice.warnings)})


def serve_pages(home: Home, host: str, port: int) -> ThreadingHTTPServer:
    """In the background, on `port` if it is free."""

    class Pages(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path == "/now.json":
                self._send_advice()
                return
            page = home.path / self.path[1:]
            if not (_PAGE.fullmatch(self.path) and page.is_file()):
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            self._send(HTTPStatus.OK, "text/html", page.read_bytes())

        def _send_advice(self) -> None:
            try:
                status, body = HTTPStatus.OK, _advice_now(home).model_dump_json()
            except FlexbidError as error:
                status, body = HTTPStatus.SERVICE_UNAVAILABLE, json.dumps({"error": str(error)})
            self._send(status, "application/json", body.encode())

        def _send(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", f"{content_type}; charset=utf-8")
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    try:
        server = ThreadingHTTPServer((host, port), Pages)
    except (OSError, OverflowError):
        host = "127.0.0.1"
        server = ThreadingHTTPServer((host, 0), Pages)
    name = socket.gethostname() if host in ("", "0.0.0.0") else host  # a link cannot name all addresses
    write_atomically(home.dagster_folder / "pages_url", f"http://{name}:{server.server_port}")
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
