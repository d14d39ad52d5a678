"""Locks between processes, which end with their holder however it dies."""

import math
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

TRY_SECONDS = 1


@contextmanager
def exclusive(path: Path, *, patience: float = math.inf, on_wait: Callable[[], None] = lambda: None) -> Iterator[bool]:
    """Hold the lock `path`, and say whether that worked.

    The block runs without it on a file system that has no locks, and after `patience` seconds of waiting.
    """
    lock = FileLock(path)
    is_held = _acquire(lock, path.parent, patience, on_wait)
    try:
        yield is_held
    finally:
        if is_held:
            lock.release()


def _acquire(lock: BaseFileLock, folder: Path, patience: float, on_wait: Callable[[], None]) -> bool:
    deadline = time.monotonic() + patience
    has_waited = False
    while _has_locks(folder):
        try:
            lock.acquire(timeout=min(TRY_SECONDS, patience))
            return True
        except Timeout:
            if time.monotonic() >= deadline:
                return False
            if not has_waited:
                on_wait()
            has_waited = True
    return False


def _has_locks(folder: Path) -> bool:
    """Ask the file system itself, with a file that nobody else can hold.

    Depending on its version, filelock takes a refusal for a busy lock, raises, or falls back on a marker file that
    outlives a killed holder.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".lock") as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
