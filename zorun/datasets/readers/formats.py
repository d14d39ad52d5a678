"""The table of the file formats that `dataset: {path: …}` reads.

To add a format:

1. Write a module in this folder with a function `read_NAME(path, options)` that returns `Samples`. `parquet.py` is a
   short example. Every reader gets the file's bytes from `compression.read_unpacked`, passes the features through
   `dataset.canonical`, and raises InputError for a faulty file. It logs warnings with `data_warnings.RecordingLogger`,
   so that the parse cache can repeat them.
2. Add an entry to `FORMATS`, and describe the format in docs/data-formats.md.

A reader may also need these:

- `zorun.text.decode` turns bytes into text, and `arrays.py` checks values that are already typed.
- For a table, `columns.choose_columns` finds the target and the features, `totals.data_rows` leaves out rows of
  totals, and `spellings.normalise` gives a column's name the form in which two files are compared.
- `text_table.py` does the rest for a table of text, and `named_arrays.py` for a file of arrays.
- `limits.check_size` refuses a file that would not fit into memory once it is decoded.

The choices of the `format` option, the detection of formats, `zorun list` and `zorun schema` all follow the table.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from zorun.datasets.dataset import Samples
from zorun.datasets.readers.arff import read_arff
from zorun.datasets.readers.delimited import read_delimited
from zorun.datasets.readers.libsvm import read_libsvm
from zorun.datasets.readers.matlab import read_matlab
from zorun.datasets.readers.npz import read_npz
from zorun.datasets.readers.options import ReadOptions
from zorun.datasets.readers.parquet import read_parquet


class Format(NamedTuple):
    """A file format.

    Attributes:
        title: Its name as `zorun list` prints it.
        suffixes: The endings of file names that mean this format, in lower case.
        read: The function that parses one file.
        magic: The bytes that such a file starts with, if any. They identify a file whose suffix is not known.
        is_text: Whether it is a text format. Text is slow to parse, so the parse cache keeps the result.
    """

    title: str
    suffixes: tuple[str, ...]
    read: Callable[[Path, ReadOptions], Samples]
    magic: bytes | None = None
    is_text: bool = True


# Each key is the name of the format in a spec, as in `format: csv`.
FORMATS = {
    "libsvm": Format("LIBSVM", (".libsvm",), read_libsvm),
    "csv": Format("CSV", (".csv",), read_delimited),
    "tsv": Format("TSV", (".tsv",), read_delimited),
    "parquet": Format("Parquet", (".parquet", ".pq"), read_parquet, magic=b"PAR1", is_text=False),
    "npz": Format("NPZ", (".npz",), read_npz, magic=b"PK\x03\x04", is_text=False),
    "arff": Format("ARFF", (".arff",), read_arff),
    "mat": Format("MATLAB", (".mat",), read_matlab, magic=b"MATLAB 5.0 MAT", is_text=False),
}

# A spec is checked against the Literal, which a type checker cannot compute.
if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = Literal[*FORMATS]


def list_titles() -> str:
    """Return the titles of all formats as a phrase, such as "CSV, TSV or NPZ"."""
    *others, last = (each.title for each in FORMATS.values())
    return f"{', '.join(others)} or {last}"
