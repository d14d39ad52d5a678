"""The reader of MATLAB's files up to version 7, which SciPy parses."""

import io
import math
from pathlib import Path

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Matrix, Samples, dense
from zorun.datasets.readers.compression import read_unpacked
from zorun.datasets.readers.named_arrays import by_name, named_samples
from zorun.datasets.readers.options import ReadOptions
from zorun.errors import InputError


def read_matlab(path: Path, options: ReadOptions) -> Samples:
    """Parse a MATLAB file with a matrix `X` and a vector `y`, or `A` and `b`. They may be the fields of a struct."""
    variables = _read_variables(path)
    is_array = {name: not value.dtype.names and math.prod(value.shape) > 1 for name, value in variables.items()}
    arrays = by_name({name: _as_array(value) for name, value in variables.items() if is_array[name]})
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
    return named_samples(arrays, path, options, x.upper(), y)


def _read_variables(path: Path) -> dict[str, Matrix]:
    """Return the file's variables by name, or if a struct is the only one, its fields."""
    from scipy.io import loadmat

    content = read_unpacked(path)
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
