"""Warnings about a file's content. They can be recorded, so that the parse cache repeats them without parsing."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class RecordedWarning(NamedTuple):
    """A warning that was logged: the name of its logger, and its text."""

    logger: str
    message: str


_recorded: ContextVar[list[RecordedWarning]] = ContextVar("recorded")


class RecordingLogger(NamedTuple):
    """A stand-in for the logger called `name`, whose warnings `record_warnings` can collect.

    A logging handler could not do this, because it would miss the warnings that the caller has silenced.
    """

    name: str

    def warning(self, template: str, *values: object) -> None:
        """Log and record the message `template % values`. The parse cache needs it to start with "FILE:"."""
        _recorded.get([]).append(RecordedWarning(self.name, template % values))
        logging.getLogger(self.name).warning(template, *values, stacklevel=2)


@contextmanager
def record_warnings() -> Iterator[list[RecordedWarning]]:
    """Yield a list that collects what every `RecordingLogger` logs in this thread until the block ends."""
    warnings: list[RecordedWarning] = []
    token = _recorded.set(warnings)
    try:
        yield warnings
    finally:
        _recorded.reset(token)
