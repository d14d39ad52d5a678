"""The reader of Parquet files."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.datasets.dataset import Samples, canonical
from zorun.datasets.limits import check_size
from zorun.datasets.readers.arrays import to_labels, to_numbers
from zorun.datasets.readers.columns import choose_columns
from zorun.datasets.readers.compression import read_unpacked
from zorun.datasets.readers.options import ReadOptions
from zorun.datasets.readers.spreadsheet.spellings import normalise
from zorun.datasets.readers.spreadsheet.totals import data_rows
from zorun.errors import InputError


def read_parquet(path: Path, options: ReadOptions) -> Samples:
    """Parse a Parquet file. A stored pandas index and rows of totals are left out."""
    table = _read_table(path)
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index = [name for name in index if isinstance(name, str)]
    # The index is no feature, but it may hold a label such as "Total".
    index_columns = table.select(index).columns
    table = table.drop_columns(index)
    names = table.column_names
    target, features = choose_columns(str(path), names, len(names), options)
    kept = data_rows([*table.columns, *index_columns], [*features, target], lambda row: f"{path}: row {row + 1}")

    matrix = np.column_stack([to_numbers(_column(table, k, path), path, f"column '{names[k]}'") for k in features])
    labels = to_labels(_column(table, target, path), path, f"column '{names[target]}'")
    feature_names = tuple(normalise(names[k]) for k in features)
    return Samples(canonical(matrix[kept]), labels[kept], str(path), columns=feature_names, target=names[target])


def _read_table(path: Path) -> pa.Table:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(pa.BufferReader(read_unpacked(path))) as file:
            check_size(path, 8 * file.metadata.num_rows * file.metadata.num_columns)
            return file.read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None


def _column(table: pa.Table, position: int, path: Path) -> np.ndarray:
    """Return one column as a NumPy array, or raise InputError if a value is missing."""
    cells = table.column(position)
    if cells.null_count:
        row = pc.index(cells.is_null(), True).as_py()
        raise InputError(f"{path}: row {row + 1}: column '{table.column_names[position]}': a missing value; fill it in")
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
        return np.array(cells.to_pylist(), dtype=str)
    if pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.float64())
    return cells.to_numpy()
