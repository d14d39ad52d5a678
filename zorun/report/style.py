"""What all figures share: colours, names of axes, and users' text kept as text."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure as PlainFigure

from zorun.store.results import Results

# Okabe and Ito's colours, which stay apart for colour-blind readers. Their yellow is too pale for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Dashes keep a curve visible under one that coincides with it. Dots are kept for a mean that has lost seeds.
DASHES = ("-", (0, (7, 1.2)), (0, (7, 1.2, 1.5, 1.2)), (0, (3, 1.5)))
MARKERS = "osD^v<>"

NAMES = {
    "epoch": "epochs",
    "iteration": "iterations",
    "queries": "function queries",
    "gradients": "gradient evaluations",
    "alpha": "α",
    "tau": "τ",
}

SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.fontsize": 8.5,
    "text.usetex": False,
    # TrueType, since many venues refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


class Figure(PlainFigure):
    """Shows itself in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        # Matplotlib's own arithmetic overflows, harmlessly, for points far outside the view.
        with np.errstate(all="ignore"):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS):
        yield


def axis_name(results: Results, column: str) -> str:
    return NAMES.get(column) or results.metric(column).axis_title


def line_style(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}


def add_title(figure: Figure, results: Results, note: str = "") -> None:
    """The title with n and d, and at reduced scale a line that says so."""
    sizes = {(curve.facts.get("n"), curve.facts.get("d")) for curve in results.curves.values()}
    title, width = (results.title + note)[:300], int(10.5 * figure.get_figwidth())
    size = "".join(f"(n = {n}, d = {d})" for n, d in sizes if len(sizes) == 1)
    parts = [textwrap.fill(title, width), *filter(None, [size])]
    figure.suptitle((" " if len(title + size) < width else "\n").join(parts), parse_math=False, fontsize=11)
    if reduced := results.manifest.reduced_scale:
        figure.supxlabel(f"Reduced scale: {', '.join(reduced)}", parse_math=False, fontsize=9, color=COLOURS[1])


def add_legend(axes: Any, handles: Sequence[Any], labels: Sequence[str], *, below: bool) -> None:
    place = (
        {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "frameon": False}
        if below
        else {"loc": "best", "framealpha": 0.6}
    )
    legend = axes.legend(handles, ["-"] * len(labels), **place)
    # Set afterwards, because Matplotlib drops a label that starts with _ and typesets one that holds $.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=textwrap.fill(label[:300], 75), parse_math=False)
