"""Detecting the format of a user's files, and calling the reader of that format."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from zorun.datasets.dataset import Samples
from zorun.datasets.readers.compression import unpack
from zorun.datasets.readers.formats import FORMATS
from zorun.datasets.readers.libsvm import looks_like_libsvm, read_libsvm_files
from zorun.datasets.readers.options import ReadOptions
from zorun.datasets.readers.unsupported import refuse_unsupported
from zorun.errors import InputError, OptionError
from zorun.text import decode

SPREADSHEET_SUFFIXES = (".xls", ".xlsx", ".ods")
DETECTION_BYTES = 2**20
# The bytes of the Unicode byte order marks, as Latin-1 decodes them.
BOM_CHARACTERS = "ïþÿ»¿"


def detect_format(path: Path) -> str:
    """Return the name of a file's format, judged by its suffix and its first bytes, or refuse one that is not read."""
    # A spreadsheet is an archive, so its suffix is checked before it is unpacked.
    by_suffix = _format_by_suffix(path.name, path)
    inner_name, head = unpack(path, max_bytes=DETECTION_BYTES)
    by_suffix = by_suffix or _format_by_suffix(inner_name, path)
    refuse_unsupported(path, head)
    by_magic = next((name for name, each in FORMATS.items() if each.magic and head.startswith(each.magic)), None)
    # A binary file is what its first bytes say, whatever it is called. MATLAB also saves plain text as .mat.
    if b"\0" in head and by_magic:
        return by_magic
    if b"\0" not in head and by_suffix == "mat":
        by_suffix = None
    if name := by_suffix or by_magic:
        return name
    # Without its zero bytes, ASCII text reads the same in every encoding.
    text = decode(head.replace(b"\0", b""), str(path), "latin-1").lstrip(BOM_CHARACTERS)
    if re.search(r"(?im)^[ \t]*@relation\s", text):
        return "arff"
    return "libsvm" if looks_like_libsvm(text) else "csv"


def read_files(paths: Sequence[Path], formats: Sequence[str], options: ReadOptions) -> list[Samples]:
    """Parse a training file, and a test file if `paths` has a second one. `formats` names the format of each."""
    if set(formats) == {"libsvm"}:
        if options.target is not None or options.ignore:
            option = "ignore" if options.ignore else "target"
            raise OptionError(
                option, f"{paths[0]} is read as LIBSVM, which has no columns; if it is a table, set `format: csv`"
            )
        # A LIBSVM file does not state its number of features, so the two files are read together.
        return read_libsvm_files(paths, encoding=options.encoding)
    train = FORMATS[formats[0]].read(paths[0], options)
    if len(paths) == 1:
        return [train]
    return [train, _read_test_file(paths[1], formats[1], options, train.target)]


def _format_by_suffix(file_name: str, path: Path) -> str | None:
    """Return the format that `file_name` implies. It is the name of `path`, or of the file that is packed in it."""
    suffix = Path(file_name.lower()).suffix
    for name, candidate in FORMATS.items():
        if suffix in candidate.suffixes:
            return name
    if suffix in SPREADSHEET_SUFFIXES:
        raise InputError(f"{path}: spreadsheets are not read; save the sheet as CSV")
    return None


def _read_test_file(path: Path, format_name: str, options: ReadOptions, train_target: str | None) -> Samples:
    """Parse a test file. By default its target is the column that is named as the training file's target is."""
    read = FORMATS[format_name].read
    if options.target is None and train_target:
        with suppress(OptionError):
            return read(path, options._replace(target=train_target))
    return read(path, options)
