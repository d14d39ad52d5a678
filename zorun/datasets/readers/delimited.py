"""The reader of CSV and TSV files, in the many forms in which spreadsheets and people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from zorun.data_warnings import RecordingLogger
from zorun.datasets.dataset import Samples
from zorun.datasets.readers.columns import choose_columns
from zorun.datasets.readers.compression import read_unpacked
from zorun.datasets.readers.options import ReadOptions
from zorun.datasets.readers.spreadsheet.header import Row, has_header
from zorun.datasets.readers.spreadsheet.spellings import looks_numeric
from zorun.datasets.readers.text_table import TextTable
from zorun.errors import InputError
from zorun.text import decode

log = RecordingLogger(__name__)

# These are in order of precedence, since a file with semicolons may well have commas in its numbers.
DELIMITERS = "\t;|, "
DECIMAL_NUMBER = {mark: rf"^[+\-−]?\d*[{mark}]\d+([eE][+-]?\d+)?$" for mark in ".,"}
# In a number such as 1,234 the mark may be a decimal mark or a thousands mark.
AMBIGUOUS_NUMBER = r"^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$"


def read_delimited(path: Path, options: ReadOptions) -> Samples:
    """Parse a CSV or TSV file. Comments, titles and rows of totals are left out, each with a warning."""
    name = str(path)
    text = decode(read_unpacked(path), name, options.encoding)
    delimiter = options.delimiter
    # Excel takes the delimiter from a first line such as `sep=;`.
    if hint := re.match(r'"?sep=(.)"?[^\S\n]*$', text, re.IGNORECASE | re.MULTILINE):
        text = text[hint.end() :]
        delimiter = delimiter or hint[1]
    delimiter = delimiter or _detect_delimiter(text, name)
    rows = _without_comments(list(_split(text, delimiter, name)), name)
    if not rows:
        raise InputError(f"{name}: the file has no rows")
    rows = _without_titles(rows, name)
    wanted = [column for column in (options.target, *options.ignore) if column is not None]
    is_headed = has_header(rows, wanted, name) if options.header is None else options.header
    header = rows.pop(0) if is_headed else None
    if not rows:
        raise InputError(f"{name}: the file has a header but no rows")
    names, columns = _to_columns(header, rows, name)
    target, features = choose_columns(name, names, len(columns), options)
    lines = np.array([row.line for row in rows])
    if header and names and 0 in features and names[0] in ("", "Unnamed: 0"):
        raise InputError(
            f"{name}:{header.line}: the first column has no name, like a saved row index. "
            "Leave it out with `ignore: [1]`, or name it"
        )

    used = [*features, target]
    decimal = options.decimal or _detect_decimal([columns[k] for k in used], delimiter, name, lines)
    if decimal == ",":
        for k in used:
            columns[k] = _with_decimal_points(columns[k], name, lines)
    return TextTable(name, names, lines, target, features).to_samples(columns)


def _without_comments(rows: list[Row], name: str) -> list[Row]:
    """Return the rows that are not comments.

    A row that starts with # is a comment unless it is as wide as the data. Then it is data, or the header that
    `numpy.savetxt` writes.
    """
    if not rows:
        return []
    plain = [row for row in rows if not row.cells[0].startswith("#")]
    width = len((plain or rows)[-1].cells)
    kept = []
    for row in rows:
        if not row.cells[0].startswith("#"):
            kept.append(row)
        elif len(row.cells) != width:
            log.warning("%s:%d: this line is skipped as a comment", name, row.line)
        elif not kept and not any(map(looks_numeric, row.cells)):
            kept.append(Row(row.line, [row.cells[0].lstrip("# ") or "#", *row.cells[1:]]))
        else:
            kept.append(row)
    return kept


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """Yield the rows of `text` that hold anything, with their cells trimmed."""
    source = io.StringIO(text)
    lines = (line.strip().replace("\t", " ") for line in source) if delimiter == " " else source
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
            if any(cells):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{name}:{reader.line_num}: {error}; is a quotation mark left open?") from None


def _detect_delimiter(text: str, name: str) -> str:
    """Return the delimiter that gives the most cells that are numbers, in the rows that it does split."""

    sample = text[:1_000_000]

    def score(delimiter: str) -> float:
        rows = [row.cells for row in islice(_split(sample, delimiter, name), 50) if len(row.cells) > 1]
        return sum(sum(map(looks_numeric, cells)) / sum(map(bool, cells)) for cells in rows)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS if delimiter in sample}
    # A comma or a space also splits a row that a rarer mark delimits, so the rarer mark wins unless it does badly.
    return next((mark for mark in scores if scores[mark] > 0.3 * max(scores.values())), ",")


def _without_titles(rows: list[Row], name: str) -> list[Row]:
    """Return the rows without the titles above the table, which fill too few cells to be the header."""
    width = Counter(sum(map(bool, row.cells)) for row in rows[:200][::-1]).most_common(1)[0][0]
    for position, row in enumerate(rows[:-1]):
        cells = [cell for cell in row.cells if cell]
        if not _is_title(cells, rows[position + 1], width):
            return rows[position:]
        log.warning("%s:%d: this line is skipped as a title: %s", name, row.line, " ".join(cells)[:60])
    return rows[-1:]


def _is_title(cells: list[str], next_row: Row, width: int) -> bool:
    """Return whether a row with these filled `cells` is a title above a table whose rows fill `width` cells."""
    is_above_header = not any(map(looks_numeric, next_row.cells))
    if len(cells) == 1 or len(cells) < width - 1:
        return is_above_header or not any(map(looks_numeric, cells))
    # A row that lacks only one cell may well be the header or data, so it takes more evidence.
    return len(cells) < width and is_above_header and not looks_numeric(cells[0])


def _to_columns(header: Row | None, rows: list[Row], name: str) -> tuple[list[str] | None, list[pa.StringArray]]:
    """Return the names, if any, and the columns, without the empty ones that a spreadsheet leaves at either side."""

    def filled_width(row: Row) -> int:
        width = len(row.cells)
        while not row.cells[width - 1]:
            width -= 1
        return width

    width = filled_width(header) if header else Counter(map(filled_width, rows)).most_common(1)[0][0]
    for row in rows:
        if len(row.cells) < width or filled_width(row) > width:
            cells = len(row.cells) if len(row.cells) < width else filled_width(row)
            others = "the header has" if header else "the other rows have"
            raise InputError(f"{name}:{row.line}: a ragged row: it has {cells} cells, but {others} {width}")
    everything = [header, *rows] if header else rows
    left = next(k for k in range(width) if any(row.cells[k] for row in everything))
    columns = islice(zip(*(row.cells for row in rows), strict=False), left, width)
    arrays = [pc.replace_substring(pa.array(column, pa.string()), "−", "-") for column in columns]
    return header.cells[left:width] if header else None, arrays


def _detect_decimal(columns: list[pa.StringArray], delimiter: str, name: str, lines: np.ndarray) -> str:
    """Return the more frequent decimal mark in `columns`, or raise InputError if it may be a thousands mark."""
    decimals = {
        mark: [column.filter(pc.match_substring_regex(column, pattern)) for column in columns]
        for mark, pattern in DECIMAL_NUMBER.items()
    }
    counts = {mark: sum(map(len, cells)) for mark, cells in decimals.items()}
    mark = "," if counts[","] > counts["."] else "."
    # Decimal commas go with semicolons, and decimal points with the other delimiters.
    usual_mark = "," if delimiter == ";" else "."
    if mark == usual_mark or not counts[mark]:
        return mark
    if pc.all(pc.match_substring_regex(pa.chunked_array(decimals[mark]), AMBIGUOUS_NUMBER)).as_py():
        column = next(column for column, cells in zip(columns, decimals[mark], strict=True) if len(cells))
        row = pc.index(pc.match_substring_regex(column, DECIMAL_NUMBER[mark]), True).as_py()
        raise InputError(
            f"{name}:{lines[row]}: '{column[row]}' may have a decimal mark or a thousands mark. "
            f'Set `decimal: "{mark}"` under `dataset`, or save the file without thousands marks'
        )
    return mark


def _with_decimal_points(column: pa.StringArray, name: str, lines: np.ndarray) -> pa.StringArray:
    """Return `column` with a point in place of each decimal comma."""
    row = pc.index(pc.match_substring_regex(column, r"^[+-]?[\d,]*\.[\d.,]+([eE][+-]?\d+)?$"), True).as_py()
    if row >= 0:
        raise InputError(f"{name}:{lines[row]}: '{column[row]}' has a point, but this file has decimal commas")
    return pc.replace_substring_regex(column, r"^([+-]?\d*),(\d*([eE][+-]?\d+)?)$", r"\1.\2")
