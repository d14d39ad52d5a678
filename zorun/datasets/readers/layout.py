"""Finding the layout of a CSV file in a sample of its first lines: its delimiter, any titles, and its header."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from zorun.datasets.readers.cells import INFINITE, MISSING, NUMBER, SPACES, looks_numeric, normalise
from zorun.errors import InputError

log = logging.getLogger(__name__)

# These are in order of precedence, since a file with semicolons may well have commas in its numbers.
DELIMITERS = "\t;|, "
SAMPLE_ROWS, SAMPLE_BYTES = 200, 2**17
OPEN_QUOTE = "a quotation mark here is not closed before the next row; close it or remove it"


class Row(NamedTuple):
    """A row of a table: the number of the line on which it starts, and its cells without spaces around them."""

    line: int
    cells: list[str]

    @property
    def extent(self) -> int:
        """The number of its cells up to the last that is filled."""
        return max((k + 1 for k, cell in enumerate(self.cells) if cell), default=0)

    @property
    def numbers(self) -> int:
        """How many of its cells are numbers, even after a #."""
        return sum(looks_numeric(cell.lstrip("# ")) for cell in self.cells)

    @property
    def filled(self) -> int:
        """How many of its cells hold anything."""
        return sum(map(bool, self.cells))

    @property
    def is_comment(self) -> bool:
        """Whether it starts with #, and not with a spreadsheet's word for an error."""
        return self.cells[0].startswith("#") and self.cells[0].lower() not in MISSING


class Layout(NamedTuple):
    """How a table stands in its file.

    Attributes:
        header: The row of the columns' names, if there is one.
        rows: The first rows of the data.
        left: The number of empty columns before it, as a spreadsheet may leave them.
        width: The number of columns, with those.
        cells: The number of cells that most rows have. Any beyond `width` are empty.
        numbers: How many numbers most rows have. A comment or a quoted text with as many may be a row.
    """

    header: Row | None
    rows: list[Row]
    left: int
    width: int
    cells: int
    numbers: int


def split(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows of a short `text` that hold anything. A fault is left for the reading of the whole file."""
    lines = io.StringIO(re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text)) if delimiter == " " else text)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    with suppress(csv.Error):
        for cells in reader:
            if any(trimmed := [cell.strip(SPACES) for cell in cells]):
                yield Row(line, trimmed)
            line = reader.line_num + 1


def sample_of(text: bytes) -> str:
    """Return the first whole lines of `text`: enough for a short table's titles, and for a few rows of a wide one."""
    end = SAMPLE_BYTES
    for _ in range(5):
        end = text.find(b"\n", end) + 1 or len(text)
    return text[:end].decode()


def detect_delimiter(sample: str) -> str:
    """Return the delimiter that gives the most cells that are numbers, in the rows of `sample` that it does split."""

    def score(delimiter: str) -> float:
        rows = [row.cells[:100] for row in islice(split(sample, delimiter), SAMPLE_ROWS) if len(row.cells) > 1]
        return sum(sum(map(looks_numeric, cells)) / max(sum(map(bool, cells)), 1) for cells in rows)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS if delimiter in sample}
    # A comma or a space also splits a row that a rarer mark delimits, so the rarer mark wins unless it does badly.
    return next((mark for mark in scores if scores[mark] > 0.3 * max(scores.values())), ",")


def detect_layout(sample: str, delimiter: str, name: str, header: bool | None, wanted: Sequence[int | str]) -> Layout:
    """Return the layout of the file `name` from a `sample` of it.

    `header` is what the user has said of one, and `wanted` are the columns that the spec asks for.
    """
    rows = list(islice(split(sample, delimiter), SAMPLE_ROWS))
    if not rows:
        raise InputError(f"{name}: the file has no rows")
    plain = [row for row in rows if not row.is_comment] or rows
    width, numbers = _commonest([row.extent for row in plain]), max(_commonest([row.numbers for row in plain]), 1)
    for row in rows:
        refuse_swallowed_rows(row, delimiter, width, numbers, name)
    while len(rows) > 1 and _is_title(rows[0], rows[1], width, numbers):
        title = rows.pop(0)
        if title.is_comment and header is not False and (names := _as_names(title, rows[0], width)):
            rows.insert(0, names)
            break
        log.warning("%s:%d: this line is skipped as a title: %s", name, title.line, " ".join(title.cells).strip()[:60])
    names = rows.pop(0) if (_has_header(rows, wanted, name) if header is None else header) else None
    if not rows:
        raise InputError(f"{name}: the file has a header but no rows")
    width = max(width, names.extent) if names else width
    if names and len(names.cells) < width:
        raise InputError(
            f"{name}:{names.line}: the header has {len(names.cells)} names, but the rows have {width} cells"
        )
    filled = [row.cells for row in ([names, *rows] if names else rows) if row is names or not row.is_comment] or [["#"]]
    left = min(next(k for k, cell in enumerate(cells) if cell) for cells in filled)
    return Layout(names, rows, left, width, max(width, _commonest([len(row.cells) for row in rows])), numbers)


def refuse_swallowed_rows(row: Row, delimiter: str, width: int, numbers: int, name: str) -> None:
    """Raise InputError if a cell of `row` has several lines, and the `width` and the `numbers` of a row."""
    for cell in row.cells:
        if "\n" in cell and cell.count(delimiter) >= width - 1:
            inner = Row(row.line, [each.strip() for each in cell.replace("\n", delimiter).split(delimiter)])
            if inner.numbers >= numbers:
                raise InputError(f"{name}:{row.line}: {OPEN_QUOTE}")


def _commonest(numbers: list[int]) -> int:
    """Of equally common ones, the last wins, since titles come first."""
    return Counter(reversed(numbers)).most_common(1)[0][0]


def _is_title(row: Row, next_row: Row, width: int, numbers: int) -> bool:
    """Return whether `row` is a comment or a title above a table of this `width`, whose rows have so many `numbers`."""
    if row.is_comment:
        return row.numbers < numbers
    is_above_header = not next_row.is_comment and all(_is_word(cell) for cell in next_row.cells if cell)
    if row.extent < width - 1 or (row.filled == 1 and row.extent < width):
        return is_above_header or not row.numbers
    # A row that lacks few cells may well be the header or data, so it takes more evidence.
    is_unlike = row.filled < next_row.filled or row.extent > width
    return is_unlike and is_above_header and not looks_numeric(row.cells[0])


def _as_names(comment: Row, next_row: Row, width: int) -> Row | None:
    """Return the names in a `comment`, if it is the header that `numpy.savetxt` writes above the first row of data."""
    first = comment.cells[0].lstrip("# ")
    is_above_data = next_row.numbers and not next_row.is_comment
    is_header = first and is_above_data and comment.extent == width and not comment.numbers
    return Row(comment.line, [first, *comment.cells[1:]]) if is_header else None


def _has_header(rows: list[Row], wanted: Sequence[int | str], name: str) -> bool:
    """Return whether the first of `rows` is a header, or raise InputError if it may be a header or data."""
    first, second = rows[0], rows[min(1, len(rows) - 1)]
    counting = [str(k) for k in range(len(first.cells))]
    # The second is what pandas writes for an index and for columns without names.
    if _names_a_column(first, wanted) or (
        first.cells == ["", *counting[:-1]] and second.cells[0] and len(counting) > 2
    ):
        return True
    above_numbers = [
        cell for cell, below in zip(first.cells, second.cells, strict=False) if cell and looks_numeric(below)
    ]
    words = [cell for cell in above_numbers if _is_word(cell)]
    if not first.numbers and (words or not above_numbers):
        return True
    if words and not first.is_comment:
        cause = f"it has both numbers and text ('{words[0]}')"
    elif (first.cells[:-1] == counting[:-1] and len(counting) > 3) or (
        first.cells == counting and (len(counting) > 2 or "." in second.cells[0])
    ):
        cause = "it counts 0, 1, 2, …"
    elif _starts_with_series(rows):
        cause = "its numbers form a series, such as years, unlike those below"
    else:
        return False
    raise InputError(
        f"{name}:{first.line}: this row may be a header or data: {cause}. "
        "Set `header: true` or `header: false` under `dataset`"
    )


def _is_word(cell: str) -> bool:
    return not (looks_numeric(cell) or cell.lower() in MISSING or INFINITE.fullmatch(cell))


def _names_a_column(row: Row, wanted: Sequence[int | str]) -> bool:
    """Return whether the spec asks for a cell of `row`. A small integer is a column's number, even a wrong one."""
    cells = set(map(normalise, row.cells))
    small = 2 * len(row.cells) + 10
    return any(normalise(each) in cells for each in wanted if isinstance(each, str) or abs(each) > small)


def _starts_with_series(rows: list[Row]) -> bool:
    """Return whether the first row's numbers look like names: years, wavelengths, or 1, 2, 3 and so on."""
    positions = [k for k, cell in enumerate(rows[0].cells) if re.match(NUMBER, cell)]
    sample = [[row.cells[k] for k in positions if k < len(row.cells)] for row in rows[:50]]
    numbers = [list(map(_plain_number, cells)) for cells in sample if len(cells) == len(positions)]
    if len(positions) < 2 or len(numbers) < 2:
        return False
    first = np.array(numbers[0])
    below = np.array(numbers[1:])
    with np.errstate(all="ignore"):
        steps = np.diff(first)
        if not ((steps > 0).all() or (steps < 0).all()):
            return False
        if _are_years(first).all():
            return not _are_years(below).all(axis=0).any()
        # Any other series needs equal steps, which the next row must not have too.
        if not np.allclose(steps, steps[0], rtol=0.01, atol=0) or np.allclose(np.diff(below[0], 2), 0):
            return False
        is_far_above = (first > 2 * below.max() - below.min()).all() and len(below) > 2 and len(first) > 2
        return len(first) > 4 or bool(is_far_above)


def _plain_number(cell: str) -> float:
    cell = cell.replace(",", ".").replace("−", "-")
    return float(cell) if re.match(NUMBER, cell) else np.nan


def _are_years(numbers: np.ndarray) -> np.ndarray:
    return (numbers >= 1800) & (numbers <= 2100) & (numbers % 1 == 0)
