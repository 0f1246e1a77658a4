"""Serves the home's pages beside Dagster's UI, because a browser follows no link from a web page to a file."""

import json
import re
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from flex_dagster import clock
from flex_dagster.home.folder import Home
from flex_dagster.runs.now import advice_at
from flex_dagster.system.atomic import write_atomically
from flex_models.errors import FlexbidError

_USUAL_URL = "http://127.0.0.1:3001"
_PAGE = re.compile(r"/((?:bids|replays)/\d{4}-\d\d-\d\d|reports)/[\w-]+\.html")


def page_url(home: Home, page: Path) -> str:
    note = home.dagster_folder / "pages_url"
    return f"{note.read_text() if note.exists() else _USUAL_URL}/{page.relative_to(home.path).as_posix()}"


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
                status, body = HTTPStatus.OK, advice_at(home, clock.now()).model_dump_json()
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
    write_atomically(home.dagster_folder / "pages_url", f"http://{host}:{server.server_port}")
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
