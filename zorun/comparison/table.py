"""The table of methods × problems, as CSV, Markdown and booktabs."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from zorun.comparison.finals import FinalValue
from zorun.tables.formats import as_csv, lines_of, markdown, one_line
from zorun.tables.latex import latex

# How many characters of a small type fit across a page of two columns, and what the space beside a column takes.
PAGE_LETTERS, PADDING = 112, 3
PAGE_INCHES = 6.75
HEADER_LETTERS = 16


class Number(NamedTuple):
    """(value ± error)·10^power."""

    value: str
    error: str = ""
    power: int = 0

    def text(self) -> str:
        both = f"{self.value} ± {self.error}" if self.error else self.value
        return both if not self.power else f"({both})e{self.power}" if self.error else f"{both}e{self.power}"

    def formula(self) -> str:
        both = rf"{self.value} \pm {self.error}" if self.error else self.value
        return rf"{f'({both})' if self.error else both}{{\cdot}}10^{{{self.power}}}" if self.power else both


def rounded(value: float, error: float) -> Number:
    """The error has one digit, or two if the first is 1, and the value ends at the same place.

    Without an error, or with one beyond the eighth digit, the value has four digits.
    """
    has_error = 0 < error < math.inf and error > 1e-8 * abs(value)
    if not (has_error or value):
        return Number("0")
    leading = _exponent(max(abs(value), error) if has_error else abs(value))
    last = _exponent(error) - f"{error:.1e}".startswith("1") if has_error else leading - 3
    power = 0 if -4 < leading < 5 and last <= 0 else leading
    decimals = max(power - last, 0)

    def digits(number: float) -> str:
        mantissa, exponent = f"{number:.16e}".split("e")
        return f"{round(float(f'{mantissa}e{int(exponent) - power}'), decimals) + 0.0:.{decimals}f}"

    return Number(digits(value), digits(error) if has_error else "", power)


def _exponent(number: float) -> int:
    return int(f"{number:.1e}".split("e")[1])


class Cell(NamedTuple):
    text: str
    number: Number | None = None
    is_bold: bool = False

    def markdown(self) -> str:
        return f"**{markdown(self.text)}**" if self.is_bold else markdown(self.text)

    def latex(self) -> str:
        if self.number is None:
            return latex(self.text)
        return rf"{{\boldmath${self.number.formula()}$}}" if self.is_bold else f"${self.number.formula()}$"


class ResultsTable:
    def __init__(self, finals: Sequence[FinalValue], notes: Sequence[str]) -> None:
        metrics = {each.problem: each.metric for each in finals}
        is_mixed = len(set(metrics.values())) > 1
        self.header = ["method", *(one_line(name) + f" ({metric})" * is_mixed for name, metric in metrics.items())]
        cells = {(each.label, each.problem): _cell(each) for each in finals}
        self.rows = [
            [Cell(one_line(label)), *(cells.get((label, problem), Cell("–")) for problem in metrics)]
            for label in dict.fromkeys(each.label for each in finals)
        ]
        what = "value" if is_mixed else finals[0].metric.replace("_", " ")
        self.caption = (
            f"The final {what}: the mean over the seeds ± its standard error. "
            "Bold marks the best, and any within seed noise of it (paired, 95%)."
        )
        self.notes = [one_line(note) for note in notes]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame([[cell.text for cell in row] for row in self.rows], columns=self.header)

    def csv(self) -> str:
        return as_csv(self.frame())

    def markdown(self) -> str:
        lines = [list(map(markdown, self.header)), ["---"] + ["---:"] * (len(self.header) - 1)]
        lines += [[cell.markdown() for cell in row] for row in self.rows]
        remarks = " ".join(map(markdown, [self.caption, *self.notes]))
        return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{remarks}\n"

    def latex(self, inches: float | None = None) -> str:
        """Columns that do not fit across the page go on in a block below."""
        blocks = list(self._blocks(PAGE_LETTERS * (inches or PAGE_INCHES) / PAGE_INCHES))
        lines = [f"% {latex(remark)}" for remark in (self.caption, *self.notes)]
        lines += ["% It needs the package booktabs.", rf"\begin{{tabular}}{{l{'r' * max(map(len, blocks))}}}"]
        for k, block in enumerate(blocks):
            header = [latex(self.header[0]), *(_stacked(self.header[column]) for column in block)]
            lines += [r"\midrule" if k else r"\toprule", " & ".join(header) + r" \\", r"\midrule"]
            lines += [" & ".join(row[column].latex() for column in (0, *block)) + r" \\" for row in self.rows]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"

    def _blocks(self, letters: float) -> Iterator[range]:
        def width(column: int) -> int:
            texts = [*_header_lines(self.header[column]), *(row[column].text for row in self.rows)]
            return max(map(len, texts)) + PADDING

        columns = len(self.header)
        most = max(int((letters - width(0)) // max(map(width, range(1, columns)))), 1)
        size = math.ceil((columns - 1) / math.ceil((columns - 1) / most))
        for first in range(1, columns, size):
            yield range(first, min(first + size, columns))


def _cell(final: FinalValue) -> Cell:
    if final.lost:
        return Cell(final.lost)
    number = rounded(final.mean, final.standard_error)
    return Cell(number.text(), number, final.is_best)


def _header_lines(text: str) -> list[str]:
    return lines_of(text, HEADER_LETTERS, break_long_words=False)


def _stacked(text: str) -> str:
    lines = list(map(latex, _header_lines(text)))
    return r"\shortstack[r]{" + r"\strut\\".join(lines) + r"\strut}" if len(lines) > 1 else "".join(lines)
