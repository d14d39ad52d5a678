"""The clock for the log's `seconds`. It stands still while code is imported or compiled.

Those costs fall on whichever run comes first in a process, so they would make one seed look slower than the others.
"""

import importlib
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Clock(threading.local):
    """A clock that can be stopped. Each thread has its own, and stops may be nested."""

    stops = 0
    stopped_at = 0.0
    lost_seconds = 0.0

    def now(self) -> float:
        """Return the seconds since some fixed moment, without those in which the clock was stopped."""
        return (self.stopped_at if self.stops else time.perf_counter()) - self.lost_seconds

    def stop(self) -> None:
        """Stop the clock until the matching `resume`."""
        if not self.stops:
            self.stopped_at = time.perf_counter()
        self.stops += 1

    def resume(self) -> None:
        """Undo one `stop`."""
        self.stops -= 1
        if not self.stops:
            self.lost_seconds += time.perf_counter() - self.stopped_at

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Stop the clock within the block, or during each call of a function that this decorates."""
        self.stop()
        try:
            yield
        finally:
            self.resume()

    @contextmanager
    def stopping_for_imports(self) -> Iterator[None]:
        """Within the block, stop the clock during every import."""
        # Python has no public hook for the end of an import. Every way of importing goes through this function.
        machinery: Any = vars(importlib)["_bootstrap"]
        original = machinery._find_and_load

        def _find_and_load(*arguments: object) -> object:
            self.stop()
            try:
                return original(*arguments)
            finally:
                self.resume()

        machinery._find_and_load = _find_and_load
        try:
            yield
        finally:
            machinery._find_and_load = original


clock = _Clock()
