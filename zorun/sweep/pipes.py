"""Sending an object through a pipe without copying its large arrays, as pickling them would do twice on each side."""

import pickle
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from zorun.large_arrays import LARGE, PIECE, pieces_of, spilled


def send(pipe: Connection, message: object) -> None:
    """Send `message`, and after it each of its large arrays in pieces."""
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
