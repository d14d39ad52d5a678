"""Finding a file in the data folder, or else downloading it there from a mirror or from its upstream address.

`requests` and `rich` are slow to import, so they are imported only when something is downloaded.
"""

import logging
import os
import shutil
import ssl
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import urlparse
from urllib.request import url2pathname

from zorun.datasets.dataset import check_size
from zorun.datasets.readers.packing import is_compressed
from zorun.errors import InputError, Unavailable
from zorun.files import make_folder, staging, user_cache, writing_to

if TYPE_CHECKING:
    import requests

log = logging.getLogger(__name__)
T = TypeVar("T")

# In seconds: the time-outs for connecting and for reading, the waits between the three tries at one address, and the
# longest wait that a server may ask for instead.
TIMEOUTS, WAITS, LONGEST_WAIT = (10, 30), (0.5, 2.0), 120
PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


class _Failure(Exception):
    """A source did not give the file. Another try may succeed after so many seconds of `wait`, unless that is None."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


def data_folder() -> Path:
    """Return the folder for downloads: ZORUN_DATA, or else ./data if it exists, or else one in the user's cache."""
    if chosen := os.environ.get("ZORUN_DATA"):
        return Path(chosen).expanduser()
    return Path("data") if Path("data").is_dir() else user_cache() / "data"


def obtain(name: str, urls: Sequence[str], read: Callable[[Path], T], *, is_pinned: bool = True) -> T:
    """Return the parsed content of a data file, which is downloaded first unless it is in the data folder.

    Args:
        name: The file's path within the data folder.
        urls: Its upstream addresses, in the order to try them. If ZORUN_MIRROR is set, it replaces them.
        read: A function that parses a copy, and raises InputError if the copy is not the right file.
        is_pinned: Whether `read` knows what the file must hold, and so would notice a missing end.

    Raises:
        InputError: The data folder has another file of that name. It may be the user's, so it is left alone.
        Unavailable: No source gave a file that `read` accepts.
    """
    path = data_folder() / name
    if not os.path.lexists(path):
        _download(name, urls, read, is_pinned)
    try:
        return read(path)
    except InputError as error:
        raise InputError(
            f"{error}\nSo {path} is damaged, or is another file. Move it away, and it is downloaded again. "
            "For a file of your own, write {path: …}"
        ) from None


def _download(name: str, urls: Sequence[str], read: Callable[[Path], object], is_pinned: bool) -> None:
    """Save the first download that `read` accepts."""
    path, failures = data_folder() / name, ""
    for source in _sources(name, urls):
        with writing_to(path), staging(make_folder(data_folder()) / path.name) as partial:
            try:
                has_marked_end = _transfer(source, partial)
                read(partial)
                # A compressed file has a checksum, so `read` would have noticed a missing end.
                if not (is_pinned or has_marked_end or is_compressed(partial)):
                    raise _Failure("it cannot be checked, since the server did not say how long it is")
            except (_Failure, InputError) as error:
                failures += f"\n  {source}: {str(error).replace(str(partial), name)}"
                continue
            if not os.path.lexists(path):
                partial.rename(make_folder(path.parent) / path.name)
            return
    raise Unavailable(f"cannot get {name}:{failures}\nDownload {urls[0]} yourself and save it as {path.absolute()}")


def _sources(name: str, urls: Sequence[str]) -> Sequence[str | Path]:
    """Return the addresses or the local paths to try: those in the mirror if one is set, and else `urls`."""
    mirror = os.environ.get("ZORUN_MIRROR")
    if not mirror:
        return urls
    # A mirror may keep upstream's folders or hold every file side by side.
    names = dict.fromkeys([Path(name).name, name])
    if mirror.lower().startswith(("http://", "https://")):
        return [f"{mirror.rstrip('/')}/{each}" for each in names]
    mirror_folder = url2pathname(urlparse(mirror).path) if mirror.startswith("file:") else mirror
    return [Path(mirror_folder).expanduser() / each for each in names]


def _transfer(source: str | Path, target: Path) -> bool:
    """Copy `source` to `target`, and return whether its end is known to have arrived."""
    if isinstance(source, Path):
        if not source.is_file():
            raise _Failure("no such file")
        shutil.copyfile(source, target)
        return True
    # urllib3's Retry has finished once the headers arrive, so it would not retry a body that breaks off.
    for wait in WAITS:
        try:
            return _fetch(source, target)
        except _Failure as error:
            if error.wait is None or error.wait > LONGEST_WAIT:
                raise
            log.warning("%s: %s; trying again", source, error)
            time.sleep(max(wait, error.wait))
    return _fetch(source, target)


def _fetch(url: str, target: Path) -> bool:
    """Do `_transfer` with one request."""
    import requests

    log.info("downloading %s", url)
    try:
        with _session() as session, session.get(url, stream=True, timeout=TIMEOUTS) as response:
            if response.status_code != 200:
                asked = response.headers.get("Retry-After", "").strip()
                wait = int(asked) if asked.isdecimal() else 0
                cause = f"HTTP {response.status_code} {response.reason}"
                if wait:
                    cause += f", and it asks to wait {wait} s"
                raise _Failure(cause, wait if response.status_code in PASSING_STATUSES else None)
            has_marked_end = response.raw.chunked or response.raw.length_remaining is not None
            _save(response, target)
            return has_marked_end
    except requests.RequestException as error:
        raise _Failure(str(error), wait=0) from None


def _session() -> "requests.Session":
    """Return a session that verifies every server and every HTTPS proxy, by the rules of Python 3.12."""
    import requests
    from urllib3.util import create_urllib3_context

    context = create_urllib3_context()
    # Python 3.13 sets both. The first rejects old public roots, such as that of the LIBSVM site.
    context.verify_flags &= ~(ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN)

    class Adapter(requests.adapters.HTTPAdapter):
        def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
            super().init_poolmanager(*arguments, ssl_context=context, **options)

        def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
            return super().proxy_manager_for(proxy, ssl_context=context, **options)

        def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
            # The connection decides, and not the URL: plain HTTP may go through an HTTPS proxy.
            try:
                super().cert_verify(conn, f"{conn.scheme}:", verify, cert)
            except OSError as error:
                raise _Failure(f"{error}; is REQUESTS_CA_BUNDLE right?") from None

    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, Adapter())
    return session


def _save(response: "requests.Response", target: Path) -> None:
    """Write the body of `response` to `target`, with a progress bar if there is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar, open(target, "wb") as file:
        task = bar.add_task(response.url.rpartition("/")[2], total=response.raw.length_remaining)
        for chunk in response.iter_content(2**16):
            if not file.tell() and chunk.lstrip()[:9].lower().startswith((b"<!doctype", b"<html")):
                raise _Failure("it sent a web page, not the data")
            file.write(chunk)
            check_size(response.url, file.tell())
            bar.update(task, completed=file.tell())
        file.flush()
        os.fsync(file.fileno())
