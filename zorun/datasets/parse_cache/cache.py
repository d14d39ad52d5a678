"""The cache of parsed text files. It is keyed on content, and whatever goes wrong in it only costs a parse."""

import hashlib
import logging
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import scipy

from zorun.data_warnings import Remark, recording
from zorun.datasets.dataset import Samples
from zorun.datasets.limits import MAX_BYTES
from zorun.datasets.parse_cache.entry import FileRemark, Reading, read_entry, to_arrays
from zorun.datasets.readers.compression import has_checksum
from zorun.datasets.readers.libsvm import read_libsvm_files
from zorun.files import PARTIAL, digest, staging, user_cache

SMALLEST_TEXT = 2**20
USUAL_PACKING = 10
CAPACITY = 4 * 2**30
# Results need the disk more than the cache does.
SPARE_SPACE = 256 * 2**20

_is_bypassed = ContextVar("is_bypassed", default=False)


def readers_version(package: Path) -> str:
    sources = [package / "text.py", *sorted(package.glob("datasets/**/*.py"))]
    code = digest(b"".join(path.read_bytes() for path in sources))
    return digest([code, sys.version, np.__version__, scipy.__version__, pa.__version__])


# Taken on import, so that it stands for the code that runs even if the files are replaced later.
READERS = readers_version(Path(__file__).parents[2])


class State(NamedTuple):
    content: str
    # This shows a file that was changed and changed back.
    touched: tuple[int, int]


def cached(paths: Sequence[Path], options: object, parse: Callable[[], list[Samples]]) -> list[Samples]:
    """What `parse` makes of `paths`, one part each. `options` is all else that it depends on, as JSON can hold it."""
    states = None if _is_bypassed.get() else _states(paths)
    if states is None:
        return parse()
    key = digest([READERS, options, [state.content for state in states]])
    entry, names = user_cache() / "parsed" / f"{key}.npz", list(map(str, paths))
    if reading := _load(entry, names):
        for remark in reading.remarks:
            logging.getLogger(remark.logger).warning("%s%s", names[remark.file], remark.after_name)
        return reading.parts
    with recording() as remarks:
        parts = parse()
    if _states(paths) == states:
        with suppress(OSError, ValueError):
            _store(entry, Reading(parts, [_without_name(remark, names) for remark in remarks]))
    return parts


def read_libsvm_cached(paths: Sequence[Path], width: int | None = None) -> list[Samples]:
    return cached(paths, ["libsvm", width], lambda: read_libsvm_files(paths, width))


@contextmanager
def bypassed() -> Iterator[None]:
    token = _is_bypassed.set(True)
    try:
        yield
    finally:
        _is_bypassed.reset(token)


def _states(paths: Sequence[Path]) -> list[State] | None:
    """None for files that are quick to parse, or that the reader is going to refuse."""
    try:
        if sum(map(_text_size, paths)) < SMALLEST_TEXT or any(path.stat().st_size > MAX_BYTES for path in paths):
            return None
        return list(map(_state, paths))
    except OSError:
        return None


def _text_size(path: Path) -> int:
    return path.stat().st_size * (USUAL_PACKING if has_checksum(path) else 1)


def _state(path: Path) -> State:
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        return State(hashlib.file_digest(file, "sha256").hexdigest(), (status.st_mtime_ns, status.st_ctime_ns))


def _without_name(remark: Remark, names: list[str]) -> FileRemark:
    files = [k for k, name in enumerate(names) if remark.message.startswith(f"{name}:")]
    if len(files) != 1:
        raise ValueError("the warning is not about one file, so it could not be repeated under another name")
    return FileRemark(remark.logger, files[0], remark.message.removeprefix(names[files[0]]))


def _load(entry: Path, names: list[str]) -> Reading | None:
    try:
        with open(entry, "rb") as file:
            reading = read_entry(file, entry.stem, names)
    except Exception:  # Damage shows as any of a dozen errors of zipfile and NumPy.
        return None
    with suppress(OSError):
        os.utime(entry)
    return reading


def _store(entry: Path, reading: Reading) -> None:
    arrays = to_arrays(reading, entry.stem)
    size = sum(array.nbytes for array in arrays.values())
    if size > CAPACITY:
        return
    # It holds copies of data that may be private.
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    _shrink(entry.parent, CAPACITY - size)
    if shutil.disk_usage(entry.parent).free < size + SPARE_SPACE:
        return
    with staging(entry) as partial:
        with open(partial, "wb") as file:
            np.savez(file, **arrays)
        os.replace(partial, entry)


def _shrink(folder: Path, room: int) -> None:
    """Remove the entries that were used longest ago, and what killed commands left, until the rest fit."""
    found = []
    for path in [*folder.glob("*.npz"), *folder.glob(f".*{PARTIAL}")]:
        with suppress(FileNotFoundError):
            status = path.stat()
            found.append((status.st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(found, reverse=True):
        room -= size
        if room < 0:
            path.unlink(missing_ok=True)
