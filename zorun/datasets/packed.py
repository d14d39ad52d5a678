"""Reading a file that may be compressed, within limits."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from zorun.errors import InputError

LARGEST_FILE = 8 * 2**30
# Real data packs about 10 to 1. Past this size, a far higher ratio is refused without unpacking the rest.
SUSPECT_SIZE, LARGEST_RATIO = 256 * 2**20, 250

OPENERS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}


def check_size(name: object, unpacked: int, packed: int) -> None:
    if unpacked > LARGEST_FILE:
        raise InputError(f"{name}: it holds more than {LARGEST_FILE / 2**30:g} GiB unpacked, which is the limit")
    if unpacked > max(SUSPECT_SIZE, LARGEST_RATIO * packed):
        raise InputError(
            f"{name}: it unpacks to more than {LARGEST_RATIO} times its size, which is the limit. "
            "If it really is data, store it uncompressed"
        )


def read_unpacked(path: Path, first: int = -1) -> bytes:
    """The file's content, or its `first` bytes. Compression is known by its first bytes, whatever the name says."""
    try:
        size = path.stat().st_size
        check_size(path, size, size)
        with open(path, "rb") as file:
            head = file.peek(8)
            opener = next((opener for magic, opener in OPENERS.items() if head.startswith(magic)), None)
            if opener is None:
                return file.read(first)
            chunks, total = [], 0
            with opener(file) as stream:
                if first > 0:
                    return stream.read(first)
                while chunk := stream.read(2**24):
                    total += len(chunk)
                    check_size(path, total, size)
                    chunks.append(chunk)
            return b"".join(chunks)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"its compressed data is damaged ({error})"
        raise InputError(f"cannot read {path}: {cause}") from None
