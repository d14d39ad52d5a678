"""The clock for the log's `seconds`. It stands still while code is compiled.

That cost falls on whichever run comes first in a process, so it would make one seed look slower than the others.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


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

    def skip(self, seconds: float) -> None:
        """Move the clock on by so many `seconds`, for work that an earlier command has done."""
        self.lost_seconds -= seconds

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Stop the clock within the block, or during each call of a function that this decorates."""
        self.stop()
        try:
            yield
        finally:
            self.resume()


clock = _Clock()
