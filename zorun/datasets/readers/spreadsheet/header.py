"""Deciding whether the first row of a table holds the columns' names, which may look like numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zorun.datasets.readers.spreadsheet.spellings import INFINITE, MISSING, NUMBER, looks_numeric, normalise
from zorun.errors import InputError


class Row(NamedTuple):
    """A row of a text table: the number of its line in the file, and its cells."""

    line: int
    cells: list[str]


def has_header(rows: list[Row], wanted: Sequence[int | str], name: str) -> bool:
    """Return whether the first of `rows` is a header, or raise InputError if it may be a header or data.

    `wanted` are the columns that the spec asks for, and `name` is the file's name for the message.
    """
    first = rows[0]
    second = rows[min(1, len(rows) - 1)]
    if _names_a_column(first, wanted):
        return True
    pairs = zip(first.cells, second.cells, strict=False)
    above_numbers = [cell for cell, below in pairs if cell and looks_numeric(below)]
    words = [cell for cell in above_numbers if _is_word(cell)]
    if not any(map(looks_numeric, first.cells)) and (words or not above_numbers):
        return True
    if words:
        cause = f"it has both numbers and text ('{words[0]}')"
    elif first.cells == [str(k) for k in range(len(first.cells))] and (len(first.cells) > 2 or "." in second.cells[0]):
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
