"""Recording what users' code uses as it runs: the files that it reads or loads, and the packages that it imports.

A cache key cannot hold these, because they are known only afterwards. They are stored with the run, which is reused
only while they are unchanged. Files are seen through an audit hook, so the record is never complete. An objective is
therefore also checked by its values. This record serves where those cannot: for methods, for objectives that do not
repeat, and for changes that show at other points than the probes.
"""

import os
import re
import stat
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

from zorun.files import file_digest
from zorun.usercode.origins import ZORUN_FOLDER, is_users_path, package_version

SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/pts/", "/etc/", "/usr/share/", "/usr/lib/", "/lib/")
COMPILED_CACHES = (".pyc", ".nbi", ".nbc")
# The digest that is recorded for a file that was read in two versions. It equals no real digest.
CHANGED = "changed"

# The records whose `watching` blocks are open, with the innermost last.
_watching: list["Dependencies"] = []


@dataclass
class Dependencies:
    """The files and packages that some code has used. `a | b` merges two records.

    Attributes:
        files: The digest of each file, by its path as the code gave it.
        packages: The location and the version of each package, by its name.
        scratch: The absolute paths of the files that the code wrote itself, or that a program which it started wrote.
            They are not dependencies.
        since: When `watching` last began, in nanoseconds. A new file that was changed after that is a scratch file.
    """

    files: dict[str, str] = field(default_factory=dict)
    packages: dict[str, tuple[str, str]] = field(default_factory=dict)
    scratch: set[str] = field(default_factory=set)
    since: int = 0

    def __or__(self, other: "Dependencies") -> "Dependencies":
        files = {**self.files, **other.files}
        files |= {path: CHANGED for path in self.files if self.files[path] != files[path]}
        return Dependencies(files, {**self.packages, **other.packages})

    def changes(self) -> list[str]:
        """Return the paths of the files, and the names of the packages, that have changed since they were recorded."""
        changed = [path for path, recorded in self.files.items() if _current_digest(path) != recorded]
        for name, (location, recorded) in self.packages.items():
            if package_version(name, Path(location)) != recorded:
                changed.append(name)
        return changed

    def add_file(self, path: str, content_digest: str) -> None:
        """Record that the file at `path` was read, and that its content then had `content_digest`."""
        if self.files.setdefault(path, content_digest) != content_digest:
            self.files[path] = CHANGED

    def add_package(self, name: str, location: Path) -> None:
        """Record that the package `name` was imported from `location`."""
        self.packages[name] = (str(location), package_version(name, location))

    def note_access(self, path: str, is_written: bool) -> None:
        """Record that the code opened `path`, as a dependency or, if it `is_written`, as a scratch file.

        Files of the system, of Python and of installed packages are ignored.
        """
        absolute = os.path.abspath(path)
        is_system_file = absolute.startswith(SYSTEM_FOLDERS) or path.endswith(COMPILED_CACHES)
        if is_system_file or not is_users_path(absolute) or absolute in self.scratch:
            return
        if is_written:
            self.scratch.add(absolute)
            self.files.pop(path, None)
            return
        status = _file_status(path)
        if status is None:
            return
        if status.st_mtime_ns >= self.since and path not in self.files:
            self.scratch.add(absolute)
        else:
            self.add_file(path, _current_digest(path))

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Record here every file that users' code opens within the block."""
        _install_hook()
        self.since = time.time_ns()
        _watching.append(self)
        try:
            yield
        finally:
            _watching.pop()


def _current_digest(path: str) -> str:
    """Return the digest of the file at `path`, or "" if there is no such file."""
    status = _file_status(path)
    if status is None:
        return ""
    # File times are coarse, so a file that has only just changed may change again and keep them.
    # On Windows, st_ctime is the time of creation, and only st_mtime shows a change.
    times = (status.st_mtime_ns, status.st_ctime_ns)
    if time.time_ns() - max(times) < 2e9:
        return file_digest(path)
    return _cached_digest(os.path.abspath(path), (status.st_ino, status.st_size, *times))


@lru_cache(maxsize=4096)
def _cached_digest(path: str, version: tuple[int, ...]) -> str:
    """Return the digest of the file at `path`. `version` serves only as part of the cache's key."""
    return file_digest(path)


def _file_status(path: str) -> os.stat_result | None:
    """Return the status of `path` if it is a regular file, and otherwise None."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def _is_called_by_user(frame: FrameType | None) -> bool:
    """Return whether users' code led to this `frame`, and not zorun or a library that is being imported."""
    while frame:
        code = frame.f_code
        if is_users_path(code.co_filename) and not code.co_filename.startswith("<string"):
            return True
        if code.co_name == "<module>" or code.co_filename.startswith(ZORUN_FOLDER):
            return is_users_path(code.co_filename)
        frame = frame.f_back
    return False


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    """Pass the files that an audit `event` names to the innermost record that is watching."""
    if not _watching or event not in ("open", "exec", "ctypes.dlopen", "subprocess.Popen"):
        return
    if event == "subprocess.Popen":
        paths = _programs(arguments[1], arguments[2])
    else:
        paths = [getattr(arguments[0], "co_filename", arguments[0])]
    is_written = event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    paths = [os.fsdecode(path) for path in paths if isinstance(path, str | bytes | os.PathLike)]
    if paths and _is_called_by_user(sys._getframe(1)):
        for path in paths:
            _watching[-1].note_access(path, is_written)


def _programs(words: str | Sequence[str], folder: str | bytes | os.PathLike[str] | None) -> list[str]:
    """Return the files that the command line `words` runs, when it is started in `folder`.

    They are a program that is started by its path, such as a simulator, and a script that an interpreter is given.
    """
    if isinstance(words, str):
        # Windows gives the command line as one text, with quotes around a word that has a space.
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', words)] or [""]
    program, *arguments = (os.fsdecode(word) for word in words)
    paths = [] if program == sys.executable or not os.path.dirname(program) else [program]
    paths += [word for word in arguments[:1] if word.endswith((".py", ".sh", ".jl", ".R", ".m"))]
    return [os.path.join(os.fsdecode(folder or ""), path) for path in paths]
