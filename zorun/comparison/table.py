"""The table of methods × problems, as CSV, Markdown and LaTeX."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from zorun.comparison.finals import FinalValue
from zorun.comparison.rounding import RoundedNumber, rounded
from zorun.tables.formats import as_csv, escape_markdown, latex_note, one_line, with_note, wrap_lines
from zorun.tables.latex import to_latex

# The width of a page of two columns, in inches and in characters of a small type.
PAGE_INCHES = 6.75
PAGE_CHARACTERS = 112
# The space beside a column, and the width at which a column's heading is wrapped, in characters.
PADDING = 3
HEADER_CHARACTERS = 16
PLUS_MINUS = "Mean ± standard error over the seeds."


class Cell(NamedTuple):
    """A cell of the table. If its `text` is a number, `number` has the parts from which LaTeX sets it."""

    text: str
    number: RoundedNumber | None = None
    is_bold: bool = False

    def markdown(self) -> str:
        """Return the cell as Markdown."""
        return f"**{escape_markdown(self.text)}**" if self.is_bold else escape_markdown(self.text)

    def latex(self) -> str:
        """Return the cell as LaTeX."""
        if self.number is None:
            return to_latex(self.text)
        return rf"{{\boldmath${self.number.formula()}$}}" if self.is_bold else f"${self.number.formula()}$"


class ResultsTable:
    """The table of the `finals`, with a row for each method and a column for each problem.

    Attributes:
        header: The headings of the columns: "method", and then the problems.
        rows: The cells of each row, of which the first is the method's label.
        caption: What the numbers and the bold type mean.
        notes: The caveats that follow the caption.
        recording_note: If the values are from recorded results, the one of those notes that says so.
    """

    def __init__(self, finals: Sequence[FinalValue], notes: Sequence[str], recording_note: str = "") -> None:
        metrics = {final.problem: final.metric for final in finals}
        has_several_metrics = len(set(metrics.values())) > 1
        self.header = ["method"]
        for problem, metric in metrics.items():
            self.header.append(f"{one_line(problem)} ({metric})" if has_several_metrics else one_line(problem))
        cells = {(final.label, final.problem): _cell(final) for final in finals}
        self.rows = [
            [Cell(one_line(label)), *(cells.get((label, problem), Cell("–")) for problem in metrics)]
            for label in dict.fromkeys(final.label for final in finals)
        ]
        quantity = "value" if has_several_metrics else finals[0].metric.replace("_", " ")
        self.caption = (
            f"The final {quantity}: the mean over the seeds ± its standard error. "
            "Bold marks the best, and any within seed noise of it (paired, 95%)."
        )
        self.notes = [one_line(note) for note in notes]
        self.recording_note = recording_note

    def frame(self) -> pd.DataFrame:
        """Return the text of the cells as a DataFrame."""
        return pd.DataFrame([[cell.text for cell in row] for row in self.rows], columns=self.header)

    def csv(self) -> str:
        """Return the table as CSV, without the caption, and with no note but the `recording_note`."""
        return as_csv(with_note(self.frame(), self.recording_note))

    def markdown(self) -> str:
        """Return the table as Markdown, followed by the caption and the notes."""
        lines = [list(map(escape_markdown, self.header)), ["---"] + ["---:"] * (len(self.header) - 1)]
        lines += [[cell.markdown() for cell in row] for row in self.rows]
        notes = " ".join(map(escape_markdown, [self.caption, *self.notes]))
        return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{notes}\n"

    def latex(self, inches: float | None = None) -> str:
        """Return the table as a `tabular` for booktabs, with the caption and the notes as comments.

        Columns that do not fit into so many `inches`, which are a page's by default, go on in a block below.
        """
        blocks = list(self._column_blocks(PAGE_CHARACTERS * (inches or PAGE_INCHES) / PAGE_INCHES))
        alignment = "l" + "r" * max(map(len, blocks))
        lines = [f"% {to_latex(note)}" for note in (self.caption, *self.notes)]
        lines += ["% It needs the package booktabs.", rf"\begin{{tabular}}{{{alignment}}}"]
        for k, block in enumerate(blocks):
            header = [to_latex(self.header[0]), *(_latex_heading(self.header[column]) for column in block)]
            lines += [r"\midrule" if k else r"\toprule", " & ".join(header) + r" \\", r"\midrule"]
            lines += [" & ".join(row[column].latex() for column in (0, *block)) + r" \\" for row in self.rows]
        return "\n".join([*lines, r"\bottomrule", latex_note(PLUS_MINUS, len(alignment)), r"\end{tabular}"]) + "\n"

    def _column_blocks(self, characters: float) -> Iterator[range]:
        """Split the problems' columns evenly into blocks that fit into so many `characters`, with the labels."""

        def width(column: int) -> int:
            texts = [*_heading_lines(self.header[column]), *(row[column].text for row in self.rows)]
            return max(map(len, texts)) + PADDING

        columns = range(1, len(self.header))
        most_per_block = max(int((characters - width(0)) // max(map(width, columns))), 1)
        block_count = math.ceil(len(columns) / most_per_block)
        size = math.ceil(len(columns) / block_count)
        for first in range(0, len(columns), size):
            yield columns[first : first + size]


def _cell(final: FinalValue) -> Cell:
    if final.lost:
        return Cell(final.lost)
    number = rounded(final.mean, final.standard_error)
    return Cell(number.text(), number, final.is_best)


def _heading_lines(text: str) -> list[str]:
    return wrap_lines(text, HEADER_CHARACTERS, break_long_words=False)


def _latex_heading(text: str) -> str:
    lines = list(map(to_latex, _heading_lines(text)))
    if len(lines) > 1:
        return r"\shortstack[r]{" + r"\strut\\".join(lines) + r"\strut}"
    return "".join(lines)
