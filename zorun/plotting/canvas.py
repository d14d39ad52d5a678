"""The frame of a figure: its size, its grid of panels, its title and its one legend. Users' text stays text."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoLocator

from zorun.plotting.curve_styles import COLOURS
from zorun.plotting.style import Figure, settings_for, styled
from zorun.spec.plot import Appearance
from zorun.store.results import Results
from zorun.tables.formats import lines_of

log = logging.getLogger(__name__)

# In inches: a panel on the screen, a smaller one where there are many, and the narrowest that is legible in print.
PANEL, SMALL_PANEL, NARROWEST = (5.6, 3.9), (3.5, 2.6), 1.6
MOST_IN_LEGEND, LONGEST_TEXT = 30, 300
# A legend with more or longer lines than this would hide the curves, and goes below them.
INSIDE_LINES, INSIDE_WIDTH, INSIDE_AREA = 6, 32, 170
# A letter's mean width, in units of the type's size.
LETTER = 0.56


class Entry(NamedTuple):
    text: str
    line: dict[str, Any]


class Canvas:
    def __init__(self, appearance: Appearance, settings: Mapping[str, Any], panels: int, columns: int | None) -> None:
        self.appearance, self.panels, width = appearance, panels, appearance.width
        self.columns = columns or _columns_for(panels, width)
        self.rows = math.ceil(panels / self.columns)
        if width:
            self.panel_width = width / self.columns
            height = min(0.5 * self.panel_width + 0.75, 3.0)
            if self.panel_width < 0.65 * NARROWEST:
                log.warning("%d panels side by side are hard to read at a width of %g inches", self.columns, width)
        else:
            self.panel_width, height = PANEL if self.columns <= 3 and self.rows <= 6 else SMALL_PANEL
        self.figure = Figure((self.panel_width * self.columns, height * self.rows + 0.1), layout="constrained")
        self.figure.settings = settings
        # The height of what stands below the panels.
        self.foot = 0.0
        self.below: list[tuple[Any, float]] = []

    def panel(self, k: int, title: str, xlabel: str, ylabel: str, repeats_ylabel: bool = False) -> Any:
        axes = self.figure.add_subplot(self.rows, self.columns, k + 1)
        axes.set_title(_wrapped(title, self.panel_width - 0.15, "axes.titlesize"), parse_math=False)
        if k + self.columns >= self.panels:
            axes.set_xlabel(_wrapped(xlabel, self.panel_width, "axes.labelsize"), parse_math=False)
        if repeats_ylabel or k % self.columns == 0:
            axes.set_ylabel(ylabel[:LONGEST_TEXT], parse_math=False)
        return axes

    def set_title(self, title: str, details: Sequence[str] = ()) -> None:
        if self.appearance.title is not None:
            title, details = self.appearance.title or "", ()
        width, more = self.figure.get_figwidth() - 0.1, f"({', '.join(details)})" if details else ""
        text = _wrapped(f"{title} {more}".strip(), width, "figure.titlesize")
        if "\n" in text:
            text = "\n".join(_wrapped(part, width, "figure.titlesize") for part in (title, more) if part)
        if text:
            self.figure.suptitle(text, parse_math=False)
            self._grow(_lines_height(text, "figure.titlesize"))

    def add_note(self, note: str) -> None:
        """A warning under the figure. Add it before the legend."""
        text = _wrapped(note, self.figure.get_figwidth() - 0.1, "legend.fontsize")
        size = matplotlib.rcParams["legend.fontsize"]
        label = self.figure.supxlabel(text, y=0, va="bottom", parse_math=False, fontsize=size, color=COLOURS[1])
        self._put_below(label, _lines_height(text, "legend.fontsize") + 0.05)

    def add_legend(self, entries: Sequence[Entry], heading: str = "", may_be_inside: bool = True) -> None:
        if len(entries) > MOST_IN_LEGEND:
            entries = [*entries[:MOST_IN_LEGEND], Entry(f"and {len(entries) - MOST_IN_LEGEND} more", {"linestyle": ""})]
        width = self.figure.get_figwidth()
        texts = [_wrapped(entry.text, width - 0.7, "legend.fontsize") for entry in entries]
        handles = [Line2D([], [], **entry.line) for entry in entries]
        lines, longest = len(texts), max(map(len, texts))
        room = 1 if width > 4 else 0.6
        is_small = lines <= room * INSIDE_LINES and longest <= room * INSIDE_WIDTH and lines * longest <= INSIDE_AREA
        heading = _wrapped(heading, width - 0.2, "legend.title_fontsize")
        if self.panels == 1 and is_small and may_be_inside:
            _legend(self.figure.axes[0], handles, texts, heading, loc="best", framealpha=0.6)
            return
        renderer = RendererAgg(1, 1, self.figure.dpi)
        shortest = 0.4 + min(map(len, texts)) * 0.4 * _points("legend.fontsize") / 72
        heights = range(math.ceil(lines / max(width // shortest, 1)), lines + 1)
        for columns in dict.fromkeys(math.ceil(lines / height) for height in heights):
            place = {"loc": "lower center", "ncols": columns, "frameon": False, "borderaxespad": 0}
            legend = _legend(self.figure, handles, texts, heading, **place)
            box = legend.get_window_extent(renderer)
            if box.width / self.figure.dpi <= width - 0.05 or columns == 1:
                self._put_below(legend, box.height / self.figure.dpi)
                return
            legend.remove()

    def _put_below(self, artist: Any, height: float) -> None:
        """By hand, because the layout would put a legend and a note on top of each other."""
        artist.set_in_layout(False)
        self.below.append((artist, self.foot + 0.02))
        self.foot += height
        self._grow(height)

    def _grow(self, inches: float) -> None:
        height = self.figure.get_figheight() + inches
        self.figure.set_figheight(height)
        self.figure.set_layout_engine("constrained", rect=(0, self.foot / height, 1, 1 - self.foot / height))
        for artist, bottom in self.below:
            if hasattr(artist, "set_bbox_to_anchor"):
                artist.set_bbox_to_anchor((0.5, bottom / height))
            else:
                artist.set_y(bottom / height)


@contextmanager
def canvas(
    appearance: Appearance, styles: Mapping[str, str], panels: int, columns: int | None = None
) -> Iterator[Canvas]:
    settings = settings_for(appearance, styles)
    with styled(settings):
        frame = Canvas(appearance, settings, panels, columns)
        yield frame
        if appearance.width:
            _settle_ticks(frame.figure)


def _settle_ticks(figure: Figure) -> None:
    """A small panel changes its ticks as the layout resizes it, which can push its label off the figure."""
    figure.draw_without_rendering()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(locator := axis.get_major_locator(), AutoLocator):
            locator.set_params(nbins=min(max(axis.get_tick_space(), 3), 9))


def sizes_of(results: Results, curves: Sequence[tuple[str, int]]) -> list[str]:
    """n and d, where these curves share them. A black box has no n."""
    found = []
    for name in "nd":
        sizes = {results.curve(*curve).facts.get(name) for curve in curves}
        if len(sizes) == 1 and (size := sizes.pop()) and (name, size) != ("n", 1):
            found.append(f"{name} = {size}")
    return found


def scale_note(results: Results) -> str:
    reduced = results.manifest.reduced_scale
    return f"Reduced scale: {', '.join(reduced)}" if reduced else ""


def _columns_for(panels: int, width: float | None) -> int:
    most = max(int(width // NARROWEST), 1) if width else 3 if panels <= 9 else 4
    return 2 if panels == 4 and most == 3 else min(panels, most)


def _legend(owner: Any, handles: Sequence[Any], texts: Sequence[str], heading: str, **place: Any) -> Any:
    legend = owner.legend(handles, ["-"] * len(texts), title=heading or None, **place)
    # Set afterwards, because Matplotlib drops a label that starts with _ and typesets one that holds $.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set(text=text, parse_math=False)
    return legend


def _points(setting: Any) -> float:
    return FontProperties(size=matplotlib.rcParams[setting] or "medium").get_size_in_points()


def _wrapped(text: str, inches: float, setting: str) -> str:
    letters = max(int(inches * 72 / (LETTER * _points(setting))), 8)
    return "\n".join(lines_of(text[:LONGEST_TEXT], letters))


def _lines_height(text: str, setting: str) -> float:
    return (text.count("\n") + 1) * 1.25 * _points(setting) / 72
