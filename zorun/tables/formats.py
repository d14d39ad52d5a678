"""Tables as CSV, Markdown and LaTeX. Cells are escaped, so none is read as markup or as a formula.

A table may have a note, in `attrs["note"]`, such as what its ± means. Every format shows it.
"""

import re
import textwrap
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from zorun.tables.latex import to_latex

# Spreadsheets skip white space before a formula, and some accept the full-width signs as its start.
FORMULA_START = re.compile(r"[\s\x00-\x1f]*[=@+\-＝＠＋－]|[\t\r]")
NUMBER = r"[\d.]+(e[+-]?\d+)?"
# A value such as "-1.5 ± 2" starts like a formula, but is harmless.
SIGNED_VALUE = re.compile(rf"[+-]{NUMBER}( ± {NUMBER})?")


def one_line(cell: object) -> str:
    """Return `cell` as text, with a space in place of each run of line breaks and other control characters."""
    return re.sub(r"[\x00-\x1f\x7f]+", " ", str(cell))


def wrap_lines(text: str, width: int, break_long_words: bool = True) -> list[str]:
    """Wrap `text` into lines of at most `width` characters, treating a setting such as "τ = 10" as one word.

    Without `break_long_words`, a word that is longer than `width` stays whole.
    """
    joined = text.replace(" = ", "\0=\0")
    lines = textwrap.wrap(joined, width, break_long_words=break_long_words, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def text_rows(table: pd.DataFrame) -> list[list[str]]:
    """Return the header and then the rows of `table`, with each cell as one line of text."""
    return [list(map(one_line, row)) for row in (table.columns, *table.itertuples(index=False))]


def notes_of(table: pd.DataFrame) -> list[str]:
    """Return the note of `table` in a list, which is empty if it has none."""
    return [table.attrs["note"]] if "note" in table.attrs else []


def with_note(table: pd.DataFrame, note: str) -> pd.DataFrame:
    """Return `table` with `note` after any note that it has. An empty `note` changes nothing."""
    if note:
        table = table.copy()
        table.attrs["note"] = " ".join([*notes_of(table), note])
    return table


def as_csv(table: pd.DataFrame, missing: str = "") -> str:
    """Return `table` as CSV, with the text `missing` in the cells that have no value.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, so every CSV file must be made here.
    A note becomes a last column, because CSV has no other place for it.
    """
    for note in notes_of(table):
        table = table.copy()
        table.insert(len(table.columns), "note", note, allow_duplicates=True)
    header = list(map(_escape_csv_cell, table.columns))
    rows = [list(map(_escape_csv_cell, row)) for row in table.itertuples(index=False)]
    # The cells are kept as objects, so that integers do not become floats in a column with a missing value.
    escaped = pd.DataFrame(rows, columns=header, dtype=object)
    return escaped.to_csv(index=False, na_rep=missing, lineterminator="\n")


def _escape_csv_cell(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    if FORMULA_START.match(cell) and not SIGNED_VALUE.fullmatch(cell):
        cell = f"'{cell}"
    # Not every version of Python quotes a carriage return, and unquoted it would start a row.
    return re.sub(r"\r\n?", "\n", cell)


def escape_markdown(text: str) -> str:
    """Escape the characters of `text` that Markdown would read as markup."""
    return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", text)


def as_markdown(table: pd.DataFrame) -> str:
    """Return `table` as a Markdown table."""
    header, *rows = (list(map(escape_markdown, row)) for row in text_rows(table))
    rule = ["---"] * len(header)
    lines = [f"| {' | '.join(row)} |\n" for row in (header, rule, *rows)]
    return "".join([*lines, *(f"\n{escape_markdown(note)}\n" for note in notes_of(table))])


def as_latex(table: pd.DataFrame) -> str:
    """Return `table` as a LaTeX `tabular` that needs no package."""
    header, *rows = (" & ".join(map(to_latex, row)) + r" \\" for row in text_rows(table))
    alignment = "l" * len(table.columns)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    lines += [latex_note(note, len(table.columns)) for note in notes_of(table)]
    return "\n".join([*lines, r"\end{tabular}"]) + "\n"


def latex_note(note: str, columns: int) -> str:
    """Return a row of a `tabular` with so many `columns`, across which stands the text `note`."""
    return rf"\multicolumn{{{columns}}}{{l}}{{{to_latex(note)}}} \\"


class ExportFormat(NamedTuple):
    """A format in which a report offers its tables: its name for readers, and the function that converts a table."""

    name: str
    convert: Callable[[pd.DataFrame], str]


# The keys are the suffixes of the files.
EXPORT_FORMATS = {
    "csv": ExportFormat("CSV", as_csv),
    "md": ExportFormat("Markdown", as_markdown),
    "tex": ExportFormat("LaTeX", as_latex),
}
