"""Numbers and labels from values that are already typed.

An array must have one type throughout. A reader checks for missing values first, since only it can name their row.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa

from zorun.datasets.readers.cells import parse_labels
from zorun.errors import InputError


def to_numbers(array: np.ndarray, path: Path, what: str) -> np.ndarray:
    """Return `array` as finite floats, or raise InputError. The message names `path` and `what`, such as "X"."""
    if not len(array):
        raise InputError(f"{path}: the file has no rows")
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path}: row 1: {what} holds text or other values that are not numbers ('{array.flat[0]}')")
    finite = np.isfinite(array)
    if not finite.all():
        first = tuple(np.argwhere(~finite)[0])
        raise InputError(f"{path}: row {first[0] + 1}: {what}: {array[first]} is not a finite number")
    return array.astype(np.float64)


def to_labels(array: np.ndarray, path: Path, what: str) -> np.ndarray:
    """Return `array` as labels, which are numbers or words. An error's message names `path` and `what`."""
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "backslashreplace")
    if array.dtype.kind == "U":
        cells = pa.array(np.char.strip(array))
        return parse_labels(cells, lambda row: f"{path}: row {row + 1}: {what}")
    return to_numbers(array, path, what)
