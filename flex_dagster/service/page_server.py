"""Serves the home's pages and bid files beside Dagster's UI. It only reads."""

import logging
import socket
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from flex_dagster.home.folder import Home
from flex_dagster.home.page_links import note_served_at
from flex_dagster.service.routes import Answer, Routes, refusal


def serve_pages(home: Home, host: str, port: int) -> ThreadingHTTPServer:
    """In the background, on `port` if it is free."""
    routes = Routes(home)

    class Pages(BaseHTTPRequestHandler):
        timeout = 60  # so that a silent client keeps no thread

        def do_GET(self) -> None:
            answer = self._answer()
            with suppress(ConnectionError):  # the reader has moved on
                self.send_response(answer.status)
                self.send_header("Content-Type", answer.content_type)
                self.send_header("Content-Length", str(len(answer.body)))
                self.send_header("Cache-Control", "no-store")
                self.send_header("X-Content-Type-Options", "nosniff")
                if answer.download_as:
                    self.send_header("Content-Disposition", f'attachment; filename="{answer.download_as}"')
                self.end_headers()
                if self.command == "GET":
                    self.wfile.write(answer.body)

        do_HEAD = do_GET

        def _answer(self) -> Answer:
            try:
                return routes.answer(self.path)
            except Exception:
                logging.getLogger("flexbid").exception("The page %r failed", self.path)
                return refusal(self.path, HTTPStatus.INTERNAL_SERVER_ERROR, "The output of `flexbid ui` has the cause")

        def log_message(self, *_: object) -> None:
            pass

    try:
        server = ThreadingHTTPServer((host, port), Pages)
    except (OSError, OverflowError):
        host = "127.0.0.1"
        server = ThreadingHTTPServer((host, 0), Pages)
    name = socket.gethostname() if host in ("", "0.0.0.0") else host  # a link cannot name all addresses
    note_served_at(home, f"http://{name}:{server.server_port}")
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
