"""Warnings about a file's content, which can be recorded so that a cached reading repeats them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Remark(NamedTuple):
    logger: str
    message: str


_record: ContextVar[list[Remark]] = ContextVar("record")


class RemarkLog(NamedTuple):
    """Stands in for a logger. A logging handler would miss the warnings that the caller has silenced."""

    name: str

    def warning(self, template: str, *values: object) -> None:
        _record.get([]).append(Remark(self.name, template % values))
        logging.getLogger(self.name).warning(template, *values, stacklevel=2)


@contextmanager
def recording() -> Iterator[list[Remark]]:
    remarks: list[Remark] = []
    token = _record.set(remarks)
    try:
        yield remarks
    finally:
        _record.reset(token)
