"""Matplotlib's settings (its `rcParams`) for our figures, the figure class that keeps them, and the titles of axes."""

import io
import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure as MatplotlibFigure

from zorun.errors import InputError
from zorun.spec.plot import Appearance, read_style
from zorun.store.results import Results

if TYPE_CHECKING:
    # Only recent versions of Matplotlib have this type.
    from matplotlib.typing import RcKeyType

log = logging.getLogger(__name__)

Settings = dict["RcKeyType", object]

AXIS_TITLES = {
    "epoch": "epochs",
    "iteration": "iterations",
    "queries": "function queries",
    "gradients": "gradient evaluations",
    "alpha": "α",
    "tau": "τ",
}

DEFAULT_SETTINGS: Settings = {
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
# These are added for a figure with a `width`, which is printed at its own size beside 10-point text.
PRINT_SETTINGS: Settings = {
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
# No style file can change these: many venues refuse Type 3 fonts, and TeX would run users' text as code.
FIXED_SETTINGS: Settings = {"pdf.fonttype": 42, "ps.fonttype": 42, "text.usetex": False}


class Figure(MatplotlibFigure):
    """A figure that applies its own settings whenever it is drawn, and shows itself in a notebook without pyplot.

    Attributes:
        settings: The Matplotlib settings with which the figure was made.
        numbers: The plotted numbers, which `--format csv` writes. Not every figure has them.
    """

    settings: Settings = DEFAULT_SETTINGS | FIXED_SETTINGS
    numbers: pd.DataFrame | None = None

    def draw(self, renderer: RendererBase) -> None:
        """Draw the figure with `renderer`, under the figure's own settings."""
        # Matplotlib's own arithmetic overflows, harmlessly, for points far outside the view.
        with np.errstate(all="ignore"), matplotlib.rc_context(self.settings):
            super().draw(renderer)

    def settle_layout(self) -> None:
        """Lay the figure out for the last time. Otherwise Matplotlib draws it twice for each file that is saved."""
        if engine := self.get_layout_engine():
            with np.errstate(all="ignore"), matplotlib.rc_context(self.settings):
                engine.execute(self)
            with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
                self.set_layout_engine(None)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """Save the figure under its own settings. The arguments are those of Matplotlib's `savefig`."""
        with matplotlib.rc_context(self.settings):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=100)
        return png.getvalue()


def settings_for(appearance: Appearance, stored_styles: Mapping[str, str]) -> Settings:
    """Return the Matplotlib settings for the width and the style file that `appearance` asks for.

    `stored_styles` has the text of the style files that were stored with the results, by name. Any other style file is
    read from the disk.
    """
    settings = DEFAULT_SETTINGS.copy()
    if appearance.width:
        settings |= PRINT_SETTINGS
    if name := appearance.style:
        text = stored_styles[name] if name in stored_styles else read_style(Path(name))
        settings |= _parse_style(text, name)
        if settings.get("text.usetex"):
            log.warning("%s: text.usetex is ignored, so that labels stay text", name)
    return settings | FIXED_SETTINGS


def _parse_style(text: str, name: str) -> Settings:
    """Return the settings in `text`, which is the content of the style file `name`.

    Matplotlib is given one line at a time, because it would only log an error, and not say where it is.
    """
    settings: Settings = {}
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
                parsed = matplotlib.rc_params_from_file(path, fail_on_error=True, use_default_template=False)
            except ValueError as error:
                raise InputError(f"{name}:{number}: {error}") from None
            settings |= dict.items(parsed)
    return {key: value for key, value in settings.items() if key not in ("backend", "interactive")}


def axis_title(results: Results, column: str) -> str:
    """Return the title of an axis that shows `column` of the log, such as "function queries" for `queries`."""
    return AXIS_TITLES.get(column) or results.metric(column).axis_title
