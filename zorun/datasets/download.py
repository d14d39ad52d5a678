"""Getting a file into the data folder: from a mirror or upstream, checked before it lands."""

import logging
import os
import shutil
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlparse
from urllib.request import url2pathname

from zorun.datasets.packed import check_size
from zorun.errors import InputError, Unavailable
from zorun.files import make_folder, staging, user_cache, writing_to

log = logging.getLogger(__name__)
T = TypeVar("T")

TIMEOUTS = (10, 30)
# The waits between tries at one address, in seconds.
WAITS = (0.5, 2.0)
PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


class Refused(Exception):
    """This source does not have the file, and asking again will not help."""


class Interrupted(Exception):
    """This source failed in a way that may pass."""


def data_folder() -> Path:
    if chosen := os.environ.get("ZORUN_DATA"):
        return Path(chosen).expanduser()
    return Path("data") if Path("data").is_dir() else user_cache() / "data"


def obtain(name: str, urls: Sequence[str], read: Callable[[Path], T]) -> T:
    """What `read` makes of the file `name`, which is downloaded first if it is missing or `read` rejects it."""
    path, failures = data_folder() / name, []
    if path.exists():
        try:
            return read(path)
        except InputError as error:
            log.warning("%s is damaged, so it is downloaded again (%s)", path, error)
            failures.append(f"the copy at hand is damaged: {error}")
    make_folder(path.parent)
    for source in _sources(name, urls):
        with writing_to(path), staging(path) as partial:
            try:
                _transfer(source, partial)
                read(partial)
            except (Refused, Interrupted, InputError) as error:
                failures.append(f"{source}: {str(error).replace(str(partial), name)}")
                continue
            if path.exists():
                # It may be a user's own file that only shares the name.
                shutil.copyfile(path, path.with_name(f"{path.name}.damaged"))
            os.replace(partial, path)
        return read(path)
    tried = "".join(f"\n  {failure}" for failure in failures)
    raise Unavailable(f"cannot get {name}:{tried}\nDownload {urls[0]} yourself and save it as {path.absolute()}")


def _sources(name: str, urls: Sequence[str]) -> Sequence[str | Path]:
    mirror = os.environ.get("ZORUN_MIRROR")
    if not mirror:
        return urls
    # A mirror may keep upstream's folders or hold every file side by side.
    names = dict.fromkeys([Path(name).name, name])
    if mirror.lower().startswith(("http://", "https://")):
        return [f"{mirror.rstrip('/')}/{each}" for each in names]
    folder = url2pathname(urlparse(mirror).path) if mirror.startswith("file:") else mirror
    return [Path(folder).expanduser() / each for each in names]


def _transfer(source: str | Path, target: Path) -> None:
    if isinstance(source, Path):
        if not source.is_file():
            raise Refused("no such file")
        shutil.copyfile(source, target)
        return
    for wait in WAITS:
        try:
            return _download(source, target)
        except Interrupted as error:
            log.warning("%s: %s; trying again", source, error)
            time.sleep(wait)
    _download(source, target)


def _download(url: str, target: Path) -> None:
    import requests
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(), TimeRemainingColumn())
    log.info("downloading %s", url)
    try:
        with requests.get(url, stream=True, timeout=TIMEOUTS) as response:
            if response.status_code != 200:
                failure = Interrupted if response.status_code in PASSING_STATUSES else Refused
                raise failure(f"HTTP {response.status_code} {response.reason}")
            length = response.headers.get("Content-Length", "")
            bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
            with bar, open(target, "wb") as file:
                task = bar.add_task(url.rpartition("/")[2], total=int(length) if length.isdigit() else None)
                for chunk in response.iter_content(2**16):
                    if not file.tell() and chunk.lstrip()[:9].lower().startswith((b"<!doctype", b"<html")):
                        raise Refused("it sent a web page, not the data")
                    file.write(chunk)
                    check_size(url, file.tell(), file.tell())
                    bar.update(task, completed=file.tell())
                os.fsync(file.fileno())
    except requests.exceptions.SSLError:
        raise Refused("its TLS certificate could not be verified") from None
    except requests.Timeout:
        raise Interrupted("it did not answer in time") from None
    except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
        raise Interrupted("the connection failed or was cut") from None
    except requests.RequestException as error:
        raise Refused(str(error)) from None
