"""Whether the first row of a table holds names, which may look like numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zorun.datasets.readers.spreadsheet.spellings import INFINITE, MISSING, NUMBER, looks_numeric, normalise
from zorun.errors import InputError


class Row(NamedTuple):
    line: int
    cells: list[str]


def has_header(rows: list[Row], wanted: Sequence[int | str], name: str) -> bool:
    """`wanted` are the columns that the spec asks for. A row that may be either is refused."""
    first, second = rows[0], rows[min(1, len(rows) - 1)]
    if _names_a_column(first, wanted):
        return True
    above_numbers = [
        cell for cell, below in zip(first.cells, second.cells, strict=False) if looks_numeric(below) and cell
    ]
    names = [c for c in above_numbers if not (looks_numeric(c) or c.lower() in MISSING or INFINITE.fullmatch(c))]
    if not any(map(looks_numeric, first.cells)) and (names or not above_numbers):
        return True
    counts_up = first.cells == [str(k) for k in range(len(first.cells))] and (
        len(first.cells) > 2 or "." in second.cells[0]
    )
    if names or counts_up or _is_axis(rows):
        series = "it counts 0, 1, 2, …" if counts_up else "its numbers form a series, such as years, unlike those below"
        cause = f"it has both numbers and text ('{names[0]}')" if names else series
        raise InputError(
            f"{name}:{first.line}: this row may be a header or data: {cause}. "
            "Set `header: true` or `header: false` under `dataset`"
        )
    return False


def _names_a_column(row: Row, wanted: Sequence[int | str]) -> bool:
    """Whether the spec asks for a cell of this row. A small integer is a column's number, even a wrong one."""
    cells = set(map(normalise, row.cells))
    small = 2 * len(row.cells) + 10
    return any(normalise(each) in cells for each in wanted if isinstance(each, str) or abs(each) > small)


def _is_axis(rows: list[Row]) -> bool:
    """Whether the first row's numbers look like names: years, wavelengths, or 1, 2, 3 and on."""
    positions = [k for k, cell in enumerate(rows[0].cells) if re.match(NUMBER, cell)]
    sample = [[row.cells[k] for k in positions if k < len(row.cells)] for row in rows[:50]]
    numbers = [list(map(_plain_number, cells)) for cells in sample if len(cells) == len(positions)]
    if len(positions) < 2 or len(numbers) < 2:
        return False
    first, below = np.array(numbers[0]), np.array(numbers[1:])
    with np.errstate(all="ignore"):
        steps = np.diff(first)
        if not ((steps > 0).all() or (steps < 0).all()):
            return False
        if _are_years(first).all():
            return not _are_years(below).all(axis=0).any()
        if not np.allclose(steps, steps[0], rtol=0.01, atol=0) or np.allclose(np.diff(below[0], 2), 0):
            return False
        is_apart = (first > 2 * below.max() - below.min()).all() and len(below) > 2 and len(first) > 2
        return len(first) > 4 or bool(is_apart)


def _plain_number(cell: str) -> float:
    cell = cell.replace(",", ".").replace("−", "-")
    return float(cell) if re.match(NUMBER, cell) else np.nan


def _are_years(numbers: np.ndarray) -> np.ndarray:
    return (numbers >= 1800) & (numbers <= 2100) & (numbers % 1 == 0)
