"""Finding a file in the data folder, or else downloading it there from a mirror or from its upstream address."""

import logging
import os
import shutil
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlparse
from urllib.request import url2pathname

from zorun.datasets.download import folder
from zorun.datasets.download.transfer import PermanentFailure, TemporaryFailure, fetch
from zorun.datasets.readers.compression import is_compressed
from zorun.errors import InputError, Unavailable
from zorun.files import make_folder, staging, writing_to

log = logging.getLogger(__name__)
T = TypeVar("T")

# The time-outs for connecting and for reading, in seconds.
TIMEOUTS = (10, 30)
# The waits between tries at one address, and the longest that a server may ask for instead, in seconds.
WAITS = (0.5, 2.0)
LONGEST_WAIT = 120


def obtain(name: str, urls: Sequence[str], read: Callable[[Path], T], *, is_pinned: bool = True) -> T:
    """Return the parsed content of a data file, which is downloaded first unless a good copy is at hand.

    Args:
        name: The file's path within the data folder.
        urls: Its upstream addresses, in the order to try them. If ZORUN_MIRROR is set, it replaces them.
        read: A function that parses a copy, and raises InputError if the copy is not the right file.
        is_pinned: Whether `read` knows what the file must hold, and so would notice a missing end.

    Raises:
        Unavailable: No source gave a file that `read` accepts.
    """
    rejected: dict[Path, InputError] = {}
    for path in folder.local_copies(name):
        try:
            content = read(path)
            break
        except InputError as error:
            rejected[path] = error
    else:
        failures = [f"the copy at hand is damaged, or another file: {error}" for error in rejected.values()]
        path = _download(name, urls, read, is_pinned, failures)
        content = read(path)
    usual = folder.data_folder() / name
    if usual in rejected and path != usual:
        log.warning(
            "%s is damaged, or another file of the same name (%s). It is left as it is, and %s is used. "
            "For a file of your own, write {path: …}",
            usual,
            rejected[usual],
            path,
        )
    folder.warn_if_unchecked(path, name)
    return content


def _download(
    name: str, urls: Sequence[str], read: Callable[[Path], object], is_pinned: bool, failures: list[str]
) -> Path:
    """Save the first download that `read` accepts, and return its path. `failures` collects what went wrong."""
    busy_hosts = set()
    target = make_folder(folder.data_folder()) / Path(name).name
    for source in _sources(name, urls):
        host = urlparse(source).netloc if isinstance(source, str) else None
        if host in busy_hosts:
            continue
        with writing_to(target), staging(target) as partial:
            try:
                has_marked_end = _transfer(source, partial)
                read(partial)
            except (PermanentFailure, TemporaryFailure, InputError) as error:
                failures.append(f"{source}: {str(error).replace(str(partial), name)}")
                if isinstance(error, TemporaryFailure) and error.retry_after:
                    busy_hosts.add(host)
                continue
            # A compressed file has a checksum, so `read` would have noticed a missing end.
            folder.record_check(partial, name, is_checked=is_pinned or has_marked_end or is_compressed(partial))
            return folder.move_into_place(partial, name)
    tried = "".join(f"\n  {failure}" for failure in failures)
    free_path = folder.free_path(name).absolute()
    raise Unavailable(f"cannot get {name}:{tried}\nDownload {urls[0]} yourself and save it as {free_path}")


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
    """Copy `source` to `target`, with retries, and return whether its end is known to have arrived."""
    if isinstance(source, Path):
        if not source.is_file():
            raise PermanentFailure("no such file")
        shutil.copyfile(source, target)
        return True
    # urllib3's Retry cannot replace this loop. It has finished once the headers arrive, so it does not retry a streamed
    # body that breaks off. It also cannot tell a cut TLS handshake from a bad certificate, and it treats Retry-After
    # differently: it counts a date from our clock, raises on a malformed value, and never gives up on a long wait.
    for wait in WAITS:
        try:
            return fetch(source, target, TIMEOUTS)
        except TemporaryFailure as error:
            if error.retry_after > LONGEST_WAIT:
                raise
            log.warning("%s: %s; trying again", source, error)
            time.sleep(max(wait, error.retry_after))
    return fetch(source, target, TIMEOUTS)
