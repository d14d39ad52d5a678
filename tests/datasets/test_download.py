"""Downloads, against a server on this machine that misbehaves on request."""

import bz2
import gzip
import shutil
import ssl
import subprocess
import threading
import time
from contextlib import nullcontext
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import zorun
from tests.helpers import command, require
from zorun.datasets import download
from zorun.datasets.catalogue import BUNDLED, CATALOGUE
from zorun.datasets.sources import Named, Upstream
from zorun.errors import Unavailable

GOOD = (BUNDLED / "abalone_scale").read_bytes()


class Raw:
    """An answer with exactly these headers and this body."""

    def __init__(self, status, *headers, body=b""):
        self.content = "\r\n".join([f"HTTP/1.1 {status} Status", *headers, "", ""]).encode() + body


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.answers.pop(0) if len(self.server.answers) > 1 else self.server.answers[0]
        if answer == "slow":
            time.sleep(0.6)
            return
        if isinstance(answer, Raw):
            self.wfile.write(answer.content)
            return
        body = GOOD if answer == "cut" else answer if isinstance(answer, bytes) else b""
        self.send_response(answer if isinstance(answer, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:1000] if answer == "cut" else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        monkeypatch.setenv("ZORUN_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("ZORUN_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "WAITS", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(name="file"):
    return download.obtain(name, ["http://127.0.0.1/upstream"], CATALOGUE["abalone"].files[0].read)


@pytest.mark.parametrize("faults", [[], [503, 503], ["cut"]])
def test_passing_faults_are_tried_again_and_a_file_is_fetched_once(server, faults):
    server.answers = [*faults, GOOD]
    assert len(fetch().labels) == len(fetch().labels) == 4177
    assert len(server.asked) == len(faults) + 1
    assert [path.name for path in Path("data").iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("answer", "cause", "requests"),
    [
        (403, "HTTP 403", 1),
        (404, "HTTP 404", 1),
        (503, "HTTP 503", 3),
        ("cut", "IncompleteRead", 3),
        (b"<!DOCTYPE html><p>Please log in", "a web page", 1),
        (GOOD.replace(b"15 ", b"16 ", 1), "fingerprint", 1),
    ],
    ids=["403", "404", "503", "cut", "html", "other values"],
)
def test_a_failure_says_which_file_to_put_where(server, answer, cause, requests):
    server.answers = [answer]
    with pytest.raises(Unavailable, match=cause) as failure:
        fetch()
    assert f"Download http://127.0.0.1/upstream yourself and save it as {Path('data/file').absolute()}" in str(
        failure.value
    )
    assert len(server.asked) == requests
    assert not list(Path("data").iterdir())


def test_a_silent_server_times_out(server, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUTS", (1, 0.1))
    server.answers = ["slow"]
    with pytest.raises(Unavailable, match="timed out"):
        fetch()


def test_the_next_address_is_tried(server):
    server.answers = [403, GOOD]
    assert len(fetch("regression/file").labels) == 4177
    assert server.asked == ["/file", "/regression/file"]


def test_other_bytes_with_the_same_values_pass(server):
    server.answers = [GOOD.replace(b":-1 ", b":-1.000 ").replace(b"\n", b" \r\n")]
    assert len(fetch().labels) == 4177


@pytest.mark.parametrize("own", [GOOD[:5000], GOOD[: GOOD.index(b"\n") + 1], b"notes", b""], ids=range(4))
def test_a_wrong_local_file_stops_the_command_and_stays(server, own):
    server.answers = [GOOD]
    Path("data").mkdir()
    Path("data/file").write_bytes(own)
    with pytest.raises(zorun.InputError, match=r"data/file is damaged, or is another file\. Move it away"):
        fetch()
    assert ({path.name: path.read_bytes() for path in Path("data").iterdir()}, server.asked) == ({"file": own}, [])


def test_a_users_folder_or_link_of_the_same_name_stays(server):
    server.answers = [GOOD]
    Path("data/folder").mkdir(parents=True)
    Path("data/link").symlink_to("unmounted")
    Path("data/binary").write_text("mine")
    for name in ("folder", "link", "binary/file"):
        with pytest.raises(zorun.ZorunError, match=name.partition("/")[0]):
            fetch(name)
    assert Path("data/folder").is_dir() and Path("data/link").is_symlink()
    assert Path("data/binary").read_text() == "mine"


ROWS = b"1 1:2\n-1 2:3\n"
CHUNK = b"%x\r\n%s\r\n" % (len(ROWS), ROWS)


@pytest.mark.parametrize(
    ("answer", "is_checked"),
    [
        (Raw(200, body=ROWS), False),
        (Raw(200, "Content-Length: many", body=ROWS), False),
        (Raw(200, "Content-Encoding: gzip", body=gzip.compress(ROWS)[:-8]), False),
        (Raw(200, body=bz2.compress(ROWS)), True),
        (Raw(200, "Transfer-Encoding: chunked", body=CHUNK + b"0\r\n\r\n"), True),
        (ROWS, True),
    ],
)
def test_a_download_that_cannot_be_checked_is_refused(server, answer, is_checked):
    server.answers = [answer]
    with nullcontext() if is_checked else pytest.raises(Unavailable, match="cannot be checked"):
        assert Upstream("binary/toy").load().train.labels.tolist() == [1, -1]
    assert Path("data/binary/toy").exists() == is_checked


def test_a_fingerprint_needs_no_length(server):
    server.answers = [Raw(200, body=GOOD)]
    assert len(fetch().labels) == 4177


@pytest.mark.parametrize(
    "answer",
    [
        Raw(200, "Content-Length: 99", body=ROWS),
        Raw(200, "Transfer-Encoding: chunked", body=CHUNK),
        Raw(200, body=bz2.compress(ROWS)[:-4]),
    ],
)
def test_a_cut_that_shows_is_never_kept(server, answer):
    server.answers = [answer]
    with pytest.raises(Unavailable, match=r"IncompleteRead|prematurely|damaged"):
        Upstream("binary/toy").load()
    assert not list(Path("data").iterdir())


@pytest.fixture
def waits(monkeypatch):
    waited = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waited.append))
    return waited


@pytest.mark.parametrize(
    ("headers", "wait"),
    [
        (["Retry-After: 7"], 7),
        (["Retry-After: Sun, 06 Nov 1994 08:50:07 GMT"], 0),
        (["Retry-After: soon"], 0),
        (["Retry-After: -5"], 0),
    ],
)
@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_honoured(server, waits, status, headers, wait):
    server.answers = [Raw(status, *headers), GOOD]
    assert len(fetch().labels) == 4177
    assert waits == [wait]


def test_a_server_that_asks_for_a_long_wait_is_left_alone(server, waits):
    server.answers = [Raw(429, "Retry-After: 3600"), GOOD]
    with pytest.raises(Unavailable, match="asks to wait 3600 s"):
        fetch()
    assert (waits, len(server.asked)) == ([], 1)


def test_an_untrusted_certificate_is_refused(server, monkeypatch):
    require(shutil.which("openssl"), "openssl is not installed")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=127.0.0.1"
    subprocess.run(make.split(), check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("cert", "key")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as secure:
        secure.socket = context.wrap_socket(secure.socket, server_side=True)
        threading.Thread(target=lambda: [secure.handle_request() for _ in range(3)], daemon=True).start()
        monkeypatch.setenv("ZORUN_MIRROR", f"https://127.0.0.1:{secure.server_port}")
        with pytest.raises(Unavailable, match="certificate verify failed"):
            fetch()


def test_any_libsvm_data_set_by_its_upstream_path(server):
    server.answers = [b"1 1:2\n-1 2:3\n"]
    assert Upstream("binary/other").load().train.features.tolist() == [[2, 0], [0, 3]]
    with pytest.raises(zorun.InputError, match="must be a path on the LIBSVM site"):
        Upstream("../outside").load()


@pytest.mark.slow
def test_the_ijcnn1_spec_on_made_up_data_of_its_shape(server):
    def made_up(positives):
        values = np.random.default_rng(0).random(49990)
        return bz2.compress(
            "".join(f"{1 if k < positives else -1} {k % 21 + 1}:1 22:{v:.2f}\n" for k, v in enumerate(values)).encode()
        )

    server.answers = [made_up(4000), made_up(4853)]
    with pytest.raises(Unavailable, match="positive labels is 4000, not 4853"):
        Named("ijcnn1").load()
    log = zorun.run("bandit_ijcnn1", overrides={"seeds": 1, "budget.epochs": 1, "gap": False}, plot=False)
    assert log.label.nunique() == 12
    assert set(log.status) == {"ok"}


@pytest.mark.slow
def test_the_data_command(real_data):
    env = {"ZORUN_DATA": "folder"}
    assert "missing" in command("data", "list", "a1a", env=env).stdout
    assert "verified" in command("data", "fetch", "a1a", "mnist-cnn", env=env).stdout
    Path("folder/a1a").write_text("1 1:1\n")
    assert "damaged" in command("data", "verify", status=1, env=env).stdout
    assert "save it as" in command("data", "fetch", "ijcnn1", status=1, env={**env, "ZORUN_MIRROR": "empty"}).stderr
    assert "Move it away" in command("data", "fetch", "a1a", status=1, env=env).stderr
    assert Path("folder/a1a").read_text() == "1 1:1\n"
