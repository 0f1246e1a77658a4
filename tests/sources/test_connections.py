"""Which failures are tried again, against a TLS server on loopback; and how long a request waits for its turn."""

import shutil
import socketserver
import ssl
import subprocess
import threading
import time
from contextlib import suppress

import pytest

from flex_dagster.sources.web import SourceError, Web


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Self-signed, with their keys, by the address that each is for."""
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the test's certificates")
    files = {address: tmp_path_factory.mktemp("tls") / "server.pem" for address in ("127.0.0.1", "127.0.0.2")}
    for address, file in files.items():
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
        options = ["-addext", f"subjectAltName=IP:{address}", "-keyout", file.with_suffix(".key"), "-out", file]
        subprocess.run([*request.split(), *options], check=True, capture_output=True)
    return files


class TlsServer(socketserver.TCPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"https://127.0.0.1:{self.server_address[1]}"
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.cuts, self.connections = [], 0  # where each of the next connections is cut

    def present(self, certificate):
        self.context.load_cert_chain(certificate, certificate.with_suffix(".key"))

    def finish_request(self, request, _):
        self.connections += 1
        cut = self.cuts.pop() if self.cuts else None
        if cut == "handshake":
            request.recv(65536)
            return
        with suppress(OSError), self.context.wrap_socket(request, server_side=True) as secure:
            secure.recv(65536)
            reply = b"HTTP/1.1 200 OK\r\nContent-Length: 6\r\nConnection: close\r\n\r\nprices"
            secure.sendall({None: reply, "body": reply[:-3], "request": b""}[cut])


@pytest.fixture
def server(certificates, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificates["127.0.0.1"]))
    with TlsServer() as running:
        running.present(certificates["127.0.0.1"])
        threading.Thread(target=running.serve_forever, args=(0.02,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.mark.parametrize("cut", ["handshake", "request", "body"])
def test_a_cut_connection_is_tried_again(server, cut):
    server.cuts = [cut] * 2
    assert Web(timeout_s=20, attempts=3).get(server.url) == b"prices"
    server.cuts = [cut] * 3
    with pytest.raises(SourceError, match=r"^no connection"):
        Web(timeout_s=20, attempts=3).get(server.url)
    assert server.connections == 6


@pytest.mark.parametrize(
    ("presented", "cause"), [("127.0.0.1", "self.signed certificate"), ("127.0.0.2", "IP address mismatch")]
)
def test_a_certificate_that_does_not_verify_is_final(server, certificates, monkeypatch, presented, cause):
    server.present(certificates[presented])
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificates["127.0.0.2"]))
    with pytest.raises(SourceError, match=f"certificate is not trusted .{cause}"):
        Web(timeout_s=20, attempts=3).get(server.url)
    assert server.connections == 1


def test_a_bundle_that_does_not_exist_is_named(server, monkeypatch, tmp_path):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "typo.pem"))
    with pytest.raises(SourceError, match=r"typo\.pem"):
        Web(timeout_s=20, attempts=3).get(server.url)


def test_a_slow_pace_is_kept_but_never_holds_up_a_gate(services, waits):
    services.faults["smard"] = lambda *_: (503, "")
    url = f"{services.url}/smard"
    near_the_gate = Web(timeout_s=20, attempts=3, pause_s=100, deadline=time.monotonic() + 200)
    with pytest.raises(SourceError, match="status 503"):
        near_the_gate.get(url)
    with pytest.raises(SourceError, match="no time was left"):
        near_the_gate.get(url)
    assert (len(services.requests), max(waits)) == (1, 0)

    with pytest.raises(SourceError, match="status 503"):
        Web(timeout_s=20, attempts=2, pause_s=100).get(url)
    assert len(services.requests) == 3
    assert waits[-1] > 50
