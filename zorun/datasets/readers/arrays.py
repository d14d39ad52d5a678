"""The binary formats: Parquet, NPZ and MNIST's IDX."""

import io
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from zorun.datasets.dataset import Samples, canonical
from zorun.datasets.limits import check_size, check_unpacked_size
from zorun.datasets.readers.cells import parse_labels
from zorun.datasets.readers.columns import choose_columns
from zorun.datasets.readers.compression import read_unpacked
from zorun.datasets.readers.spreadsheet.spellings import normalise
from zorun.datasets.readers.spreadsheet.totals import data_rows
from zorun.errors import InputError


def read_parquet(path: Path, target: int | str | None, ignore: tuple[int | str, ...]) -> Samples:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(pa.BufferReader(read_unpacked(path))) as file:
            size = 8 * file.metadata.num_rows * file.metadata.num_columns
            check_size(path, size)
            table = file.read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index = [name for name in index if isinstance(name, str)]
    row_names, table = table.select(index).columns, table.drop_columns(index)
    names = table.column_names
    chosen, features = choose_columns(str(path), names, len(names), target, ignore)

    kept = data_rows([*table.columns, *row_names], [*features, chosen], lambda row: f"{path}: row {row + 1}")

    def column(k: int) -> np.ndarray:
        cells = table.column(k)
        if cells.null_count:
            row = pc.index(cells.is_null(), True).as_py()
            raise InputError(f"{path}: row {row + 1}: column '{names[k]}': a missing value")
        if pa.types.is_dictionary(cells.type):
            cells = cells.cast(cells.type.value_type)
        if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
            return np.array(cells.to_pylist(), dtype=str)
        return (cells.cast(pa.float64()) if pa.types.is_decimal(cells.type) else cells).to_numpy()

    matrix = np.column_stack([_numbers(column(k), path, f"column '{names[k]}'") for k in features])
    labels = _labels(column(chosen), path, f"column '{names[chosen]}'")
    feature_names = tuple(normalise(names[k]) for k in features)
    return Samples(canonical(matrix[kept]), labels[kept], str(path), None, feature_names, names[chosen])


def read_npz(path: Path, target: int | str | None) -> Samples:
    """A matrix `X` (or the arrays of scipy.sparse.save_npz) and a vector `y`. Nothing is unpickled."""
    try:
        content = read_unpacked(path)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_unpacked_size(path, sum(member.file_size for member in archive.infolist()), path.stat().st_size)
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            arrays = {name: file[name] for name in file.files}
        # Letter case counts only between names that differ in nothing else.
        lowered = [name.lower() for name in arrays]
        arrays = {name if lowered.count(name.lower()) > 1 else name.lower(): array for name, array in arrays.items()}
        if {"data", "indices", "indptr", "shape"} <= arrays.keys():
            kind = sparse.csc_array if arrays.pop("format", np.array(b"csr")).item() == b"csc" else sparse.csr_array
            arrays["x"] = kind(tuple(map(arrays.pop, ("data", "indices", "indptr"))), tuple(arrays.pop("shape")))
            arrays["x"].check_format()
    except InputError:
        raise
    except (OSError, ValueError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        cause = "it holds pickled objects, which are never loaded" if "pickle" in str(error) else error
        raise InputError(f"cannot read {path} as NPZ: {cause}") from None

    def pick(wanted: str, ndim: int, may_guess: bool) -> Any:
        wanted = wanted if wanted in arrays else wanted.lower()
        fitting = [array for array in arrays.values() if getattr(array, "ndim", 0) == ndim]
        if wanted not in arrays and not (may_guess and len(fitting) == 1):
            raise InputError(f"{path}: there is no array '{wanted}'; it holds {', '.join(arrays) or 'nothing'}")
        return arrays[wanted] if wanted in arrays else fitting[0]

    features, labels = pick("X", 2, True), pick("y" if target is None else str(target), 1, target is None)
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if features.ndim != 2 or labels.shape != features.shape[:1] or 0 in features.shape:
        raise InputError(f"{path}: X must be n × d and y of length n, but they are {features.shape} and {labels.shape}")
    if sparse.issparse(features):
        _numbers(abs(features) @ np.ones(features.shape[1]), path, "X")
    else:
        features = _numbers(features, path, "X")
    return Samples(canonical(features), _labels(labels, path, "y"), str(path))


def read_idx(path: Path) -> np.ndarray:
    content = read_unpacked(path)
    if len(content) < 8 or content[:3] != b"\0\0\x08" or len(content) < 4 + 4 * content[3]:
        raise InputError(f"{path}: not an IDX file of bytes")
    shape = np.frombuffer(content, ">u4", content[3], 4).tolist()
    values = np.frombuffer(content, np.uint8, offset=4 + 4 * len(shape))
    if values.size != math.prod(shape):
        raise InputError(f"{path}: its header promises {math.prod(shape):,} values, but it holds {values.size:,}")
    return values.reshape(shape)


def _numbers(array: np.ndarray, path: Path, what: str) -> np.ndarray:
    if not len(array):
        raise InputError(f"{path}: the file has no rows")
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path}: row 1: {what} holds text or other values that are not numbers ('{array.flat[0]}')")
    finite = np.isfinite(array)
    if not finite.all():
        first = tuple(np.argwhere(~finite)[0])
        raise InputError(f"{path}: row {first[0] + 1}: {what}: {array[first]} is not a finite number")
    return array.astype(np.float64)


def _labels(array: np.ndarray, path: Path, what: str) -> np.ndarray:
    if array.dtype.kind in "US":
        return parse_labels(pa.array(np.char.strip(array.astype(str))), lambda row: f"{path}: row {row + 1}: {what}")
    return _numbers(array, path, what)
