"""TLS, against servers and proxies on this machine with certificates made for the test."""

import select
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import urllib3

from tests.helpers import require
from zorun.datasets import download
from zorun.errors import Unavailable

# The root has no key identifier and no key usage, which strict verification rejects.
EXTENSIONS = """
[req]
distinguished_name = name
[name]
[root]
basicConstraints = CA:TRUE
subjectKeyIdentifier = none
authorityKeyIdentifier = none
[middle]
basicConstraints = critical, CA:TRUE
authorityKeyIdentifier = none
[server]
subjectAltName = IP:127.0.0.1
[stranger]
subjectAltName = DNS:other.invalid
"""


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    require(shutil.which("openssl"), "openssl is not installed")
    folder = tmp_path_factory.mktemp("certificates")
    (folder / "config").write_text(EXTENSIONS)
    for name, issuer in {"root": None, "middle": "root", "server": "middle", "stranger": "middle"}.items():
        make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -config config"
        make += f" -keyout {name}.key -out {name}.pem -subj /CN={name} -extensions {name}"
        make += f" -CA {issuer}.pem -CAkey {issuer}.key" if issuer else ""
        subprocess.run(make.split(), cwd=folder, check=True, capture_output=True)
    for name in ("server", "stranger"):
        (folder / f"{name}.chain").write_text(
            (folder / f"{name}.pem").read_text() + (folder / "middle.pem").read_text()
        )
    return folder


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"data")

    def do_CONNECT(self):
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far, suppress(OSError):
            self.send_response(200)
            self.end_headers()
            other = {far: self.connection, self.connection: far}
            while True:
                ready = select.select(list(other), [], [])[0][0]
                if not (content := ready.recv(2**16)):
                    return
                other[ready].sendall(content)

    def log_message(self, *arguments):
        pass


class Server(ThreadingHTTPServer):
    context, cuts, connections = None, 0, 0

    def finish_request(self, request, address):
        self.connections += 1
        if self.connections <= self.cuts:
            request.recv(2**16)
            return
        with suppress(OSError), self.context.wrap_socket(request, server_side=True) if self.context else request as end:
            super().finish_request(end, address)


@pytest.fixture
def serve(certificates, monkeypatch):
    for variable in ("no_proxy", "all_proxy", "http_proxy", "https_proxy"):
        monkeypatch.delenv(variable, raising=False)
        monkeypatch.delenv(variable.upper(), raising=False)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificates / "root.pem"))
    monkeypatch.setenv("ZORUN_DATA", "data")
    monkeypatch.setattr(download, "WAITS", (0, 0))

    def start(name=None, variable="ZORUN_MIRROR"):
        server = stack.enter_context(Server(("127.0.0.1", 0), Handler))
        if name:
            server.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            server.context.load_cert_chain(certificates / f"{name}.chain", certificates / f"{name}.key")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        stack.callback(server.shutdown)
        monkeypatch.setenv(variable, f"{'https' if name else 'http'}://127.0.0.1:{server.server_port}")
        return server

    with ExitStack() as stack:
        yield start


@pytest.fixture(params=["direct", "http proxy", "https proxy"])
def route(request, serve):
    if request.param == "direct":
        yield
        return
    proxy = serve("server" if request.param == "https proxy" else None, "https_proxy")
    yield
    assert proxy.connections


@pytest.fixture(autouse=True)
def defaults_of_python_3_13(monkeypatch):
    create = urllib3.util.create_urllib3_context

    def strict():
        context = create()
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(urllib3.util, "create_urllib3_context", strict)


def fetch():
    return download.obtain("file", ["https://127.0.0.1/upstream"], Path.read_bytes)


def test_an_old_root_is_accepted(serve, route):
    serve("server")
    assert fetch() == b"data"


def test_another_hosts_certificate_is_refused(serve, route):
    serve("stranger")
    with pytest.raises(Unavailable, match=r"IP address mismatch"):
        fetch()


def test_a_chain_must_reach_a_root(serve, route, certificates, monkeypatch):
    serve("server")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificates / "middle.pem"))
    with pytest.raises(Unavailable, match=r"unable to get issuer"):
        fetch()


@pytest.mark.parametrize(("mirror", "variable"), [("server", "https_proxy"), (None, "http_proxy")])
def test_an_https_proxy_is_verified_too(serve, mirror, variable):
    serve(mirror)
    serve("stranger", variable)
    with pytest.raises(Unavailable, match=r"proxy.*IP address mismatch"):
        fetch()
    serve("server", variable)
    assert fetch() == b"data"


def test_a_cut_handshake_is_tried_again(serve, route):
    serve("server").cuts = 5
    with pytest.raises(Unavailable, match=r"EOF"):
        fetch()
    assert fetch() == b"data"


@pytest.mark.parametrize(
    ("bundle", "reason"),
    [("absent.pem", "invalid path: absent.pem; is REQUESTS_CA_BUNDLE right"), ("empty.pem", "no certificate")],
)
def test_an_unusable_ca_bundle_is_refused_and_matters_only_to_https(serve, monkeypatch, bundle, reason):
    Path("empty.pem").touch()
    serve("server")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", bundle)
    with pytest.raises(Unavailable, match=reason):
        fetch()
    serve()
    assert fetch() == b"data"
