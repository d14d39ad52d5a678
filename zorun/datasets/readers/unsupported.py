"""Well-known formats that are not read. Each is recognised by its first bytes, so that the refusal can name it."""

import re
from pathlib import Path

from zorun.errors import InputError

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
    (rb"version https://git-lfs", "a pointer of Git LFS", "get the data with `git lfs pull`"),
    (rb"%PDF-\d|\x89PNG|\xff\xd8\xff", "a PDF file or an image", AS_TABLE),
)


def refuse_unsupported(path: Path, head: bytes) -> None:
    """Raise InputError if `head`, the start of the file at `path` once it is unpacked, shows one of these formats."""
    for pattern, what, advice in UNSUPPORTED:
        if re.match(pattern, head.removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
            raise InputError(f"{path}: it is {what}, which is not read; {advice}")
