"""Tables as CSV, Markdown and LaTeX. Cells are escaped, so none is read as markup or as a formula.

A DataFrame may have a note, in `attrs["note"]`, such as what its ± means. Every format shows it.
"""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from zorun.tables.latex import to_latex

# The formats of `Table.export`, by the suffix of their files.
EXPORT_FORMATS = {"csv": "CSV", "md": "Markdown", "tex": "LaTeX"}
# A table has the rules of the package booktabs if the document loads it, and plain ones otherwise.
LATEX_RULES = "".join(rf"\providecommand{{\{place}rule}}{{\hline}}" for place in ("top", "mid", "bottom"))
# These are for a small type. The padding is the space beside a column, and a heading is wrapped at its width.
CHARACTERS_PER_INCH = 16.6
PADDING = 3
HEADING_WIDTH = 16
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


@dataclass(frozen=True)
class Number:
    """A cell that is a number: its plain `text`, and its `formula` for LaTeX's mathematics mode."""

    text: str
    formula: str
    is_bold: bool = False

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """A table that is shown in the report, or exported.

    Attributes:
        frame: The cells. A `Number` is typeset as one, and any other cell as text.
        caption: Sentences that follow the table. In LaTeX they are comments, and CSV leaves them out.
        latex_note: A last row for LaTeX, with what a reader must know even without the caption.
        inches: The width that the LaTeX must fit, if any. Columns that do not fit go on in a block below.
    """

    frame: pd.DataFrame
    caption: Sequence[str] = ()
    latex_note: str = ""
    inches: float | None = None

    @property
    def notes(self) -> str:
        """The text under the table."""
        return one_line(" ".join([*notes_of(self.frame), *self.caption]))

    @property
    def rows(self) -> list[list[object]]:
        """The cells of each row."""
        return self.frame.to_numpy(object).tolist()

    def export(self, suffix: str) -> str:
        """Return the table in the format with this `suffix`, which is one of the `EXPORT_FORMATS`."""
        return {"csv": self.csv, "md": self.markdown, "tex": self.latex}[suffix]()

    def csv(self) -> str:
        """Return the table as CSV."""
        return as_csv(self.frame.map(str))

    def markdown(self) -> str:
        """Return the table as Markdown."""
        header = list(map(_markdown_cell, self.frame.columns))
        rule = ["---:" if side == "r" else "---" for side in self._sides()]
        rows = [list(map(_markdown_cell, row)) for row in self.rows]
        text = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
        return f"{text}\n{_markdown_cell(self.notes)}\n" if self.notes else text

    def latex(self) -> str:
        """Return the table as a LaTeX `tabular` that needs no package."""
        blocks = self._column_blocks()
        sides = self._sides()[: len(blocks[0])]
        lines = [f"% {to_latex(one_line(sentence))}" for sentence in self.caption]
        lines += [LATEX_RULES + "%", rf"\begin{{tabular}}{{{sides}}}"]
        for k, block in enumerate(blocks):
            header = " & ".join(_latex_heading(self.frame.columns[column]) for column in block)
            lines += [r"\midrule" if k else r"\toprule", rf"{header} \\", r"\midrule"]
            lines += [" & ".join(_latex_cell(row[column]) for column in block) + r" \\" for row in self.rows]
        lines.append(r"\bottomrule")
        for note in filter(None, [*notes_of(self.frame), self.latex_note]):
            lines.append(rf"\multicolumn{{{len(sides)}}}{{l}}{{{to_latex(note)}}} \\")
        return "\n".join([*lines, r"\end{tabular}"]) + "\n"

    def _sides(self) -> str:
        """Return "l" or "r" for each column. In a table of numbers, all but the first are aligned on the right."""
        has_numbers = any(isinstance(cell, Number) for row in self.rows for cell in row)
        return "l" + ("r" if has_numbers else "l") * (len(self.frame.columns) - 1)

    def _column_blocks(self) -> list[list[int]]:
        """Split the columns evenly into blocks that fit into `inches`. The first column starts every block."""
        first, *others = range(len(self.frame.columns))
        if not self.inches:
            return [[first, *others]]
        first_width, *widths = (
            max(map(len, [*_heading_lines(heading), *cells])) + PADDING
            for heading, *cells in zip(*text_rows(self.frame), strict=True)
        )
        most = max(int((self.inches * CHARACTERS_PER_INCH - first_width) // max(widths)), 1)
        size = math.ceil(len(others) / math.ceil(len(others) / most))
        return [[first, *others[start : start + size]] for start in range(0, len(others), size)]


def _markdown_cell(cell: object) -> str:
    text = re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", one_line(cell))
    return f"**{text}**" if isinstance(cell, Number) and cell.is_bold else text


def _latex_cell(cell: object) -> str:
    if not isinstance(cell, Number):
        return to_latex(one_line(cell))
    return rf"{{\boldmath${cell.formula}$}}" if cell.is_bold else f"${cell.formula}$"


def _heading_lines(heading: str) -> list[str]:
    return wrap_lines(one_line(heading), HEADING_WIDTH, break_long_words=False)


def _latex_heading(heading: str) -> str:
    lines = list(map(to_latex, _heading_lines(heading)))
    if len(lines) > 1:
        return r"\shortstack[r]{" + r"\strut\\".join(lines) + r"\strut}"
    return "".join(lines)
