"""Matplotlib's settings, which a figure keeps for whenever it is drawn; and the names of axes."""

import io
import logging
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure as PlainFigure

from zorun.errors import InputError
from zorun.spec.plot import Appearance
from zorun.spec.styles import read_style
from zorun.store.results import Results

log = logging.getLogger(__name__)

NAMES = {
    "epoch": "epochs",
    "iteration": "iterations",
    "queries": "function queries",
    "gradients": "gradient evaluations",
    "alpha": "α",
    "tau": "τ",
}

SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "figure.titlesize": 11,
    "axes.titlesize": "medium",
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "axes.prop_cycle": matplotlib.rcParamsDefault["axes.prop_cycle"],
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "legend.handlelength": 3,
    "svg.fonttype": "none",
}
# For a figure that is set at its own size beside 10-point text.
IN_PRINT = {
    "font.size": 8,
    "savefig.dpi": 300,
    "figure.titlesize": "medium",
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.columnspacing": 1,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.5,
}
# No style changes these: many venues refuse Type 3 fonts, and TeX would run users' text.
FIXED = {"pdf.fonttype": 42, "ps.fonttype": 42, "text.usetex": False}


class Figure(PlainFigure):
    """Shows itself in a notebook without pyplot. `numbers` holds what it plots."""

    settings: Mapping[Any, Any] = SETTINGS | FIXED
    numbers: pd.DataFrame | None = None

    def draw(self, renderer: Any) -> None:
        # Matplotlib's own arithmetic overflows, harmlessly, for points far outside the view.
        with np.errstate(all="ignore"), styled(self.settings):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with styled(self.settings):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


@contextmanager
def styled(settings: Mapping[Any, Any] = Figure.settings) -> Iterator[None]:
    with matplotlib.rc_context(dict(settings)):
        yield


def settings_for(appearance: Appearance, stored: Mapping[str, str]) -> dict[Any, Any]:
    """`stored` has the text of the style files that the spec named."""
    settings = SETTINGS | (IN_PRINT if appearance.width else {})
    if name := appearance.style:
        own = _parsed(stored[name] if name in stored else read_style(Path(name)), name)
        if own.get("text.usetex"):
            log.warning("%s: text.usetex is ignored, so that labels stay text", name)
        settings |= own
    return settings | FIXED


def _parsed(text: str, name: str) -> dict[Any, Any]:
    """Line by line, because Matplotlib would only log a fault, and not say where."""
    settings: dict[Any, Any] = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "style"
        for number, line in enumerate(text.splitlines(), 1):
            key, colon, _ = (part.strip() for part in line.partition("#")[0].partition(":"))
            if not key:
                continue
            if not colon or key not in matplotlib.rcParams:
                raise InputError(f"{name}:{number}: '{key[:60]}' is not a setting of Matplotlib, as in `font.size: 9`")
            path.write_text(line, encoding="utf-8")
            try:
                settings |= dict.items(matplotlib.rc_params_from_file(path, True, use_default_template=False))
            except ValueError as error:
                raise InputError(f"{name}:{number}: {error}") from None
    return {key: value for key, value in settings.items() if key not in ("backend", "interactive")}


def axis_name(results: Results, column: str) -> str:
    return NAMES.get(column) or results.metric(column).axis_title
