"""The reader of CSV and TSV files. Arrow splits them into cells of text, which are then made into numbers."""

import logging
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from zorun.datasets.dataset import Samples
from zorun.datasets.readers.cells import AMBIGUOUS, POINTS, Cells, Marks, doubt_about_mark, first_match, tidied
from zorun.datasets.readers.layout import (
    OPEN_QUOTE,
    Layout,
    Row,
    detect_delimiter,
    detect_layout,
    refuse_swallowed_rows,
    sample_of,
    split,
)
from zorun.datasets.readers.packing import File
from zorun.datasets.readers.table import ReadOptions, Table
from zorun.errors import InputError
from zorun.text import as_utf8

log = logging.getLogger(__name__)

SAMPLE_CELLS = 20_000


class Sheet(NamedTuple):
    """The `columns` of a `table` as text, their `delimiter`, and whether any cell may have a point or a comma."""

    table: Table
    columns: list[Cells]
    delimiter: str
    may_have_marks: bool


def read_delimited(file: File, options: ReadOptions) -> Samples:
    """Parse a CSV or TSV file."""
    sheet = read_sheet(file, options)
    target, features = sheet.table.choose_columns(options)
    marks = Marks(options.decimal, said=True) if options.decimal else detect_marks(sheet, [*features, target])
    return sheet.table.to_samples(sheet.columns, target, features, marks)


def read_sheet(file: File, options: ReadOptions) -> Sheet:
    """Split a `file` into cells. Blank rows and comments are left out."""
    name = str(file.path)
    text, delimiter = as_utf8(file.content, name, options.encoding), options.delimiter
    # Excel takes the delimiter from a first line such as `sep=;`.
    if hint := re.match(rb'"?sep=([\t -~])"?[^\S\n]*$', text, re.IGNORECASE | re.MULTILINE):
        text, delimiter = text[hint.end() :], delimiter or hint[1].decode()
    sample = sample_of(text)
    delimiter = delimiter or detect_delimiter(sample)
    wanted = [column for column in (options.target, *options.ignore) if column is not None]
    layout = detect_layout(sample, delimiter, name, options.header, wanted)
    text, start = _in_arrows_dialect(text, sample, delimiter.encode()), 0
    for _ in range(layout.first_line - 1):
        start = text.index(b"\n", start) + 1
    cells, lines = _parse(text, start, delimiter, layout, name)
    cells, lines = _only_data(cells, lines, layout, name)
    # A spreadsheet leaves empty columns at the side of a table.
    names = layout.header.cells if layout.header else [""] * layout.width
    left = next(k for k, column in enumerate(cells.columns) if names[k] or not _are_blank(column).all())
    table = Table(name, layout.width - left, names[left : layout.width] if layout.header else None, lines)
    may_have_marks = any(text.find(mark, start) >= 0 for mark in (b".", b","))
    return Sheet(table, cells.columns[left : layout.width], delimiter, may_have_marks)


def _in_arrows_dialect(text: bytes, sample: str, delimiter: bytes) -> bytes:
    """Return `text` with one space for each run of them, or without spaces between a delimiter and a quote."""
    if delimiter != b" ":
        return re.sub(re.escape(delimiter) + b' +"', delimiter + b'"', text) if ' "' in sample else text
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _parse(text: bytes, start: int, delimiter: str, layout: Layout, name: str) -> tuple[pa.Table, np.ndarray]:
    """Return the rows of `text` from the position `start` on, and the line on which each begins."""
    odd: list[pyarrow.csv.InvalidRow] = []
    names, has_quotes = [str(k) for k in range(layout.cells)], text.find(b'"', start) >= 0
    # No row may be longer than a block, and a small block stays in the processor's cache.
    block_size = min(2**20 + 2**12 * layout.cells, 2**28)

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd.append(row)
        return "skip"

    try:
        # With one thread, Arrow numbers the rows that it sets aside.
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block_size),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        line = next((k for k, each in enumerate(text.split(b"\n"), 1) if each.count(b'"') % 2), 0)
        raise InputError(f"{name}:{line}: {OPEN_QUOTE}" if line else f"cannot read {name}: {error}") from None

    # A row takes one line, and one more for each break within its quotes.
    heights = np.ones(cells.num_rows + len(odd), np.int64)
    is_odd = np.zeros(heights.size, bool)
    for row in odd:
        is_odd[row.number - 1], heights[row.number - 1] = True, 1 + row.text.count("\n")
    has_breaks = has_quotes and text.count(b"\n", start, -1) >= heights.sum()
    for column in cells.columns if has_breaks else ():
        heights[~is_odd] += np.asarray(pc.count_substring(column, "\n"))
    lines = layout.first_line + np.cumsum(heights) - heights
    even_lines = lines[~is_odd]
    for position in np.flatnonzero(heights[~is_odd] > 1):
        refuse_swallowed_rows(_row_at(cells, even_lines, position), delimiter, layout.width, layout.numbers, name)
    rows = [_fitted(row.text, int(lines[row.number - 1]), delimiter, layout, name) for row in odd]
    if not (kept := [row for row in rows if row]):
        return cells, even_lines
    more = pa.table(list(zip(*(row.cells for row in kept), strict=True)), schema=cells.schema)
    lines = np.r_[even_lines, [row.line for row in kept]]
    return pa.concat_tables([cells, more]).take(np.argsort(lines)), np.sort(lines)


def _fitted(text: str, line: int, delimiter: str, layout: Layout, name: str) -> Row | None:
    """Return the row of a `text` that has other empty cells at its end than the rest, or None if it is no data."""
    row = next(split(text, delimiter), None)
    if row is None or _is_skipped_comment(row._replace(line=line), layout, name):
        return None
    if "\n" in text.strip():
        raise InputError(f"{name}:{line}: {OPEN_QUOTE}")
    if not row.extent <= layout.width <= len(row.cells):
        raise _ragged(f"{name}:{line}", min(len(row.cells), max(row.extent, layout.width)), layout)
    return Row(line, [*row.cells, *[""] * layout.cells][: layout.cells])


def _is_skipped_comment(row: Row, layout: Layout, name: str) -> bool:
    """Return whether `row` is a comment, and say so. Raise InputError if it may also be data."""
    if row.is_comment and row.numbers >= layout.numbers and layout.width <= row.extent <= layout.width + 1:
        raise InputError(f"{name}:{row.line}: this row may be data or commented out; remove it, or its #")
    if row.is_comment:
        log.warning("%s:%d: this line is skipped as a comment", name, row.line)
    return row.is_comment


def _row_at(cells: pa.Table, lines: np.ndarray, position: np.integer) -> Row:
    return Row(lines[position], [column[position].as_py().strip() for column in cells.columns])


def _ragged(place: str, cells: int, layout: Layout) -> InputError:
    others = "the header has" if layout.header else "the other rows have"
    return InputError(f"{place}: a ragged row: it has {cells} cells, but {others} {layout.width}")


def _only_data(cells: pa.Table, lines: np.ndarray, layout: Layout, name: str) -> tuple[pa.Table, np.ndarray]:
    """Return the `cells` and `lines` without blank rows and comments. Refuse a row that may be either that or data."""
    for k in range(layout.width, layout.cells):
        for position in np.flatnonzero(~_are_blank(cells.column(k))):
            raise _ragged(f"{name}:{lines[position]}", k + 1, layout)
    is_blank = _are_blank(cells.column(0))
    for column in cells.columns[1 : layout.width]:
        if is_blank.any():
            is_blank &= _are_blank(column)
    marked = np.flatnonzero(pc.starts_with(pc.ascii_ltrim_whitespace(cells.column(0)), "#"))
    # If most rows start with #, it is part of their ids.
    for position in marked if len(marked) <= cells.num_rows / 2 else ():
        is_blank[position] = _is_skipped_comment(_row_at(cells, lines, position), layout, name)
    if is_blank.all():
        raise InputError(f"{name}: the file has no rows")
    return (cells.filter(~is_blank), lines[~is_blank]) if is_blank.any() else (cells, lines)


def _are_blank(column: Cells) -> np.ndarray:
    return np.asarray(pc.binary_length(pc.ascii_trim_whitespace(column))) == 0


def detect_marks(sheet: Sheet, used: Iterable[int]) -> Marks:
    """Return the decimal mark of the `used` columns of `sheet`, or raise InputError if no number leaves it clear."""
    if not sheet.may_have_marks:
        return POINTS
    table, columns, delimiter = sheet.table, {k: sheet.columns[k] for k in used}, sheet.delimiter
    first_rows = [column[: SAMPLE_CELLS // len(columns) + 1] for column in columns.values()]
    # A file that commas delimit would have to quote each decimal comma.
    if delimiter == "," and first_match(_joined(first_rows), r"\d,\d") < 0:
        return POINTS
    if marks := _evident_marks(first_rows) or _evident_marks(list(columns.values())):
        return marks
    # Any mark is now in a number such as 1,200. A point is the usual decimal mark, unless semicolons delimit the cells,
    # or unless the column has numbers such as 950 and 1.200, which no one format gives.
    for k, column in columns.items():
        cells = tidied(column)
        is_mixed = first_match(cells, r"^[+-]?\d{1,3}$") >= 0 and first_match(cells, r"\.\d\d0$") >= 0
        if (row := first_match(cells, AMBIGUOUS if delimiter == ";" or is_mixed else r"\d,\d{3}$")) >= 0:
            raise doubt_about_mark(table.locate(row, k), cells[row].as_py())
    return POINTS


def _evident_marks(columns: Sequence[Cells]) -> Marks | None:
    """Return the decimal mark that most numbers of `columns` show beyond doubt, if any does."""
    cells = _joined(columns)
    cells = tidied(cells.filter(pc.invert(pc.ascii_is_decimal(cells))))
    cells = cells.filter(pc.invert(pc.match_substring_regex(cells, AMBIGUOUS)))
    counts = {}
    for marks in (POINTS, Marks(",")):
        pattern = (
            rf"^[+-]?[\d'’ \xa0\x{{202f}}]*[{marks.decimal}]\d+([eE][+-]?\d+)?$|^[+-]?\d+[{marks.other}]\d{{3}}[.,]"
        )
        counts[marks] = pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def _joined(columns: Sequence[Cells]) -> Cells:
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())
