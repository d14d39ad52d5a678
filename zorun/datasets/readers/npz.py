"""The reader of NumPy's NPZ files."""

import io
import zipfile
import zlib
from pathlib import Path

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Matrix, Samples
from zorun.datasets.limits import check_unpacked_size
from zorun.datasets.readers.compression import read_unpacked
from zorun.datasets.readers.named_arrays import by_name, named_samples
from zorun.datasets.readers.options import ReadOptions
from zorun.errors import InputError


def read_npz(path: Path, options: ReadOptions) -> Samples:
    """Parse an NPZ file with a matrix `X` and a vector `y`. Nothing is unpickled.

    The arrays that `scipy.sparse.save_npz` writes may stand in for `X`, and `options.target` may name another vector.
    """
    return named_samples(_read_arrays(path), path, options)


def _read_arrays(path: Path) -> dict[str, Matrix]:
    """Return the file's arrays by their names in lower case. The parts of a sparse matrix are joined as "x"."""
    try:
        content = read_unpacked(path)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_unpacked_size(path, sum(member.file_size for member in archive.infolist()), path.stat().st_size)
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            arrays = by_name(file)
        if {"data", "indices", "indptr", "shape"} <= arrays.keys():
            is_csc = "format" in arrays and arrays.pop("format").item() == b"csc"
            matrix_type = sparse.csc_array if is_csc else sparse.csr_array
            parts = arrays.pop("data"), arrays.pop("indices"), arrays.pop("indptr")
            matrix = matrix_type(parts, tuple(arrays.pop("shape")))
            matrix.check_format()
            arrays["x"] = matrix
    except InputError:  # It is a ValueError, but it has its message already.
        raise
    except (OSError, ValueError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        cause = "it holds pickled objects, which are never loaded" if "pickle" in str(error) else error
        raise InputError(f"cannot read {path} as NPZ: {cause}") from None
    return arrays
