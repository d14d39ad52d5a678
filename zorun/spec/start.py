"""Reading the key `x0` of a spec: a word, a list of numbers, or a file of them."""

import io
import re
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AllowInfNan

from zorun.datasets.readers.cells import parse_numbers
from zorun.datasets.readers.delimited import Sheet
from zorun.datasets.readers.packing import File
from zorun.datasets.readers.table import ReadOptions
from zorun.errors import InputError, unknown
from zorun.problems.box import Start
from zorun.spec.choices import SpecValue, list_items, read_value, with_text
from zorun.spec.load import Spec


def read_x0(spec: Spec) -> Start | None:
    """Return the start that `spec` gives, if any. A file gives its numbers, so they are what the cache's keys hold."""
    document, x0 = spec.document, SpecValue(spec.schema.x0, ("x0",))
    if isinstance(x0.value, list):
        coordinate = Annotated[float, AllowInfNan(False)]
        return tuple(read_value(document, item, coordinate, {}) for item in list_items(document, x0))
    if isinstance(x0.value, str) and re.search(r"\.[A-Za-z]|/", x0.value):
        raise document.error(x0.key_path, f"for a file, write {{path: {x0.value}}}")
    if not isinstance(x0.value, dict):
        return read_value(document, x0, Literal["gaussian", "zeros"] | None, {})
    for key in x0.value.keys() - {"path"}:
        raise document.error(x0.key_path, unknown("key", key, ["path"]), at=("x0", key))
    if "path" not in x0.value:
        raise document.error(x0.key_path, "the key 'path' is missing")
    given = with_text(document, SpecValue(document.at(("x0", "path")), ("x0", "path")), Path)
    path = spec.folder / read_value(document, given, Path, {}).expanduser()
    with document.errors_at(given.key_path):
        return tuple(read_vector(path).tolist())


def read_vector(path: Path) -> np.ndarray:
    """Return the finite numbers in an NPY file, or in a text file with one row or one column."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    is_npy = content.startswith(np.lib.format.MAGIC_PREFIX) or path.suffix.lower() == ".npy"
    array = _from_npy(content, path) if is_npy else _from_text(content, path)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{path} must hold real numbers, but its type is {array.dtype}")
    if not array.size or array.squeeze().ndim > 1:
        raise InputError(f"{path} must hold one vector, but its shape is {array.shape}")
    vector = array.astype(float).ravel()
    if (faults := np.flatnonzero(~np.isfinite(vector))).size:
        raise InputError(f"{path}: coordinate {faults[0] + 1} is {vector[faults[0]]}, but a start must be finite")
    return vector


def _from_npy(content: bytes, path: Path) -> np.ndarray:
    try:
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception as error:
        cause = "it holds pickled objects, which are never loaded" if "pickle" in str(error) else error
        raise InputError(f"cannot read {path} as NPY: {cause}") from None


def _from_text(content: bytes, path: Path) -> np.ndarray:
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is an archive, as an NPZ or a PyTorch file is; save the vector with numpy.save")
    sheet = Sheet(File(path, path.suffix, content), ReadOptions(header=False))
    table, columns = sheet.read()
    marks = sheet.marks_of(table, dict(enumerate(columns)))
    return np.column_stack([parse_numbers(cells, table.locate, marks) for cells in columns])
