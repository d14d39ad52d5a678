"""Atomic writes, content hashes and the user's cache folder."""

import errno
import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import platformdirs

from zorun.errors import ZorunError

# The suffix of a file that is still being written.
PARTIAL = ".part"
# The content of a file: text, bytes, or bytes in pieces.
Content = str | bytes | Iterable[bytes | memoryview]


def user_cache() -> Path:
    """Return the folder for downloads and compiled code: $ZORUN_CACHE, or else the platform's own."""
    return Path(os.environ.get("ZORUN_CACHE") or platformdirs.user_cache_dir("zorun")).absolute()


def relative_path(path: Path, start: Path) -> Path:
    """Return `path` as it is reached from the folder `start`. On Windows, one on another drive can only be absolute."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve()))
    except ValueError:
        return path.resolve()


def digest(value: object) -> str:
    """Return a hash of 20 hexadecimal digits for `value`, which is bytes or anything that JSON can hold."""
    content = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True, default=str).encode()
    return hashlib.sha256(content).hexdigest()[:20]


def file_digest(path: str | Path) -> str:
    """Return a hash of the content of the file at `path`, or "" if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:20]
    except OSError:
        return ""


def code_digest(location: Path) -> str:
    """Return a hash of the module at `location`, or of all the Python and compiled modules in that folder."""
    if not location.is_dir():
        return file_digest(location)
    suffixes = (".py", *EXTENSION_SUFFIXES)
    paths = [path for path in sorted(location.rglob("*")) if path.name.endswith(suffixes) and path.is_file()]
    return digest({path.relative_to(location).as_posix(): file_digest(path) for path in paths})


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into a `ZorunError` that names the file or folder `place` and says what to do."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "Free some space" if is_full else "Choose a folder that you can write to"
        if sys.platform == "win32" and isinstance(error, PermissionError):
            # Windows does not replace a file that is open, as a table may be in Excel.
            advice = "Close any program that has the file open, or choose a folder that you can write to"
        raise ZorunError(
            f"cannot write {place}: {error.strerror or error}. Earlier results are unharmed. "
            f"{advice}, then repeat the command."
        ) from error


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, to write and then rename. A file that is left there is removed."""
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
    try:
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: Content, *, sync: bool = True) -> None:
    """Write the whole `content` to `path`, or leave the file as it was.

    With `sync`, the content is flushed to disk first. That is slow, and a file with a checksum can do without it.
    """
    with writing_to(path), staging(path) as partial:
        _write(partial, content, sync)
        os.replace(partial, path)


def write_together(contents: Mapping[Path, bytes | str]) -> None:
    """Write the `contents` of files that belong together.

    No file is replaced before all are safely on disk. They are then replaced in reverse order, the last one first.
    """
    (path, content), *others = contents.items()
    with writing_to(path), staging(path) as partial:
        _write(partial, content, sync=True)
        if others:
            write_together(dict(others))
        os.replace(partial, path)


def make_folder(path: Path) -> Path:
    """Create the folder `path` and its parents where they are missing, and return it."""
    with writing_to(path):
        path.mkdir(parents=True, exist_ok=True)
    return path


def _write(path: Path, content: Content, sync: bool) -> None:
    content = content.encode() if isinstance(content, str) else content
    with open(path, "wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
        if sync:
            file.flush()
            os.fsync(file.fileno())
