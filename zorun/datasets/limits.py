"""Limits on the size of data, all of which is held in memory."""

from pathlib import Path

from zorun.errors import InputError

MAX_BYTES = 8 * 2**30
# Real data compresses about 10 to 1. Past SUSPECT_SIZE, a far higher ratio is refused without unpacking the rest.
SUSPECT_SIZE = 256 * 2**20
MAX_EXPANSION = 250


def check_size(name: str | Path, size: int) -> None:
    """Raise InputError if `size` bytes are too many to hold. `name` says in the message what is that large."""
    if size > MAX_BYTES:
        raise InputError(f"{name}: it holds more than {MAX_BYTES / 2**30:g} GiB unpacked, which is the limit")


def check_unpacked_size(path: Path, unpacked: int, packed: int) -> None:
    """Raise InputError if `unpacked` bytes are too many to hold, or too many to come from a file of `packed` bytes."""
    check_size(path, unpacked)
    if unpacked > max(SUSPECT_SIZE, MAX_EXPANSION * packed):
        raise InputError(
            f"{path}: it unpacks to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If it really is data, store it uncompressed"
        )
