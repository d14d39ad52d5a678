"""The run cache: one checksummed file for each finished or paused run, and for each problem's f* or probes."""

import itertools
import json
import logging
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader, BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zorun.engine.trace import FINAL, IMPROVEMENTS, PAUSED, Trace
from zorun.files import write_atomically, writing_to
from zorun.large_arrays import LARGE, pieces_of, read_pieces, spilled

log = logging.getLogger(__name__)

MAGIC = b"zorun run 1\n"
RUNS = "runs"
# The runs of a recorded experiment have a folder of their own, so that no sweep takes one for its own work.
RECORDED_RUNS = "recorded-runs"
GENERATION = "generation"
# It stands before the name of an artifact, which may be any word. Versions up to 0.3.0 stored the bare name.
ARTIFACT = "artifact."


class Record(NamedTuple):
    """The content of a file of the cache. The `header` is stored as JSON."""

    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


def encode(record: Record) -> Iterator[bytes | memoryview]:
    """Yield the file for `record`: the magic line, a line of JSON, the arrays' bytes, and a CRC-32 of it all.

    NPZ would do, but it takes longer to write than a tiny run takes to compute.
    """
    arrays = {name: np.asarray(array) for name, array in record.arrays.items()}
    shapes = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    header = json.dumps({**record.header, "arrays": shapes})
    checksum = 0
    for piece in itertools.chain([MAGIC, header.encode(), b"\n"], *map(pieces_of, arrays.values())):
        checksum = zlib.crc32(piece, checksum)
        yield piece
    yield checksum.to_bytes(4, "little")


def decode(file: BufferedReader | BytesIO) -> Record:
    """Return the record that `encode` wrote to `file`, or raise a `ValueError` if the checksum is wrong."""
    size, checksum = file.seek(0, os.SEEK_END), 0
    file.seek(0)
    for piece in read_pieces(file, size - 4):
        checksum = zlib.crc32(piece, checksum)
    is_whole = file.read() == checksum.to_bytes(4, "little")
    file.seek(0)
    if not is_whole or file.readline() != MAGIC:
        raise ValueError("wrong checksum")
    header = json.loads(file.readline())
    arrays = {}
    for name, (dtype, shape) in header.pop("arrays").items():
        size = np.dtype(dtype).itemsize * math.prod(shape)
        if header.get("status") == PAUSED and size >= LARGE:
            arrays[name] = np.frombuffer(spilled(read_pieces(file, size)), dtype).reshape(shape)
        else:
            file.readinto(content := bytearray(size))
            arrays[name] = np.frombuffer(content, dtype).reshape(shape)
    return Record(header, arrays)


def _record_of(trace: Trace) -> Record:
    own = {"table": trace.table, FINAL: trace.final_point, IMPROVEMENTS: trace.improvements, **trace.state}
    arrays = {name: array for name, array in own.items() if array is not None}
    arrays |= {ARTIFACT + name: array for name, array in trace.artifacts.items()}
    return Record({"status": trace.status, "columns": trace.columns, "notes": trace.notes}, arrays)


def _trace_of(record: Record) -> Trace:
    header, arrays = record
    trace = Trace(header["status"], header["columns"], arrays.pop("table"), header["notes"])
    if trace.status == PAUSED:
        return trace._replace(state=arrays)
    final_point, improvements = arrays.pop(FINAL, None), arrays.pop(IMPROVEMENTS, None)
    artifacts = {name.removeprefix(ARTIFACT): array for name, array in arrays.items()}
    return trace._replace(final_point=final_point, artifacts=artifacts, improvements=improvements)


class RunCache:
    """The runs in a `subfolder` of the results folder `experiment`. Each is found by its setup's `key` and `seed`."""

    def __init__(self, experiment: Path, subfolder: str = RUNS) -> None:
        self.folder = experiment / subfolder

    def generation(self) -> str:
        """Return the token that enters the key of every run of a user's code. It is empty until the first `renew`."""
        try:
            return (self.folder / GENERATION).read_text(encoding="utf-8")
        except (OSError, ValueError):
            return ""

    def renew(self) -> None:
        """Start a new generation, which retires every run of a user's code.

        It takes one write, so that an interruption cannot leave old runs among new ones.
        """
        write_atomically(self.folder / GENERATION, os.urandom(8).hex())

    def finished(self, key: str, seed: int) -> Trace | None:
        """Return the finished run, or None if it is missing or damaged."""
        record = self.read(f"{key}-{seed}.run")
        return _trace_of(record) if record else None

    def has_finished(self, key: str, seed: int) -> bool:
        """Return whether there is a file of the finished run."""
        return os.path.exists(f"{self.folder}/{key}-{seed}.run")

    def paused(self, key: str, seed: int) -> Trace | None:
        """Return the paused run, or None if it is missing or damaged."""
        record = self.read(f"{key}-{seed}.paused")
        return _trace_of(record) if record else None

    def put(self, key: str, seed: int, trace: Trace) -> None:
        """Store the `trace` of a run. A finished one replaces the paused one."""
        if trace.status == PAUSED:
            self.write(f"{key}-{seed}.paused", _record_of(trace))
        else:
            self.write(f"{key}-{seed}.run", _record_of(trace))
            with suppress(OSError):
                os.unlink(f"{self.folder}/{key}-{seed}.paused")

    def forget(self, key: str, seed: int, suffix: str) -> None:
        """Remove a run's file with this `suffix`, such as "paused", if there is one."""
        with writing_to(self.folder), suppress(FileNotFoundError):
            os.unlink(f"{self.folder}/{key}-{seed}.{suffix}")

    def write(self, name: str, record: Record) -> None:
        """Store `record` in the file with this `name`."""
        write_atomically(self.folder / name, encode(record), sync=False)

    def read(self, name: str) -> Record | None:
        """Return the content of the file with this `name`, or None if it is missing or damaged."""
        try:
            with open(f"{self.folder}/{name}", "rb") as file:
                return decode(file)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError):
            log.warning("%s is damaged; `zorun run` computes that run again", self.folder / name)
            return None

    def append(self, name: str, record: Record) -> None:
        """Add `record`, after its length, to the file with this `name`."""
        content = b"".join(encode(record))
        with writing_to(self.folder / name), open(self.folder / name, "ab") as file:
            file.write(len(content).to_bytes(8, "little") + content)

    def read_appended(self, name: str, mend: bool = False) -> Iterator[Record]:
        """Yield the records in the file with this `name`, up to any that is cut short or damaged.

        With `mend`, the file then ends there, so that more can be appended.
        """
        with suppress(FileNotFoundError), open(self.folder / name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            while (start := file.tell()) < size:
                try:
                    record = decode(BytesIO(file.read(min(int.from_bytes(file.read(8), "little"), size))))
                except ValueError:
                    if mend:
                        os.truncate(self.folder / name, start)
                    return
                yield record
