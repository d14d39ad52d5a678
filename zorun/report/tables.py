"""Tables as plain text, CSV, Markdown and LaTeX. Cells stay text in each."""

import re
from collections.abc import Callable

import pandas as pd

LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    **{character: "\\" + character for character in "&%$#_{}"},
    **{
        character: f"${command}$"
        for character, command in zip(
            "αδελμστ±×≤≥−√ℓ₀₁₂†",
            r"\alpha \delta \epsilon \lambda \mu \sigma \tau \pm \times \le \ge - \surd \ell _0 _1 _2 \dagger".split(),  # noqa: SIM905
            strict=True,
        )
    },
}


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and the rows, each cell on one line and without control characters."""
    rows = [table.columns, *table.itertuples(index=False)]
    return [[re.sub(r"[\x00-\x1f\x7f]+", " ", str(cell)) for cell in row] for row in rows]


def as_text(table: pd.DataFrame) -> str:
    rows = cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return (
            f"'{cell}" if isinstance(cell, str) and re.match(r"[=@]|[+-](?![\d.]+(e[+-]?\d+)?( ±.*)?$)", cell) else cell
        )

    return table.map(inert).to_csv(index=False)


def as_markdown(table: pd.DataFrame) -> str:
    header, *rows = ([re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", cell) for cell in row] for row in cells(table))
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def as_latex(table: pd.DataFrame) -> str:
    header, *rows = (" & ".join(cell.translate(str.maketrans(LATEX)) for cell in row) + r" \\" for row in cells(table))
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
