"""Tables as aligned text that fits a given width."""

import itertools
from collections.abc import Sequence

import pandas as pd

from zorun.tables.formats import notes_of, text_rows, wrap_lines

GAP = 2
# Text is wrapped to no fewer characters than this. Columns that still do not fit go on in a table below.
NARROWEST = 24

# Columns with these headings say which row is which, so each part of a split table has them, beside the first column.
KEYS = ("τ", "α", "subject")

Column = list[str]


def fitted_text(table: pd.DataFrame, width: int, optional: Sequence[str] = (), shows_all: bool = False) -> str:
    """Return `table` in lines of at most `width` characters, with a rule under its header, and with its notes.

    If it is too wide, a column with one value becomes a note, and then the `optional` columns are left out in their
    order. With `shows_all`, neither happens. What is still too wide is wrapped, and then split.
    """
    columns = [list(column) for column in zip(*text_rows(table), strict=True)]
    notes = notes_of(table)
    if not shows_all:
        columns, remarks = _fewer_columns(columns, width, optional)
        notes = [*notes, *remarks]
    blocks = "\n\n".join(_aligned(block, width) for block in _blocks(columns, width))
    return "\n".join([blocks, *(line for note in notes for line in wrap_lines(note, width))])


def _fewer_columns(columns: list[Column], width: int, optional: Sequence[str]) -> tuple[list[Column], list[str]]:
    """Return the columns that stay, and notes on the others."""
    if _width_of(_widths(columns)) <= width:
        return columns, []
    uniform = [column for column in columns[1:] if len(column) > 2 and len(set(column[1:])) == 1]
    kept = [column for column in columns if column not in uniform]
    left_out = []
    for name in optional:
        if _width_of(_widths(kept)) > width and any(column[0] == name for column in kept):
            kept = [column for column in kept if column[0] != name]
            left_out.append(name)
    values = "; ".join(f"{name} = {value}" for name, value, *_ in uniform if value.strip("–"))
    notes = [f"In every row: {values}."] if values else []
    if left_out:
        notes.append(f"There is no room for: {', '.join(left_out)}. --verbose shows every column.")
    return kept, notes


def _blocks(columns: list[Column], width: int) -> list[list[Column]]:
    """Split the `columns` into groups that fit once they are wrapped. Each starts with the columns that name a row."""
    blocks = [columns[:1]]
    for column in columns[1:]:
        narrowest = [min(each, NARROWEST) for each in _widths([*blocks[-1], column])]
        keys = [columns[0], *(each for each in blocks[-1][1:] if each[0] in KEYS)]
        if len(blocks[-1]) > len(keys) and _width_of(narrowest) > width:
            blocks.append(keys)
        blocks[-1].append(column)
    return blocks


def _aligned(columns: list[Column], width: int) -> str:
    widths = _widths(columns)
    while _width_of(widths) > width and max(widths) > 1:
        widths[widths.index(max(widths))] -= 1
    rows = list(zip(*columns, strict=True))
    rows.insert(1, tuple("-" * each for each in widths))
    lines = []
    for row in rows:
        cells = [
            [cell] if len(cell) <= room else wrap_lines(cell, room) for cell, room in zip(row, widths, strict=True)
        ]
        for parts in itertools.zip_longest(*cells, fillvalue=""):
            lines.append((" " * GAP).join(map(str.ljust, parts, widths)).rstrip())
    return "\n".join(lines)


def _widths(columns: list[Column]) -> list[int]:
    return [max(map(len, column)) for column in columns]


def _width_of(widths: list[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1)
