"""Recording what users' code uses as it runs: the files that it reads, loads or starts, and environment variables.

A cache key cannot hold these, because they are known only afterwards. They are stored with the run, which is reused
only while they are unchanged. Files are seen through an audit hook, so the record is never complete. An objective is
therefore also checked by its values. This record serves where those cannot: for methods, and for changes that show
at other points than the probes.
"""

import os
import re
import stat
import sys
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, lru_cache
from types import FrameType
from typing import Any

from zorun.files import digest, file_digest
from zorun.usercode.origins import ZORUN_FOLDER, is_users_path

SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/pts/", "/etc/", "/usr/share/", "/usr/lib/", "/lib/")
EVENTS = {"open", "exec", "ctypes.dlopen", "subprocess.Popen", "os.putenv"}
COMPILED_CACHES = (".pyc", ".nbi", ".nbc")
# The digest that is recorded for a file that was read in two versions. It equals no real digest.
CHANGED = "changed"
# An environment variable is recorded as a file is, under its name with this in front.
VARIABLE = "the environment variable "
# zorun gives these other values in a worker than they have in the command.
SET_FOR_WORKERS = re.compile(r"(OMP|OPENBLAS|MKL|VECLIB)_\w+_THREADS|CUDA_VISIBLE_DEVICES")

# The watchers whose `watching` blocks are open, with the innermost last.
_watching: list["Watcher"] = []


@dataclass
class Dependencies:
    """The digest of each of the `files` that some code has used, by its path. `a | b` merges two records."""

    files: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: "Dependencies") -> "Dependencies":
        files = {**self.files, **other.files}
        return Dependencies(files | {path: CHANGED for path in self.files if self.files[path] != files[path]})

    def changes(self) -> list[str]:
        """Return the paths of the files that have changed since they were recorded."""
        return [path for path, recorded in self.files.items() if _current_digest(path) != recorded]


class Watcher:
    """Records the files that users' code opens.

    Attributes:
        read: For each file of code, the digest of each file that it has read.
        scratch: The absolute paths of the files that the code wrote itself, or that a program which it started wrote.
            They are not dependencies, and nor are the variables that it has set.
        since: When `watching` last began, in nanoseconds. A new file that was changed after that is a scratch file.
        folder: zorun's working folder, from which a relative path is checked later.
    """

    def __init__(self) -> None:
        self.read: dict[str, dict[str, str]] = {}
        self.scratch: set[str] = set()
        self.since, self.folder = 0, ""

    def dependencies(self, not_of: Collection[str]) -> Dependencies:
        """Return the files that have been read, except by the files of code that are named in `not_of`."""
        total = Dependencies()
        for reader in self.read.keys() - not_of:
            total |= Dependencies(self.read[reader])
        return total

    def note_access(self, reader: str, path: str, is_written: bool) -> None:
        """Record that the code in the file `reader` opened `path`, which is a scratch file if it `is_written`.

        Files of the system, of Python and of installed packages are ignored.
        """
        absolute = os.path.abspath(path)
        is_system_file = absolute.startswith(SYSTEM_FOLDERS) or path.endswith(COMPILED_CACHES)
        if is_system_file or not is_users_path(absolute) or absolute in self.scratch:
            return
        if os.getcwd() != self.folder:
            path = absolute
        if is_written:
            self.scratch.add(absolute)
            for files in self.read.values():
                files.pop(path, None)
        elif status := _file_status(path):
            files = self.read.setdefault(reader, {})
            if status.st_mtime_ns >= self.since and path not in files:
                self.scratch.add(absolute)
            elif files.setdefault(path, now := _current_digest(path)) != now:
                files[path] = CHANGED

    def note_variable(self, reader: str, name: str) -> None:
        """Record that the code in the file `reader` has read the environment variable `name`."""
        path, files = VARIABLE + name, self.read.setdefault(reader, {})
        if path not in files and path not in self.scratch and not SET_FOR_WORKERS.fullmatch(name):
            files[path] = _current_digest(path)

    def note_new_value(self, name: str, value: str) -> None:
        """Record that code has set the variable `name`. It is then its own, unless `value` is a default for it."""
        self.scratch.add(path := VARIABLE + name)
        for files in self.read.values():
            if files.get(path) not in (digest([None]), digest([value])):
                files.pop(path, None)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Record here every file that users' code opens within the block."""
        _install_hook()
        self.since, self.folder = time.time_ns(), os.getcwd()
        _watching.append(self)
        try:
            yield
        finally:
            _watching.pop()


def _current_digest(path: str) -> str:
    """Return the digest of the file at `path`, or "" if there is no such file."""
    if path.startswith(VARIABLE):
        return digest([os.environ.get(path.removeprefix(VARIABLE))])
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


def _users_file(frame: FrameType | None) -> str:
    """Return the user's file whose code led to this `frame`, or "" for zorun or a library that is being imported."""
    while frame:
        code = frame.f_code
        is_users = is_users_path(code.co_filename)
        if is_users and not code.co_filename.startswith("<string"):
            return code.co_filename
        if code.co_name == "<module>" or code.co_filename.startswith(ZORUN_FOLDER):
            return code.co_filename if is_users else ""
        frame = frame.f_back
    return ""


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)
    # No audit event tells of a variable that is read. Every way of reading one ends in this method.
    environ: Any = type(os.environ)
    read, iterate = environ.__getitem__, environ.__iter__
    # A copy, as for a subprocess, reads all the names in turn. It depends on no variable in particular.
    rest_of_a_copy: list[str] = []

    def note_and_iterate(self: object) -> Iterator[str]:
        rest_of_a_copy[:] = reversed(list(iterate(self)))
        return iterate(self)

    def note_and_read(self: object, name: str) -> str:
        if rest_of_a_copy[-1:] == [name]:
            del rest_of_a_copy[-1:]
        elif _watching and (reader := _asking_file(sys._getframe(1))):
            _watching[-1].note_variable(reader, os.fsdecode(name))
        return read(self, name)

    environ.__getitem__, environ.__iter__ = note_and_read, note_and_iterate


def _asking_file(frame: FrameType | None) -> str:
    """Return the user's file that reads a variable through `os`, or "". Libraries read ones such as TERM."""
    while frame and frame.f_globals.get("__name__") in ("os", "collections.abc", "posixpath", "ntpath"):
        frame = frame.f_back
    return frame.f_code.co_filename if frame and is_users_path(frame.f_code.co_filename) else ""


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    """Pass the files that an audit `event` names to the innermost watcher that is watching."""
    if not _watching or event not in EVENTS:
        return
    if event == "os.putenv":
        _watching[-1].note_new_value(*map(os.fsdecode, arguments))
        return
    if event == "subprocess.Popen":
        paths = _programs(arguments[1], arguments[2])
    else:
        paths = [getattr(arguments[0], "co_filename", arguments[0])]
    # A file that is opened for update keeps its content, so it is read.
    is_written = event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL))
    paths = [os.fsdecode(path) for path in paths if isinstance(path, str | bytes | os.PathLike)]
    if paths and (reader := _users_file(sys._getframe(1))):
        for path in paths:
            _watching[-1].note_access(reader, path, is_written)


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
