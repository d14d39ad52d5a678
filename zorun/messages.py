"""Showing the messages of the logger `zorun` on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class StderrHandler(logging.Handler):
    """A handler that prints each message, with a prefix such as "warning: " unless it only reports progress."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # `sys.stderr` is looked up each time, because the progress bar replaces it while it is shown.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Within the block, print the messages that pass the logger's level and that no other handler gets.

    Python's own last resort prints only warnings, so the level INFO alone would show nothing.
    """
    logger = logging.getLogger("zorun")
    handler = StderrHandler()
    # Each message is checked, because a user's code may set up logging while it runs.
    handler.addFilter(lambda record: _handlers_of(logging.getLogger(record.name)) == [handler])
    if logger.isEnabledFor(logging.INFO):
        logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _handlers_of(logger: logging.Logger) -> list[logging.Handler]:
    return logger.handlers + (_handlers_of(logger.parent) if logger.parent and logger.propagate else [])
