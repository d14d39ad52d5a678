"""The reader of CSV and TSV files.

Arrow parses the features as numbers. If it cannot, it parses them as text, which `cells.py` reads or finds fault with.
"""

import logging
import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from zorun.datasets.dataset import Samples
from zorun.datasets.readers.cells import AMBIGUOUS, POINTS, Cells, Marks, doubt_about_mark, first_match, tidied
from zorun.datasets.readers.layout import (
    OPEN_QUOTE,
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


def read_delimited(file: File, options: ReadOptions) -> Samples:
    """Parse a CSV or TSV file."""
    sheet = Sheet(file, options)
    target, features = sheet.table.choose_columns(options)
    marks = Marks(options.decimal, said=True) if options.decimal else sheet.marks_of_sample([*features, target])
    table, columns = sheet.read(features, marks.decimal) if marks else sheet.read()
    marks = marks or sheet.marks_of(table, {k: columns[k] for k in (*features, target)})
    return table.to_samples(columns, target, features, marks)


class Sheet:
    """The text of a `file`, with the layout that a sample of it shows.

    Attributes:
        text: The file in UTF-8, whose data is between the positions `start` and `end`.
        table: Its columns, without the lines of its rows.
    """

    def __init__(self, file: File, options: ReadOptions) -> None:
        self.name = name = str(file.path)
        text, delimiter = as_utf8(file.content, name, options.encoding), options.delimiter
        # Excel takes the delimiter from a first line such as `sep=;`.
        if hint := re.match(rb'"?sep=([\t -~])"?[^\S\n]*$', text, re.IGNORECASE | re.MULTILINE):
            text, delimiter = text[hint.end() :], delimiter or hint[1].decode()
        sample = sample_of(text)
        self.delimiter = delimiter or detect_delimiter(sample)
        wanted = [column for column in (options.target, *options.ignore) if column is not None]
        self.layout = layout = detect_layout(sample, self.delimiter, name, options.header, wanted)
        names = layout.header and layout.header.cells[layout.left : layout.width]
        self.table = Table(name, layout.width - layout.left, names)
        self.text, self.start = _in_arrows_dialect(text, sample, self.delimiter.encode()), 0
        for _ in range(layout.rows[0].line - 1):
            self.start = self.text.index(b"\n", self.start) + 1
        self.end = len(self.text)
        while self.text[self.end - 1] == ord("\n"):
            self.end -= 1
        self.has_quotes = self.text.find(b'"', self.start) >= 0

    def read(self, numeric: Collection[int] = (), decimal: str = ".") -> tuple[Table, list[Cells]]:
        """Return the table with its lines, and its columns. Blank rows and comments are left out.

        The columns are text. Those that are `numeric` are floats instead, if all are plain with this `decimal` mark.
        """
        layout, parsed = self.layout, None
        with suppress(pa.ArrowInvalid):
            parsed = self._parse({k + layout.left for k in numeric}, decimal) if numeric else None
        try:
            cells, lines = self._only_data(*(parsed or self._parse((), decimal)))
        except pa.ArrowInvalid as error:
            line = next((k for k, each in enumerate(self.text.split(b"\n"), 1) if each.count(b'"') % 2), 0)
            raise InputError(f"{self.name}:{line}: {OPEN_QUOTE}" if line else f"{self.name}: {error}") from None
        return self.table._replace(lines=lines), cells.columns[layout.left : layout.width]

    def _parse(self, numeric: Collection[int], decimal: str) -> tuple[pa.Table, np.ndarray]:
        """Return the rows from the start of the data on, and the line on which each begins."""
        layout, odd = self.layout, []
        types = {str(k): pa.float64() if k in numeric else pa.string() for k in range(layout.cells)}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            odd.append(row)
            return "error" if numeric else "skip"

        # Only with one thread does Arrow number the rows that it sets aside. More may also abort Python at its exit.
        # No row may be longer than a block, and a small block stays in the processor's cache.
        block_size = min(2**20 + 2**12 * layout.cells, 2**28)
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(self.text)[self.start : self.end]),
            pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False, block_size=block_size),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=self.has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[], decimal_point=decimal, check_utf8=False),
        )

        # A row takes one line, and one more for each break within its quotes.
        heights = np.ones(cells.num_rows + len(odd), np.int64)
        is_even = np.ones(heights.size, bool)
        for row in odd:
            is_even[row.number - 1], heights[row.number - 1] = False, 1 + row.text.count("\n")
        for column in cells.columns if self.has_quotes else ():
            if column.type == pa.string():
                heights[is_even] += np.asarray(pc.count_substring(column, "\n"))
        all_lines = layout.rows[0].line + np.cumsum(heights) - heights
        lines = all_lines[is_even]
        for position in np.flatnonzero(heights[is_even] > 1):
            refuse_swallowed_rows(
                _row_at(cells, lines, position), self.delimiter, layout.width, layout.numbers, self.name
            )
        if not (kept := list(filter(None, (self._fitted(row.text, int(all_lines[row.number - 1])) for row in odd)))):
            return cells, lines
        more = pa.table(list(zip(*(row.cells for row in kept), strict=True)), schema=cells.schema)
        lines = np.r_[lines, [row.line for row in kept]]
        return pa.concat_tables([cells, more]).take(np.argsort(lines)), np.sort(lines)

    def _fitted(self, text: str, line: int) -> Row | None:
        """Return the row of a `text` that has other empty cells at its end than the rest, or None if it is no data."""
        row, layout = next(split(text, self.delimiter), None), self.layout
        if row is None or self._is_skipped_comment(row._replace(line=line)):
            return None
        if "\n" in text.strip():
            raise InputError(f"{self.name}:{line}: {OPEN_QUOTE}")
        if not row.extent <= layout.width <= len(row.cells):
            cells = min(len(row.cells), max(row.extent, layout.width))
            others = "the header has" if layout.header else "the other rows have"
            raise InputError(f"{self.name}:{line}: a ragged row: it has {cells} cells, but {others} {layout.width}")
        return Row(line, [*row.cells, *[""] * layout.cells][: layout.cells])

    def _is_skipped_comment(self, row: Row) -> bool:
        """Return whether `row` is a comment, and say so. Raise InputError if it may also be data."""
        layout = self.layout
        if row.is_comment and row.numbers >= layout.numbers and layout.width <= row.extent <= layout.width + 1:
            raise InputError(f"{self.name}:{row.line}: this row may be data or commented out; remove it, or its #")
        if row.is_comment:
            log.warning("%s:%d: this line is skipped as a comment", self.name, row.line)
        return row.is_comment

    def _only_data(self, cells: pa.Table, lines: np.ndarray) -> tuple[pa.Table, np.ndarray]:
        """Return the `cells` and their `lines` without blank rows and comments."""
        layout, first = self.layout, cells.column(0)
        is_left_out = _are_blank(first)
        for column in cells.columns[1:]:
            if is_left_out.any():
                is_left_out &= _are_blank(column)
        marked = np.flatnonzero(pc.match_substring_regex(first, r"^\s*#") if first.type == pa.string() else [])
        # If most rows start with #, it is part of their ids.
        for position in marked if len(marked) <= cells.num_rows / 2 else ():
            is_left_out[position] = self._is_skipped_comment(_row_at(cells, lines, position))
        for k in (*range(layout.left), *range(layout.width, layout.cells)):
            for position in np.flatnonzero(~(_are_blank(cells.column(k)) | is_left_out)):
                cell = f"its cell {k + 1}, '{cells.column(k)[position]}', is beside the table"
                raise InputError(f"{self.name}:{lines[position]}: a ragged row: {cell}")
        if is_left_out.all():
            raise InputError(f"{self.name}: the file has no rows")
        return (cells.filter(~is_left_out), lines[~is_left_out]) if is_left_out.any() else (cells, lines)

    def marks_of_sample(self, used: Sequence[int]) -> Marks | None:
        """Return the decimal mark of the `used` columns, if the first rows leave no doubt about it."""
        if all(self.text.find(mark, self.start) < 0 for mark in (b".", b",")):
            return POINTS
        rows = [row.cells[self.layout.left :] for row in self.layout.rows if not row.is_comment]
        cells = pa.array([row[k] for row in rows for k in used if k < len(row)], pa.string())
        # A file that commas delimit would have to quote each decimal comma.
        if self.delimiter == "," and first_match(cells, r"\d,\d") < 0:
            return POINTS if first_match(cells, r"\.") >= 0 or not self.has_quotes else None
        return _evident_marks(cells)

    def marks_of(self, table: Table, columns: dict[int, Cells]) -> Marks:
        """Return the decimal mark of the whole `columns` of `table`, or raise InputError if it stays in doubt."""
        chunks = [chunk for column in columns.values() for chunk in column.chunks]
        if marks := _evident_marks(pa.chunked_array(chunks, pa.string())):
            return marks
        # Any mark is now in a number such as 1,200. A point is the usual decimal mark, unless semicolons delimit the
        # cells, or unless the column has numbers such as 950 and 1.200, which no one format gives.
        for k, column in columns.items():
            cells = tidied(column)
            is_mixed = first_match(cells, r"^[+-]?\d{1,3}$") >= 0 and first_match(cells, r"\.\d\d0$") >= 0
            doubtful = AMBIGUOUS if self.delimiter == ";" or is_mixed else r"^[+-]?\d+,\d{3}$"
            if (row := first_match(cells, doubtful)) >= 0:
                raise doubt_about_mark(table.locate(row, k), cells[row].as_py())
        return POINTS


def _in_arrows_dialect(text: bytes, sample: str, delimiter: bytes) -> bytes:
    """Return `text` with one space for each run of them, or without spaces between a delimiter and a quote."""
    if delimiter != b" ":
        return re.sub(re.escape(delimiter) + b' +"', delimiter + b'"', text) if ' "' in sample else text
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _row_at(cells: pa.Table, lines: np.ndarray, position: np.integer) -> Row:
    return Row(lines[position], [str(column[position]).strip() for column in cells.columns])


def _are_blank(column: Cells) -> np.ndarray:
    if column.type != pa.string():
        return np.zeros(len(column), bool)
    return np.asarray(pc.binary_length(pc.ascii_trim_whitespace(column))) == 0


def _evident_marks(cells: Cells) -> Marks | None:
    """Return the decimal mark that most numbers among the `cells` show beyond doubt, if any does."""
    cells = tidied(cells.filter(pc.invert(pc.ascii_is_decimal(cells))))
    cells = cells.filter(pc.invert(pc.match_substring_regex(cells, AMBIGUOUS)))
    counts = {}
    for marks in (POINTS, Marks(",")):
        decimal = rf"^[+-]?[\d'’ \xa0\x{{202f}}]*[{marks.decimal}]\d+([eE][+-]?\d+)?$"
        grouped = rf"^[+-]?\d+[{marks.other}]\d{{3}}[.,]"
        counts[marks] = pc.sum(pc.match_substring_regex(cells, f"{decimal}|{grouped}")).as_py() or 0
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None
