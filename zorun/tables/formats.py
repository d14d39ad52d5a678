"""Tables as plain text, CSV, Markdown and LaTeX. Cells stay text in each."""

import re
import textwrap
from collections.abc import Callable

import pandas as pd

from zorun.tables.latex import latex

# Spreadsheets skip white space before a formula, and some take the full-width signs for one.
FORMULA = re.compile(r"[\s\x00-\x1f]*[=@+\-＝＠＋－]|[\t\r]")
NUMBER = r"[\d.]+(e[+-]?\d+)?"
SIGNED_VALUE = re.compile(rf"[+-]{NUMBER}( ± {NUMBER})?")


def one_line(cell: object) -> str:
    return re.sub(r"[\x00-\x1f\x7f]+", " ", str(cell))


def lines_of(text: str, letters: int, break_long_words: bool = True) -> list[str]:
    """Lines break between settings rather than inside one."""
    joined = text.replace(" = ", "\0=\0")
    lines = textwrap.wrap(joined, letters, break_long_words=break_long_words, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and the rows, each cell on one line and without control characters."""
    return [list(map(one_line, row)) for row in (table.columns, *table.itertuples(index=False))]


def as_text(table: pd.DataFrame) -> str:
    rows = cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_csv(table: pd.DataFrame, missing: str = "") -> str:
    """Every CSV is made here. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    # As objects, so that whole numbers stay whole beside a gap.
    text = pd.DataFrame([list(map(_inert, row)) for row in table.itertuples(index=False)], dtype=object)
    text = text.reindex(columns=range(table.shape[1])).set_axis(list(map(_inert, table.columns)), axis=1)
    return text.to_csv(index=False, na_rep=missing, lineterminator="\n")


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    if FORMULA.match(cell) and not SIGNED_VALUE.fullmatch(cell):
        cell = f"'{cell}"
    # Not every version of Python quotes a carriage return, and unquoted it would start a row.
    return re.sub(r"\r\n?", "\n", cell)


def markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", text)


def as_markdown(table: pd.DataFrame) -> str:
    header, *rows = (list(map(markdown, row)) for row in cells(table))
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def as_latex(table: pd.DataFrame) -> str:
    header, *rows = (" & ".join(map(latex, row)) + r" \\" for row in cells(table))
    lines = [
        rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}",
        r"\hline",
        header,
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


# By the file's suffix: the format's name, and its writer.
EXPORTS: dict[str, tuple[str, Callable[[pd.DataFrame], str]]] = {
    "csv": ("CSV", as_csv),
    "md": ("Markdown", as_markdown),
    "tex": ("LaTeX", as_latex),
}
