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

from zorun.datasets.download.folder import copies, data_folder, free_place, land, note_check, warn_if_unchecked
from zorun.datasets.download.transfer import Interrupted, Refused, fetch
from zorun.datasets.readers.compression import is_compressed
from zorun.errors import InputError, Unavailable
from zorun.files import make_folder, staging, writing_to

log = logging.getLogger(__name__)
T = TypeVar("T")

TIMEOUTS = (10, 30)
# The waits between tries at one address, and the longest that a server may ask for instead, in seconds.
WAITS = (0.5, 2.0)
LONGEST_WAIT = 120


def obtain(name: str, urls: Sequence[str], read: Callable[[Path], T], *, is_pinned: bool = True) -> T:
    """What `read` makes of the file `name`, which is downloaded first if `read` accepts no copy at hand.

    `is_pinned` says that `read` would notice a missing end.
    """
    rejected: dict[Path, InputError] = {}
    for path in copies(name):
        try:
            content = read(path)
            break
        except InputError as error:
            rejected[path] = error
    else:
        failures = [f"the copy at hand is damaged, or another file: {error}" for error in rejected.values()]
        path = _download(name, urls, read, is_pinned, failures)
        content = read(path)
    usual = data_folder() / name
    if usual in rejected and path != usual:
        log.warning(
            "%s is damaged, or another file of the same name (%s). It is left as it is, and %s is used. "
            "For a file of your own, write {path: …}",
            usual,
            rejected[usual],
            path,
        )
    warn_if_unchecked(path, name)
    return content


def _download(
    name: str, urls: Sequence[str], read: Callable[[Path], object], is_pinned: bool, failures: list[str]
) -> Path:
    busy_hosts = set()
    beside = make_folder(data_folder()) / Path(name).name
    for source in _sources(name, urls):
        host = urlparse(source).netloc if isinstance(source, str) else None
        if host in busy_hosts:
            continue
        with writing_to(beside), staging(beside) as partial:
            try:
                has_marked_end = _transfer(source, partial)
                read(partial)
            except (Refused, Interrupted, InputError) as error:
                failures.append(f"{source}: {str(error).replace(str(partial), name)}")
                if isinstance(error, Interrupted) and error.retry_after:
                    busy_hosts.add(host)
                continue
            note_check(partial, name, is_checked=is_pinned or has_marked_end or is_compressed(partial))
            return land(partial, name)
    tried = "".join(f"\n  {failure}" for failure in failures)
    place = free_place(name).absolute()
    raise Unavailable(f"cannot get {name}:{tried}\nDownload {urls[0]} yourself and save it as {place}")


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


def _transfer(source: str | Path, target: Path) -> bool:
    """Copy the source, and say whether its end is known to have arrived."""
    if isinstance(source, Path):
        if not source.is_file():
            raise Refused("no such file")
        shutil.copyfile(source, target)
        return True
    for wait in WAITS:
        try:
            return fetch(source, target, TIMEOUTS)
        except Interrupted as error:
            if error.retry_after > LONGEST_WAIT:
                raise
            log.warning("%s: %s; trying again", source, error)
            time.sleep(max(wait, error.retry_after))
    return fetch(source, target, TIMEOUTS)
