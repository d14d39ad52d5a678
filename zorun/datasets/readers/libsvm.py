"""The reader of LIBSVM files, whose rows are `label index:value index:value …`.

Arrow's string kernels do the parsing, one block of lines at a time.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from zorun.datasets.dataset import Samples, canonical
from zorun.datasets.readers.cells import parse_labels, parse_numbers
from zorun.datasets.readers.packing import File
from zorun.datasets.readers.table import ReadOptions
from zorun.errors import InputError
from zorun.text import decode

MAX_INDEX = 100_000_000
BLOCK_SIZE = 2**20
ROW = re.compile(r"(?mi)^[ \t]*(\S+|\d+((, ?| )\d+)+)([ \t]+(qid|-?\d+):\S*)+[ \t\r]*(#.*)?$")
SPACED_COLON = re.compile(r"(?<=\d)[ \t]*:[ \t]*(?=[-+.\d])")
MULTI_LABEL = "multi-label data is not supported, so keep one label a row"


class _RawRows(NamedTuple):
    """Rows as the file has them, before the first index and the number of features are known.

    Attributes:
        labels: Each row's label, as text.
        lines: Each row's line in the file.
        lengths: Each row's number of index:value pairs.
        indices: The indices of all pairs, row after row.
        values: The values of all pairs, in the same order.
    """

    labels: pa.StringArray
    lines: np.ndarray
    lengths: np.ndarray
    indices: np.ndarray
    values: np.ndarray


def read_libsvm(file: File, options: ReadOptions) -> Samples:
    """Parse one LIBSVM file."""
    return read_libsvm_files([file], encoding=options.encoding)[0]


def read_libsvm_files(files: Sequence[File], width: int | None = None, encoding: str | None = None) -> list[Samples]:
    """Parse LIBSVM files that belong together, so that an index means the same feature in all of them.

    Args:
        files: The files. Their indices count from 0 if any of them has index 0, and else from 1.
        width: The number of features. By default, the largest index decides.
        encoding: The files' encoding. By default it is detected.
    """
    parsed = [_parse(decode(file.content, str(file.path), encoding), str(file.path)) for file in files]
    base = min(int(rows.indices.min(initial=1)) for rows in parsed)
    width = width or max(int(rows.indices.max(initial=base)) for rows in parsed) - base + 1
    return [_to_samples(rows, str(file.path), base, width) for rows, file in zip(parsed, files, strict=True)]


def looks_like_libsvm(text: str) -> bool:
    """Return whether any line of `text` is a label followed by index:value pairs."""
    return bool(ROW.search(SPACED_COLON.sub(":", text)))


def _parse(text: str, name: str) -> _RawRows:
    blocks = [_parse_block(block, name, first_line) for first_line, block in _blocks(text)]
    if not sum(len(block.lines) for block in blocks):
        raise InputError(f"{name}: the file has no rows")
    labels, *arrays = zip(*blocks, strict=True)
    parsed = _RawRows(pa.concat_arrays(labels), *map(np.concatenate, arrays))
    if not len(parsed.indices):
        raise InputError(f"{name}:{parsed.lines[0]}: no row has an index:value pair, so this is not a LIBSVM file")
    return parsed


def _blocks(text: str) -> Iterator[tuple[int, str]]:
    """Yield blocks of whole lines, each after the number of its first line."""
    start = 0
    line = 1
    while start < len(text):
        end = text.find("\n", start + BLOCK_SIZE) + 1 or len(text)
        yield line, text[start:end]
        line += text.count("\n", start, end)
        start = end


def _clean_lines(text: str) -> pa.StringArray:
    """Return the lines of `text` without comments, `qid:` pairs, or spaces at a colon or at either end."""
    if not text.isascii():
        text = text.replace("\xa0", " ").replace("−", "-").replace("\ufeff", "")
    rows = pa.array(text.split("\n"), pa.string())
    if "#" in text:
        rows = pc.replace_substring_regex(rows, "#.*", "")
    if _has_space_beside_a_colon(text):
        rows = pc.replace_substring_regex(rows, r"\s+:", ":")
        # In `1: 2:5` the value is missing, and the next pair must not stand in for it.
        rows = pc.replace_substring_regex(rows, r":\s+([^\s:]+)(\s|$)", r":\1\2")
    if "q" in text or "Q" in text:
        rows = pc.replace_substring_regex(rows, r"(?i)\sqid:\d+", "")
    return pc.ascii_trim_whitespace(rows)


def _has_space_beside_a_colon(text: str) -> bool:
    """Return whether a space or a tab stands directly before or after any colon in `text`."""
    # Python's own search for two characters is slow in a text that is full of each of them.
    codes = np.frombuffer(text.encode(), np.uint8)
    is_colon = codes == ord(":")
    is_space = (codes == ord(" ")) | (codes == ord("\t"))
    return bool((is_colon[1:] & is_space[:-1]).any() or (is_colon[:-1] & is_space[1:]).any())


def _parse_block(text: str, name: str, first_line: int) -> _RawRows:
    rows = _clean_lines(text)
    filled = np.flatnonzero(pc.binary_length(rows).to_numpy())
    words = pc.ascii_split_whitespace(rows.take(filled))
    lines = filled + first_line
    lengths = np.diff(words.offsets.to_numpy()) - 1
    labels = pc.list_element(words, 0)
    pairs = pc.list_slice(words, 1).flatten()

    def locate(position: int) -> str:
        return f"{name}:{np.repeat(lines, lengths)[position]}"

    _check_labels(labels, name, lines)
    halves = pc.split_pattern(pairs, ":")
    indices = pc.list_element(halves, 0)
    well_formed = pc.and_(pc.equal(pc.list_value_length(halves), 2), pc.ascii_is_decimal(indices))
    if (bad := pc.index(well_formed, False).as_py()) >= 0:
        word = pairs[bad].as_py()
        follows_label = ":" not in word and bad in np.cumsum(lengths) - lengths
        advice = f". If it is a second label: {MULTI_LABEL}" if follows_label else ""
        advice = ". If this line is a title, start it with #" if word[0].isalpha() and ":" not in word else advice
        raise InputError(f"{locate(bad)}: '{word[:40]}' is not of the form index:value{advice}")
    numbers = pc.cast(indices, pa.float64()).to_numpy()
    if numbers.max(initial=0) > MAX_INDEX:
        bad = int(np.argmax(numbers > MAX_INDEX))
        raise InputError(f"{locate(bad)}: the feature index {indices[bad]} is above the limit of {MAX_INDEX:,}")
    values = parse_numbers(pc.list_element(halves, 1), locate)
    return _RawRows(labels, lines, lengths, numbers.astype(np.int32), values)


def _check_labels(labels: pa.StringArray, name: str, lines: np.ndarray) -> None:
    """Raise InputError unless every row starts with exactly one label."""
    several = pc.index(pc.match_substring_regex(labels, "^[^:]*[,;|][^:]*$"), True).as_py()
    if several >= 0:
        raise InputError(
            f"{name}:{lines[several]}: the row has several labels ('{labels[several].as_py()[:40]}'); {MULTI_LABEL}. "
            "If that is a decimal comma, write a point"
        )
    unlabelled = pc.index(pc.match_substring(labels, ":"), True).as_py()
    if unlabelled >= 0:
        start = labels[unlabelled].as_py()[:40]
        raise InputError(f"{name}:{lines[unlabelled]}: the row starts with '{start}', not with a label and a space")


def _to_samples(file: _RawRows, name: str, base: int, width: int) -> Samples:
    """Return the rows as samples with `width` features, the first of which has the index `base`."""
    starts = np.r_[0, np.cumsum(file.lengths)]

    def locate(position: int) -> str:
        return f"{name}:{file.lines[np.searchsorted(starts, position, side='right') - 1]}"

    if file.indices.max() - base >= width:
        position = int(np.argmax(file.indices - base >= width))
        raise InputError(f"{locate(position)}: the index {file.indices[position]} is beyond the {width} features")
    matrix = sparse.csr_array((file.values, file.indices - base, starts.astype(np.int32)), (len(file.lines), width))
    matrix.sort_indices()
    if not matrix.has_canonical_format:
        repeats = np.setdiff1d(np.flatnonzero(np.diff(matrix.indices) == 0) + 1, starts)
        raise InputError(f"{locate(repeats[0])}: the index {matrix.indices[repeats[0]] + base} is repeated")
    labels = parse_labels(file.labels, lambda row: f"{name}:{file.lines[row]}: the label")
    return Samples(canonical(matrix), labels, name, file.lines)
