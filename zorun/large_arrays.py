"""Handling an array so large, such as a model's weights, that a second copy of it might not fit into memory.

Such an array travels in pieces. Where it arrives it is kept in a temporary file that is mapped into memory, and so it
takes memory only while it is read.
"""

import mmap
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from multiprocessing.connection import Connection
from typing import IO, Any

import numpy as np

from zorun.files import make_folder, user_cache, writing_to

# An array is large from this many bytes on.
LARGE = 2**24
PIECE = 2**22


def pieces_of(array: np.ndarray) -> Iterator[bytes | memoryview]:
    """Yield the bytes of `array` in pieces. If it is mapped, each piece leaves the memory again."""
    if array.nbytes <= PIECE:
        yield array.tobytes()
        return
    mapping = _mapping_of(array)
    content = array.ravel().view(np.uint8).data
    for first in range(0, len(content), PIECE):
        yield content[first : first + PIECE]
        if mapping and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)


def read_pieces(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Yield the next `size` bytes of `file` in pieces."""
    return (file.read(min(PIECE, size - first)) for first in range(0, size, PIECE))


def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Copy `source` into `target`. A mapped `source` is never in memory as a whole."""
    if not _mapping_of(source):
        target[...] = source
        return
    flat, first = target if target.ndim == 1 else target.flat, 0
    for piece in pieces_of(source):
        values = np.frombuffer(piece, source.dtype)
        flat[first : first + values.size] = values
        first += values.size


def spilled(pieces: Iterable[bytes | memoryview]) -> mmap.mmap:
    """Return the `pieces` as one buffer, which is a mapped temporary file."""
    with temporary_file(pieces) as file:
        return mapped(file)


def temporary_file(pieces: Iterable[bytes | memoryview]) -> IO[bytes]:
    """Return an open file with the `pieces`. It has no name, so it vanishes once it is neither open nor mapped."""
    # The system's folder for temporary files is often held in memory.
    folder = make_folder(user_cache())
    with writing_to(folder):
        file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    for piece in pieces:
        with writing_to(folder):
            file.write(piece)
            file.flush()
    return file


def mapped(file: IO[bytes]) -> mmap.mmap:
    """Map `file` into memory, for reading."""
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def send(pipe: Connection, message: object) -> None:
    """Send `message`, and after it each of its large arrays in pieces. Pickling would copy them twice on each side."""
    large: list[memoryview] = []

    def stays_in_the_pickle(buffer: pickle.PickleBuffer) -> bool:
        if is_large := buffer.raw().nbytes >= LARGE:
            large.append(buffer.raw())
        return not is_large

    pipe.send_bytes(pickle.dumps(message, protocol=5, buffer_callback=stays_in_the_pickle))
    for content in large:
        pipe.send(content.nbytes)
        for piece in pieces_of(np.frombuffer(content, np.uint8)):
            pipe.send_bytes(piece)


def receive(pipe: Connection) -> Any:
    """Return the next message, which came from `send` or from the pipe's own method of that name."""
    return pickle.loads(pipe.recv_bytes(), buffers=_large_arrays(pipe))


def _large_arrays(pipe: Connection) -> Iterator[object]:
    """Unpickling asks for as many of these as the message has."""
    while True:
        size = pipe.recv()
        yield spilled(pipe.recv_bytes() for _ in range(0, size, PIECE))


def _mapping_of(array: np.ndarray) -> mmap.mmap | None:
    """Return the mapping that `array` is a view of, if there is one that cannot have been written to."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    return owner if isinstance(owner, mmap.mmap) and memoryview(owner).readonly else None
