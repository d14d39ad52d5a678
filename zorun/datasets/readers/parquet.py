"""The reader of Parquet: one file, or a folder of parts as Dask and Spark write it."""

import os
import re
from pathlib import Path

import pyarrow as pa

from zorun.datasets.dataset import Samples, check_size
from zorun.datasets.readers.cells import Cells
from zorun.datasets.readers.packing import File
from zorun.datasets.readers.table import INDEX_NAME, ReadOptions, Table
from zorun.errors import InputError, OptionError


def read_parquet(file: File, options: ReadOptions) -> Samples:
    """Parse a Parquet file or folder. pandas' index is left out, also from the numbering of the columns."""
    try:
        stored = _read_folder(file.path, options) if file.path.is_dir() else _read_file(file)
        noted = (stored.schema.pandas_metadata or {}).get("index_columns", [])
        is_index = [name in noted or bool(INDEX_NAME.fullmatch(name)) for name in stored.column_names]
        # The index goes last. It is no feature, but it may hold a label such as "Total".
        stored = stored.select(sorted(range(stored.num_columns), key=is_index.__getitem__))
        if not stored.num_rows:
            raise InputError(f"{file.path}: the file has no rows")
        table = Table(str(file.path), is_index.count(False), stored.column_names[: is_index.count(False)])
        target, features = table.choose_columns(options)
        columns = [_as_text_or_floats(column) for column in stored.columns]
        for k in (*features, target):
            if columns[k].type not in (pa.string(), pa.float64()):
                raise InputError(
                    f"{table.locate(0, k)}: it holds {columns[k].type}, not numbers; leave it out with `ignore`"
                )
        return table.to_samples(columns, target, features)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot read {file.path} as Parquet: {error}") from None


def _read_file(file: File) -> pa.Table:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(pa.BufferReader(file.content)) as parquet:
        check_size(file.path, 8 * parquet.metadata.num_rows * parquet.metadata.num_columns)
        return parquet.read(use_threads=False)


def _read_folder(path: Path, options: ReadOptions) -> pa.Table:
    import pyarrow.dataset

    parts = pyarrow.dataset.dataset(path, format="parquet").files
    if not parts:
        raise InputError(f"{path}: this folder has no Parquet file")
    if {"train", "test"} <= set(re.findall("[a-z]+", " ".join(os.path.relpath(part, path) for part in parts).lower())):
        raise InputError(f"{path}: this folder has both training and test files; give them as `path` and `test`")
    # part.10 comes after part.2.
    parts.sort(key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part))
    folder = pyarrow.dataset.dataset(parts, format="parquet", partitioning="hive", partition_base_dir=path.as_posix())
    # Arrow would force every part into the columns and the types of the first.
    first, *others = folder.get_fragments()
    for part in others:
        if not part.physical_schema.equals(first.physical_schema):
            raise InputError(f"{part.path}: its columns or their types differ from those of {first.path}")
    keys = set(folder.schema.names) - set(first.physical_schema.names)
    if keys and options.target is None:
        raise OptionError("target", f"{path} is split by '{min(keys)}', so it has no last column; name the target")
    check_size(path, 8 * folder.count_rows() * len(folder.schema))
    return folder.to_table(use_threads=False)


def _as_text_or_floats(cells: Cells) -> Cells:
    """Return a column as `Table` takes it. Any other, such as one of dates, stays as it is."""
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind):
        return cells.cast(pa.string()).fill_null("")
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null
    return cells.cast(kind).cast(pa.float64(), safe=False) if any(test(kind) for test in tests) else cells
