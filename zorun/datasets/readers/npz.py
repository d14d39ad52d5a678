"""The reader of NumPy's NPZ files."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Matrix, Samples, canonical
from zorun.datasets.limits import check_unpacked_size
from zorun.datasets.readers.arrays import to_labels, to_numbers
from zorun.datasets.readers.compression import read_unpacked
from zorun.datasets.readers.options import ReadOptions
from zorun.errors import InputError, OptionError


def read_npz(path: Path, options: ReadOptions) -> Samples:
    """Parse an NPZ file with a matrix `X` and a vector `y`. Nothing is unpickled.

    The arrays that `scipy.sparse.save_npz` writes may stand in for `X`, and `options.target` may name another vector.
    """
    if options.ignore:
        raise OptionError("ignore", f"{path} is NPZ, which has no columns to leave out")
    arrays = _read_arrays(path)
    features = _find_array(arrays, "X", path, fallback_ndim=2)
    if options.target is None:
        labels = _find_array(arrays, "y", path, fallback_ndim=1)
    else:
        labels = _find_array(arrays, str(options.target), path)
    if labels.shape[1:] == (1,):
        labels = labels[:, 0]
    if features.ndim != 2 or labels.shape != features.shape[:1] or 0 in features.shape:
        raise InputError(f"{path}: X must be n × d and y of length n, but they are {features.shape} and {labels.shape}")
    if sparse.issparse(features):
        # A value that is not finite shows in the sum of its row, so the matrix can stay sparse.
        to_numbers(abs(features) @ np.ones(features.shape[1]), path, "X")
    else:
        features = to_numbers(features, path, "X")
    return Samples(canonical(features), to_labels(labels, path, "y"), str(path))


def _read_arrays(path: Path) -> dict[str, Matrix]:
    """Return the file's arrays by their names in lower case. The parts of a sparse matrix are joined as "x"."""
    try:
        content = read_unpacked(path)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_unpacked_size(path, sum(member.file_size for member in archive.infolist()), path.stat().st_size)
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            # Letter case counts only between names that differ in nothing else.
            lowered = [name.lower() for name in set(file.files)]
            arrays = {name if lowered.count(name.lower()) > 1 else name.lower(): file[name] for name in file.files}
        if {"data", "indices", "indptr", "shape"} <= arrays.keys():
            is_csc = "format" in arrays and arrays.pop("format").item() == b"csc"
            matrix_type = sparse.csc_array if is_csc else sparse.csr_array
            parts = arrays.pop("data"), arrays.pop("indices"), arrays.pop("indptr")
            arrays["x"] = matrix_type(parts, tuple(arrays.pop("shape")))
            arrays["x"].check_format()
    except InputError:  # It is a ValueError, but it has its message already.
        raise
    except (OSError, ValueError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        cause = "it holds pickled objects, which are never loaded" if "pickle" in str(error) else error
        raise InputError(f"cannot read {path} as NPZ: {cause}") from None
    return arrays


def _find_array(arrays: dict[str, Matrix], name: str, path: Path, fallback_ndim: int | None = None) -> Matrix:
    """Return the array called `name`, or else the only one that has `fallback_ndim` dimensions."""
    if name not in arrays:
        name = name.lower()
    if name in arrays:
        return arrays[name]
    # NumPy gives a member that is not an array as bytes, which have no `ndim`.
    candidates = [array for array in arrays.values() if getattr(array, "ndim", 0) == fallback_ndim]
    if len(candidates) != 1:
        raise InputError(f"{path}: there is no array '{name}'; it holds {', '.join(arrays) or 'nothing'}")
    return candidates[0]
