"""The readers of files of arrays: NumPy's NPZ, MATLAB's up to version 7, and the IDX of MNIST."""

import io
import logging
import math
import zipfile
import zlib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import sparse

from zorun.datasets.dataset import Matrix, Samples, canonical, dense
from zorun.datasets.readers.cells import normalise, parse_labels
from zorun.datasets.readers.packing import File, check_unpacked_size
from zorun.datasets.readers.table import ReadOptions
from zorun.errors import InputError, OptionError

log = logging.getLogger(__name__)

# The arrays in which `scipy.sparse.save_npz` stores a matrix, in any of its layouts.
SPARSE_PARTS = {"format", "shape", "data", "indices", "indptr", "offsets", "row", "col", "coords", "_is_array"}


def read_npz(file: File, options: ReadOptions) -> Samples:
    """Parse an NPZ file with a matrix `X` and a vector `y`. Nothing is unpickled.

    The arrays that `scipy.sparse.save_npz` writes may stand in for `X`, and `options.target` may name another vector.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            check_unpacked_size(file.path, sum(member.file_size for member in archive.infolist()))
        with np.load(io.BytesIO(file.content), allow_pickle=False) as stored:
            arrays = _by_name(stored)
        if {"data", "shape"} <= arrays.keys() and {"format", "indptr"} & arrays.keys():
            if "format" in arrays:
                matrix = sparse.load_npz(io.BytesIO(file.content))
            else:
                matrix = sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]), tuple(arrays["shape"]))
            if hasattr(matrix, "check_format"):
                matrix.check_format()
            arrays = {name: array for name, array in arrays.items() if name not in SPARSE_PARTS} | {"x": matrix}
    except InputError:  # It is a ValueError, but it has its message already.
        raise
    except (
        OSError,
        ValueError,
        TypeError,
        LookupError,
        EOFError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        cause = "it holds pickled objects, which are never loaded" if "pickle" in str(error) else error
        raise InputError(f"cannot read {file.path} as NPZ: {cause}") from None
    return _named_samples(arrays, file.path, options)


def read_matlab(file: File, options: ReadOptions) -> Samples:
    """Parse a MATLAB file with a matrix `X` and a vector `y`, or `A` and `b`. They may be the fields of a struct."""
    path, variables = file.path, _read_variables(file)
    is_array = {name: not value.dtype.names and math.prod(value.shape) > 1 for name, value in variables.items()}
    arrays = _by_name({name: _as_array(value) for name, value in variables.items() if is_array[name]})
    x, a = (name if name in arrays else name.lower() for name in ("X", "A"))
    ranks = {name: array.ndim for name, array in arrays.items()}
    # Beside a matrix A, a vector x is the solution of A x = b, and no feature.
    x, y = (a, "b" if "b" in arrays else "y") if ranks.get(a, 0) > ranks.get(x, 0) else (x, "y")
    if ranks.get(x) == 1:
        arrays[x] = arrays[x][:, None]
    is_named = x in arrays and (options.target is not None or y in arrays)
    # The data may be in a variable that cannot be read, so no other array may stand in for it.
    if not is_named and any(value.dtype.names for value in variables.values()):
        raise InputError(
            f"{path}: it holds structs, or objects that only MATLAB can read, such as a table or a categorical. "
            "Save a matrix X and a vector y, or use writetable for a CSV file"
        )
    return _named_samples(arrays, path, options, x.upper(), y)


def _read_variables(file: File) -> dict[str, Matrix]:
    """Return the file's variables by name, or if a struct is the only one, its fields."""
    from scipy.io import loadmat

    path, _, content = file
    try:
        loaded = loadmat(io.BytesIO(content), spmatrix=False)
        variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
        first = next(iter(variables.values()), None)
        if len(variables) == 1 and type(first) is np.ndarray and first.dtype.names and first.size == 1:
            variables = {field: first[field].item() for field in first.dtype.names}
        for matrix in filter(sparse.issparse, variables.values()):
            sparse.csc_array(matrix).check_format()
    except Exception as error:  # Damage shows as any of a dozen errors of SciPy and zlib.
        raise InputError(f"cannot read {path} as MATLAB: it is damaged, or of an unknown kind ({error})") from None
    # SciPy gives the text of an error in place of a variable that it cannot read.
    if damaged := [name for name, value in variables.items() if not hasattr(value, "dtype")]:
        raise InputError(f"cannot read {path} as MATLAB: the variable '{damaged[0]}' is damaged")
    return variables


def _as_array(value: Matrix) -> Matrix:
    """Return a variable in NumPy's usual form: a cell array of words as text, and a row or a column as a vector."""
    if value.dtype == object and all(cell.dtype.kind == "U" and cell.size < 2 for cell in value.flat):
        value = np.array(["".join(cell) for cell in value.flat]).reshape(value.shape)
    return dense(value).ravel() if value.ndim == 2 and 1 in value.shape else value


def read_idx(file: File) -> np.ndarray:
    """Return the array of unsigned bytes that an IDX file holds."""
    path, _, content = file
    # The header has two zero bytes, the type, the number of dimensions, and then four bytes for each dimension.
    if len(content) < 8 or content[:3] != b"\0\0\x08" or len(content) < 4 + 4 * content[3]:
        raise InputError(f"{path}: this is not an IDX file of bytes")
    shape = np.frombuffer(content, ">u4", count=content[3], offset=4).tolist()
    values = np.frombuffer(content, np.uint8, offset=4 + 4 * len(shape))
    if values.size != math.prod(shape):
        raise InputError(f"{path}: its header promises {math.prod(shape):,} values, but it holds {values.size:,}")
    return values.reshape(shape)


def _by_name(arrays: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """Return `arrays` by their names in lower case. Case counts only between names that differ in nothing else."""
    counts = Counter(map(normalise, set(arrays)))
    return {name if counts[normalise(name)] > 1 else normalise(name): arrays[name] for name in arrays}


def _named_samples(arrays: dict[str, Matrix], path: Path, options: ReadOptions, x: str = "X", y: str = "y") -> Samples:
    """Return the samples of the matrix called `x` and the vector called `y`, or of the only matrix and vector.

    `arrays` is a result of `_by_name`, and `options.target` may name another vector.
    """
    if options.ignore:
        raise OptionError("ignore", f"{path} holds arrays, which have no columns to leave out")
    features = _find_array(arrays, x, path, fallback_ndim=2)
    if options.target is None:
        labels = _find_array(arrays, y, path, fallback_ndim=1)
    else:
        y = str(options.target)
        labels = _find_array(arrays, y, path)
    if labels.shape[1:] == (1,):
        labels = labels[:, 0]
    if features.ndim != 2 or labels.shape != features.shape[:1] or 0 in features.shape:
        shapes = f"{features.shape} and {labels.shape}"
        raise InputError(f"{path}: {x} must be n × d and {y} of length n, but they are {shapes}")
    if sparse.issparse(features):
        # A value that is complex or not finite shows in the sum of its row, so the matrix can stay sparse.
        _to_numbers(features @ np.ones(features.shape[1]), path, x)
    else:
        features = _to_numbers(features, path, x)
    return Samples(canonical(features), _to_labels(labels, path, y), str(path))


def _find_array(arrays: dict[str, Matrix], name: str, path: Path, fallback_ndim: int | None = None) -> Matrix:
    """Return the array called `name`, or else the only one that has `fallback_ndim` dimensions."""
    if name not in arrays:
        name = normalise(name)
    if name in arrays:
        return arrays[name]
    # NumPy gives a member that is not an array as bytes, which have no `ndim`.
    candidates = [other for other, array in arrays.items() if getattr(array, "ndim", 0) == fallback_ndim]
    if len(candidates) != 1:
        raise InputError(f"{path}: there is no array '{name}'; it holds {', '.join(arrays) or 'nothing'}")
    if len(arrays) > 2:
        log.warning("%s: there is no array '%s', so '%s' is taken for it", path, name, candidates[0])
    return arrays[candidates[0]]


def _to_numbers(array: np.ndarray, path: Path, what: str) -> np.ndarray:
    """Return `array` as finite floats, or raise InputError. The message names `path` and `what`, such as "X"."""
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path}: row 1: {what} holds text or other values that are not numbers ('{array.flat[0]}')")
    finite = np.isfinite(array)
    if not finite.all():
        first = tuple(np.argwhere(~finite)[0])
        raise InputError(f"{path}: row {first[0] + 1}: {what}: {array[first]} is not a finite number")
    return array.astype(np.float64)


def _to_labels(array: np.ndarray, path: Path, what: str) -> np.ndarray:
    """Return `array` as labels, which are numbers or words. An error's message names `path` and `what`."""
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "backslashreplace")
    if array.dtype.kind == "U":
        cells = pa.array(array)
        return parse_labels(cells, lambda row: f"{path}: row {row + 1}: {what}")
    return _to_numbers(array, path, what)
