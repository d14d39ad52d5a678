"""The cache of parsed text files.

An entry's key is a hash of the files' content, the reading options and the code that parses. A fault in the cache is
never an error: the files are then parsed again.
"""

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

from zorun.data_warnings import RecordedWarning, record_warnings
from zorun.datasets.dataset import Samples
from zorun.datasets.limits import MAX_BYTES
from zorun.datasets.parse_cache.entry import FileWarning, ParseResult, read_entry, to_arrays
from zorun.datasets.readers.compression import is_compressed
from zorun.datasets.readers.libsvm import read_libsvm_files
from zorun.files import PARTIAL, digest, staging, user_cache

# Less text than this is quick to parse, and is not cached. A compressed file counts as several times its size.
MIN_TEXT_BYTES = 2**20
USUAL_COMPRESSION_RATIO = 10
CAPACITY = 4 * 2**30
# This much of the disk stays free, since results need it more than the cache does.
SPARE_SPACE = 256 * 2**20
# The source files that decide what a file is parsed to, relative to the package.
READER_SOURCES = ("datasets/**/*.py", "text.py", "data_warnings.py")

_is_bypassed = ContextVar("is_bypassed", default=False)


def readers_version(package: Path) -> str:
    """Return a hash of the readers' source code in the folder `package`, and of the versions of what they run on."""
    sources = [path for pattern in READER_SOURCES for path in package.glob(pattern)]
    code = {path.relative_to(package).as_posix(): digest(path.read_bytes()) for path in sources}
    return digest([code, sys.version, np.__version__, scipy.__version__, pa.__version__])


# This is computed on import, so that it stands for the code that runs even if the files are replaced later.
READERS_VERSION = readers_version(Path(__file__).parents[2])


class _FileState(NamedTuple):
    content_hash: str
    # The times reveal a file that was changed and then changed back. On Windows the second is its time of creation.
    modified_ns: int
    changed_ns: int


def cached(paths: Sequence[Path], options: object, parse: Callable[[], list[Samples]]) -> list[Samples]:
    """Return the result of `parse()`, from the cache if it is there. The warnings of the parse are logged either way.

    Args:
        paths: The files that `parse` reads.
        options: Everything else that the result depends on, in a form that JSON can hold.
        parse: A function that returns the samples of each file.
    """
    states = None if _is_bypassed.get() else _file_states(paths)
    if states is None:
        return parse()
    key = digest([READERS_VERSION, options, [state.content_hash for state in states]])
    entry = user_cache() / "parsed" / f"{key}.npz"
    names = [str(path) for path in paths]
    if result := _load(entry, names):
        for warning in result.warnings:
            logging.getLogger(warning.logger).warning("%s%s", names[warning.file], warning.after_name)
        return result.parts
    with record_warnings() as warnings:
        parts = parse()
    if _file_states(paths) == states:
        with suppress(OSError, ValueError):
            _store(entry, ParseResult(parts, [_without_file_name(warning, names) for warning in warnings]))
    return parts


def read_libsvm_cached(paths: Sequence[Path], width: int | None = None) -> list[Samples]:
    """Return the result of `read_libsvm_files(paths, width)`, from the cache if it is there."""
    return cached(paths, ["libsvm", width], lambda: read_libsvm_files(paths, width))


@contextmanager
def bypassed() -> Iterator[None]:
    """Neither read nor write the cache inside this block."""
    token = _is_bypassed.set(True)
    try:
        yield
    finally:
        _is_bypassed.reset(token)


def _file_states(paths: Sequence[Path]) -> list[_FileState] | None:
    """Return the state of each file, or None if the files are quick to parse or the reader is going to refuse them."""
    try:
        if sum(map(_text_size, paths)) < MIN_TEXT_BYTES or any(path.stat().st_size > MAX_BYTES for path in paths):
            return None
        return [_file_state(path) for path in paths]
    except OSError:
        return None


def _text_size(path: Path) -> int:
    return path.stat().st_size * (USUAL_COMPRESSION_RATIO if is_compressed(path) else 1)


def _file_state(path: Path) -> _FileState:
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        return _FileState(hashlib.file_digest(file, "sha256").hexdigest(), status.st_mtime_ns, status.st_ctime_ns)


def _without_file_name(warning: RecordedWarning, names: list[str]) -> FileWarning:
    files = [k for k, name in enumerate(names) if warning.message.startswith(f"{name}:")]
    if len(files) != 1:
        raise ValueError("the warning is not about one file, so it could not be repeated under another name")
    return FileWarning(warning.logger, files[0], warning.message.removeprefix(names[files[0]]))


def _load(entry: Path, names: list[str]) -> ParseResult | None:
    """Return what an entry holds and mark it as used, or return None if it is missing or damaged."""
    try:
        with open(entry, "rb") as file:
            result = read_entry(file, entry.stem, names)
    except Exception:  # Damage shows as any of a dozen errors of zipfile and NumPy.
        return None
    with suppress(OSError):
        os.utime(entry)
    return result


def _store(entry: Path, result: ParseResult) -> None:
    """Write an entry, unless the cache or the disk has no room for it."""
    arrays = to_arrays(result, entry.stem)
    size = sum(array.nbytes for array in arrays.values())
    if size > CAPACITY:
        return
    # Only its owner may open the folder, since it holds copies of data that may be private.
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    _evict(entry.parent, CAPACITY - size)
    if shutil.disk_usage(entry.parent).free < size + SPARE_SPACE:
        return
    with staging(entry) as partial:
        with open(partial, "wb") as file:
            np.savez(file, **arrays)
        os.replace(partial, entry)


def _evict(folder: Path, room: int) -> None:
    """Remove the least recently used entries and leftovers of killed commands, until the rest fit in `room` bytes."""
    found = []
    for path in [*folder.glob("*.npz"), *folder.glob(f".*{PARTIAL}")]:
        with suppress(FileNotFoundError):
            status = path.stat()
            found.append((status.st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(found, reverse=True):
        room -= size
        if room < 0:
            path.unlink(missing_ok=True)
