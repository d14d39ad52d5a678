"""File locks between processes. A lock is released when its holder ends, even if it is killed."""

import math
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

ATTEMPT_SECONDS = 1
# How often a busy lock is tried. A first command waits briefly for compiled code several times in a row, where slow
# polling would add up. A wait without a limit may take hours, where quick polling would waste a part of a core.
QUICK_POLL_SECONDS, SLOW_POLL_SECONDS = 0.005, 0.05


@contextmanager
def exclusive(path: Path, *, patience: float = math.inf, on_wait: Callable[[], None] = lambda: None) -> Iterator[bool]:
    """Hold a lock for the block, and yield whether it is held.

    On a file system that has no locks, the block runs without it.

    Args:
        path: The lock file.
        patience: After how many seconds of waiting the block runs without the lock.
        on_wait: Called once if the first attempt times out and the wait goes on.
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
    poll_seconds = QUICK_POLL_SECONDS if math.isfinite(patience) else SLOW_POLL_SECONDS
    has_waited = False
    while _has_locks(folder):
        try:
            lock.acquire(timeout=min(ATTEMPT_SECONDS, patience), poll_interval=poll_seconds)
            return True
        except Timeout:
            if time.monotonic() >= deadline:
                return False
            if not has_waited:
                on_wait()
            has_waited = True
    return False


def _has_locks(folder: Path) -> bool:
    """Return whether the file system of `folder` supports locks, by locking a file that nobody else can hold.

    filelock cannot tell us. Depending on its version, it takes a refusal for a busy lock, raises, or falls back on a
    marker file that outlives a killed holder.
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
