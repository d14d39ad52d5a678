"""Atomic writes, content hashes and the user's cache folder."""

import errno
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from zorun.errors import ZorunError

PARTIAL = ".part"


def user_cache() -> Path:
    return Path(os.environ.get("ZORUN_CACHE") or platformdirs.user_cache_dir("zorun"))


def digest(value: object) -> str:
    """A short hash of bytes, or of anything that JSON can hold."""
    content = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True, default=str).encode()
    return hashlib.sha256(content).hexdigest()[:20]


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Turn a failure to write into a message that says what to do."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "Free some space" if full else "Choose a folder that you can write to"
        raise ZorunError(
            f"cannot write {place}: {error.strerror or error}. Earlier results are unharmed. "
            f"{advice}, then repeat the command."
        ) from error


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """A name beside `path` to write to before renaming. What is left under it is removed."""
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
    try:
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: bytes | str, *, sync: bool = True) -> Path:
    """Write the whole file or nothing. Files that carry a checksum can do without the slow `sync`."""
    with writing_to(path), staging(path) as partial:
        _write(partial, content, sync)
        os.replace(partial, path)
    return path


def write_together(contents: Mapping[Path, bytes | str]) -> None:
    """Replace files that belong together, none before all are safely on disk, and the last one first."""
    (path, content), *others = contents.items()
    with writing_to(path), staging(path) as partial:
        _write(partial, content, sync=True)
        if others:
            write_together(dict(others))
        os.replace(partial, path)


def make_folder(path: Path) -> Path:
    with writing_to(path):
        path.mkdir(parents=True, exist_ok=True)
    return path


def _write(path: Path, content: bytes | str, sync: bool) -> None:
    with open(path, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        if sync:
            file.flush()
            os.fsync(file.fileno())
