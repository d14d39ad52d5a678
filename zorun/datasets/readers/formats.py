"""The file formats that `dataset: {path: …}` reads, and telling which one a file has.

To add a format, write a function `read_NAME(file, options)` that returns `Samples`, as in `parquet.py`. Add it to
`FORMATS`, and describe it in docs/data-formats.md. The choices of the `format` option, the detection of formats,
`zorun list` and `zorun schema` all follow that table.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from zorun.datasets.dataset import Samples
from zorun.datasets.readers.arff import read_arff
from zorun.datasets.readers.arrays import read_matlab, read_npz
from zorun.datasets.readers.delimited import read_delimited
from zorun.datasets.readers.libsvm import looks_like_libsvm, read_libsvm, read_libsvm_files
from zorun.datasets.readers.packing import File, unpack
from zorun.datasets.readers.parquet import read_parquet
from zorun.datasets.readers.table import ReadOptions
from zorun.errors import InputError, OptionError

DETECTION_BYTES = 2**20


class Format(NamedTuple):
    """A file format.

    Attributes:
        title: Its name as `zorun list` prints it.
        suffixes: The endings of file names that mean this format, in lower case.
        read: The function that parses one file.
        magic: The bytes that such a file starts with, if any. They identify a file whose suffix is not known.
    """

    title: str
    suffixes: tuple[str, ...]
    read: Callable[[File, ReadOptions], Samples]
    magic: bytes | None = None


# Each key is the name of the format in a spec, as in `format: csv`.
FORMATS = {
    "libsvm": Format("LIBSVM", (".libsvm",), read_libsvm),
    "csv": Format("CSV", (".csv",), read_delimited),
    "tsv": Format("TSV", (".tsv",), read_delimited),
    "parquet": Format("Parquet", (".parquet", ".pq"), read_parquet, magic=b"PAR1"),
    "npz": Format("NPZ", (".npz",), read_npz, magic=b"PK\x03\x04"),
    "arff": Format("ARFF", (".arff",), read_arff),
    "mat": Format("MATLAB", (".mat",), read_matlab, magic=b"MATLAB 5.0 MAT"),
}

# A spec is checked against the Literal, which a type checker cannot compute.
if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = Literal[*FORMATS]

AS_TABLE = "save the table as CSV or Parquet"
AS_ARRAYS = "save X and y with numpy.savez"

# A pattern for the start of a file, what such a file is, and what to do. No table that can be read starts like these.
UNSUPPORTED = (
    (rb"\x93NUMPY", "a single NumPy array (.npy)", AS_ARRAYS),
    (rb"\x89HDF\r\n", "an HDF5 file", AS_ARRAYS),
    (rb"MATLAB 7\.3 MAT", "a MATLAB file of version 7.3 (HDF5)", "save it again with save(..., '-v7')"),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", AS_ARRAYS),
    (rb"\0\0[\x08-\x0e][\x01-\x04]\0", "an IDX file", AS_ARRAYS),
    (rb"%%MatrixMarket", "a Matrix Market file", AS_ARRAYS),
    (rb"\x80[\x02-\x05]", "a Python pickle", AS_TABLE),
    (rb"ARROW1\0|FEA1\0", "a Feather or Arrow file", AS_TABLE),
    (rb"Obj\x01", "an Avro file", AS_TABLE),
    (rb"ORC.*\0", "an ORC file", AS_TABLE),
    (rb"SQLite format 3\0", "an SQLite database", AS_TABLE),
    (rb"RD[ABX][23]\n|X\n\0\0\0", "a file of R (.RData or .rds)", AS_TABLE),
    (rb"<stata_dta>|[n-s][\x01\x02]\x01\0", "a Stata file", AS_TABLE),
    (rb"\$FL[23]@", "an SPSS file", AS_TABLE),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", AS_TABLE),
    (rb"\xd0\xcf\x11\xe0", "an Excel or other Office file", AS_TABLE),
    (rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:|\s*\[\s*\[\s*[-\d"]', "a JSON file", AS_TABLE),
    (rb"(?i)\s*<(\?xml|!doctype|html)", "an XML file or a web page", AS_TABLE),
    (rb"Octave-1-[LB]|# Created by Octave(.*?\n# name: ){2}", "a file in Octave's own format", "save it with -v7"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip file", "unpack it first"),
    (rb"Rar!\x1a\x07|\x28\xb5\x2f\xfd", "a RAR or Zstandard file", "unpack it first"),
    (rb"version https://git-lfs", "a pointer of Git LFS", "get the data with `git lfs pull`"),
    (rb"%PDF-\d|\x89PNG|\xff\xd8\xff", "a PDF file or an image", AS_TABLE),
)


def list_titles() -> str:
    """Return the titles of all formats as a phrase, such as "CSV, TSV or NPZ"."""
    *others, last = (each.title for each in FORMATS.values())
    return f"{', '.join(others)} or {last}"


def read_files(paths: Sequence[Path], format_name: str | None, options: ReadOptions) -> list[Samples]:
    """Parse a training file, and a test file if `paths` has a second one. Without a `format_name`, it is detected."""
    files = [File(path, "", b"") if path.is_dir() else unpack(path) for path in paths]
    formats = ["parquet" if file.path.is_dir() else format_name or detect_format(file) for file in files]
    if set(formats) == {"libsvm"}:
        if options.target is not None or options.ignore:
            option = "ignore" if options.ignore else "target"
            raise OptionError(
                option, f"{paths[0]} is read as LIBSVM, which has no columns; if it is a table, set `format: csv`"
            )
        # A LIBSVM file does not state its number of features, so the two files are read together.
        return read_libsvm_files(files, encoding=options.encoding)
    train = FORMATS[formats[0]].read(files[0], options)
    if len(files) == 1:
        return [train]
    # By default, the test file's target is the column that is named as the training file's is.
    if options.target is None and train.target:
        with suppress(OptionError):
            return [train, FORMATS[formats[1]].read(files[1], options._replace(target=train.target))]
    return [train, FORMATS[formats[1]].read(files[1], options)]


def detect_format(file: File) -> str:
    """Return the name of a file's format, judged by its suffix and its first bytes, or refuse one that is not read."""
    head = file.content[:DETECTION_BYTES].removeprefix(b"\xef\xbb\xbf")
    for pattern, what, advice in UNSUPPORTED:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{file.path}: it is {what}, which is not read; {advice}")
    by_suffix = next((name for name, each in FORMATS.items() if file.suffix in each.suffixes), None)
    by_magic = next((name for name, each in FORMATS.items() if each.magic and head.startswith(each.magic)), None)
    # A binary file is what its first bytes say, whatever it is called. MATLAB also saves plain text as .mat.
    if b"\0" in head and by_magic:
        return by_magic
    if b"\0" not in head and by_suffix == "mat":
        by_suffix = None
    if name := by_suffix or by_magic:
        return name
    # Only the ASCII characters matter here, and without zero bytes those are the same in every encoding.
    text = head.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", "ignore")
    if re.search(r"(?im)^[ \t]*@relation\s", text):
        return "arff"
    return "libsvm" if looks_like_libsvm(text) else "csv"
