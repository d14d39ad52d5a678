"""Keeping the files of figures when nothing that they depend on has changed, since drawing them takes seconds."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.font_manager import fontManager

from zorun.files import code_digest, digest, make_folder, write_atomically
from zorun.store.outputs import PRIVATE, digest_on_disk, has_given_way
from zorun.store.results import Results

log = logging.getLogger(__name__)

RECORD = "figures.json"


class _Record(NamedTuple):
    """What was last drawn into a folder.

    Attributes:
        key: A hash of all that the figures depend on.
        files: The digest of each file, by its name.
        warnings: The warnings that drawing them gave.
    """

    key: str
    files: dict[str, str | None]
    warnings: list[str]


def write_unless_current(folder: Path, results: Results, write: Callable[[], list[Path]]) -> list[Path]:
    """Call `write`, unless the files of its last call are untouched and would be the same. Return their paths.

    Args:
        folder: The folder that `write` writes into.
        results: All that the figures show.
        write: The function that writes the figures, and returns their paths. If it is not called, its last warnings
            are repeated.
    """
    # The warnings name the folder, and none is collected while logging is turned down.
    of_warnings = [str(folder), log.isEnabledFor(logging.WARNING)]
    key = digest([_digest_of_results(results), _digest_of_drawing_code(), _matplotlib_setup(), of_warnings])
    record = _current_record(folder, key)
    if record is None:
        with _held_back_warnings() as warnings:
            written = write()
        # A figure that had to give way to a user's file is drawn each time, because that file may have gone.
        gave_way = any(map(has_given_way, written))
        record = _Record("" if gave_way else key, {path.name: digest_on_disk(path) for path in written}, warnings)
        write_atomically(make_folder(folder / PRIVATE) / RECORD, json.dumps(record._asdict()), sync=False)
    for warning in record.warnings:
        log.warning("%s", warning)
    return [folder / name for name in record.files]


def _current_record(folder: Path, key: str) -> _Record | None:
    """Return the record in `folder` if it has this `key`, and if its files are still as they were written."""
    with suppress(OSError, ValueError, TypeError, AttributeError):
        record = _Record(**json.loads((folder / PRIVATE / RECORD).read_bytes()))
        if record.key == key and all(digest_on_disk(folder / name) == known for name, known in record.files.items()):
            return record
    return None


def _digest_of_results(results: Results) -> str:
    # These two fields change from one command to the next, and no figure shows them.
    manifest = results.manifest.model_dump(exclude={"written", "versions"})
    rows = pd.util.hash_pandas_object(results.log, index=False).to_numpy()
    return digest([results.title, manifest, list(results.log), digest(rows.tobytes())])


@cache
def _digest_of_drawing_code() -> str:
    """Return a hash of zorun's sources and of its libraries' versions. zorun's own version would miss an edit."""
    return digest([code_digest(Path(__file__).parent.parent), matplotlib.__version__, np.__version__, pd.__version__])


def _matplotlib_setup() -> list[object]:
    """Return the settings and the fonts of Matplotlib, which a user may have changed."""
    settings = {name: repr(value) for name, value in dict.items(matplotlib.rcParams) if name != "backend"}
    return [settings, sorted(str(font.fname) for font in fontManager.ttflist)]


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _held_back_warnings() -> Iterator[list[str]]:
    """Yield a list that gets the text of each warning that zorun logs within the block, which is then not shown."""
    logger, collector = logging.getLogger("zorun"), _Collector()
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [collector], False
    try:
        yield collector.messages
    finally:
        logger.handlers, logger.propagate = before
