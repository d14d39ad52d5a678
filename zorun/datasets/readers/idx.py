"""The reader of IDX, the format of MNIST's files. Only the catalogue uses it, so it is not in the table of formats."""

import math
from pathlib import Path

import numpy as np

from zorun.datasets.readers.compression import read_unpacked
from zorun.errors import InputError


def read_idx(path: Path) -> np.ndarray:
    """Return the array of unsigned bytes that an IDX file holds."""
    content = read_unpacked(path)
    # The header has two zero bytes, the type, the number of dimensions, and then four bytes for each dimension.
    if len(content) < 8 or content[:3] != b"\0\0\x08" or len(content) < 4 + 4 * content[3]:
        raise InputError(f"{path}: this is not an IDX file of bytes")
    shape = np.frombuffer(content, ">u4", count=content[3], offset=4).tolist()
    values = np.frombuffer(content, np.uint8, offset=4 + 4 * len(shape))
    if values.size != math.prod(shape):
        raise InputError(f"{path}: its header promises {math.prod(shape):,} values, but it holds {values.size:,}")
    return values.reshape(shape)
