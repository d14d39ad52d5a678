"""The layout that all figures share: the size, the grid of panels, the title, the notes and the one legend.

Users' text is shown as it is, and never parsed as mathematics. All lengths are in inches.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoLocator

from zorun.plotting.curve_styles import COLOURS, LineProperties
from zorun.plotting.style import Figure, Settings, settings_for
from zorun.spec.plot import Appearance
from zorun.store.results import Results
from zorun.tables.formats import wrap_lines

log = logging.getLogger(__name__)

# The width and height of a panel on the screen. The smaller size is for figures with many panels.
PANEL_SIZE = (5.6, 3.9)
SMALL_PANEL_SIZE = (3.5, 2.6)
# A narrower panel is not legible in print.
MIN_PANEL_WIDTH = 1.6
MAX_LEGEND_ENTRIES = 100
# Titles and labels are cut off after this many characters.
MAX_TEXT_LENGTH = 300
# A legend goes below the panel if it would hide the curves: if it has more entries than this, more characters in an
# entry, or a larger product of the two.
MAX_INSIDE_ENTRIES = 6
MAX_INSIDE_LENGTH = 32
MAX_INSIDE_AREA = 170
# The mean width of a character and the height of a line, in units of the font size.
CHARACTER_WIDTH = 0.56
LINE_HEIGHT = 1.25
POINTS_PER_INCH = 72
WARNING_COLOUR = COLOURS[1]

FontSetting = Literal[
    "axes.titlesize", "axes.labelsize", "figure.titlesize", "legend.fontsize", "legend.title_fontsize"
]


class LegendEntry(NamedTuple):
    """One entry of a legend: its text, and the properties of the sample line beside it."""

    text: str
    line: LineProperties


class Canvas:
    """A figure that is being built. It grows taller as a title, notes and a legend are added. Get one from `canvas`.

    Attributes:
        figure: The Matplotlib figure.
        columns: The number of panels in a row.
    """

    def __init__(self, appearance: Appearance, settings: Settings, panels: int, columns: int | None) -> None:
        self.columns = columns or _default_columns(panels, appearance.width)
        self._rows = math.ceil(panels / self.columns)
        self._panels = panels
        self._custom_title = appearance.title
        self._panel_width, panel_height = _panel_size(self._rows, self.columns, appearance.width)
        size = (self._panel_width * self.columns, panel_height * self._rows + 0.1)
        self.figure = Figure(size, layout="constrained")
        self.figure.settings = settings
        self._notes: list[str] = []

    def panel(self, index: int, title: str, xlabel: str, ylabel: str, repeats_ylabel: bool = False) -> Axes:
        """Add a panel to the grid, and return it.

        Args:
            index: The panel's place in the grid, counted row by row from 0.
            title: The title above the panel.
            xlabel: The title of the x axis. Only the lowest panel of a column shows it.
            ylabel: The title of the y axis. Only the first panel of a row shows it.
            repeats_ylabel: Whether to show `ylabel` even if the panel is not the first of its row.
        """
        axes = self.figure.add_subplot(self._rows, self.columns, index + 1)
        axes.set_title(_wrap(title, self._panel_width - 0.15, "axes.titlesize"), parse_math=False)
        if index + self.columns >= self._panels:
            axes.set_xlabel(_wrap(xlabel, self._panel_width, "axes.labelsize"), parse_math=False)
        if repeats_ylabel or index % self.columns == 0:
            axes.set_ylabel(ylabel[:MAX_TEXT_LENGTH], parse_math=False)
        return axes

    def set_title(self, title: str, details: Sequence[str] = ()) -> None:
        """Put `title` above the figure, with `details` in brackets. A title that the user has set replaces both."""
        if self._custom_title is not None:
            title = self._custom_title or ""
            details = ()
        width = self.figure.get_figwidth() - 0.1
        brackets = f"({', '.join(details)})" if details else ""
        text = _wrap(f"{title} {brackets}".strip(), width, "figure.titlesize")
        if "\n" in text:
            # It does not fit on one line, so the details start a line of their own.
            text = "\n".join(_wrap(part, width, "figure.titlesize") for part in (title, brackets) if part)
        if text:
            self.figure.suptitle(text, parse_math=False)
            self._grow(_text_height(text, "figure.titlesize"))

    def add_note(self, note: str) -> None:
        """Add the warning `note` to those at the foot of the figure."""
        self._notes.append(_wrap(note, self.figure.get_figwidth() - 0.1, "legend.fontsize"))

    def add_legend(self, entries: Sequence[LegendEntry], heading: str = "", may_be_inside: bool = True) -> None:
        """Add the legend, with `heading` above its `entries`.

        It goes below the panels, unless it is small, there is only one panel, and `may_be_inside` is true.
        """
        if len(entries) > MAX_LEGEND_ENTRIES:
            log.warning("the legend names only the first %d curves; `curves` picks fewer", MAX_LEGEND_ENTRIES)
            rest = LegendEntry(f"and {len(entries) - MAX_LEGEND_ENTRIES} more", {"linestyle": ""})
            entries = [*entries[:MAX_LEGEND_ENTRIES], rest]
        width = self.figure.get_figwidth()
        texts = [_wrap(entry.text, width - 0.7, "legend.fontsize") for entry in entries]
        handles = [Line2D([], [], **entry.line) for entry in entries]
        heading = _wrap(heading, width - 0.2, "legend.title_fontsize")
        # The texts are set afterwards, because Matplotlib drops a label that starts with _ and typesets one with $.
        blanks = ["-"] * len(texts)
        is_inside = may_be_inside and self._panels == 1 and _fits_inside(texts, width)
        if is_inside:
            legend = self.figure.axes[0].legend(handles, blanks, title=heading or None, loc="best", framealpha=0.6)
        else:
            layout = {"ncols": _legend_columns(texts, width), "frameon": False, "borderaxespad": 0}
            legend = self.figure.legend(handles, blanks, title=heading or None, loc="outside lower center", **layout)
        for label, text in zip(legend.get_texts(), texts, strict=True):
            label.set(text=text, parse_math=False)
        if not is_inside:
            self._grow(legend.get_window_extent().height / self.figure.dpi + 0.1)

    def write_notes(self) -> None:
        """Write the notes under all the rest. `canvas` calls this last."""
        if not self._notes:
            return
        text = "\n".join(self._notes)
        height = _text_height(text, "legend.fontsize") + 0.05
        self._grow(height)
        # Matplotlib's layout would put a legend on top of the notes, so it gets only the space above them.
        share = height / self.figure.get_figheight()
        self.figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
        for legend in self.figure.legends:
            legend.borderaxespad = height * POINTS_PER_INCH / _font_size("legend.fontsize")
        size = matplotlib.rcParams["legend.fontsize"]
        label = self.figure.supxlabel(text, y=0.005, va="bottom", parse_math=False, fontsize=size, color=WARNING_COLOUR)
        label.set_in_layout(False)

    def _grow(self, inches: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + inches)


@contextmanager
def canvas(
    appearance: Appearance, stored_styles: Mapping[str, str], panels: int, columns: int | None = None
) -> Iterator[Canvas]:
    """Yield a new `Canvas`. The figure's Matplotlib settings apply until the `with` block ends.

    Args:
        appearance: The width, the style file and the title that the user asked for.
        stored_styles: The text of the style files that were stored with the results, by name.
        panels: The number of places in the grid of panels.
        columns: The number of panels in a row. By default it follows from `panels` and the width.
    """
    settings = settings_for(appearance, stored_styles)
    with matplotlib.rc_context(settings):
        frame = Canvas(appearance, settings, panels, columns)
        yield frame
        frame.write_notes()
        if appearance.width:
            _freeze_tick_counts(frame.figure)


def shared_sizes(results: Results, curves: Sequence[tuple[str, int]]) -> list[str]:
    """Return texts such as "n = 40" and "d = 4" for the sizes that all `curves`, given by label and τ, share."""
    texts = []
    for name in ("n", "d"):
        sizes = {results.curve(*curve).facts.get(name) for curve in curves}
        size = sizes.pop() if len(sizes) == 1 else None
        is_black_box_n = name == "n" and size == 1  # A black box has no rows to count.
        if size and not is_black_box_n:
            texts.append(f"{name} = {size}")
    return texts


def provenance_note(results: Results) -> str:
    """Return a note if `results` are recorded ones, were run at a reduced scale or are unfinished, or else ""."""
    reduced = results.manifest.reduced_scale
    notes = [results.manifest.recording_note, f"Reduced scale: {', '.join(reduced)}" if reduced else ""]
    return " ".join(filter(None, ["The sweep has not finished." if results.is_unfinished else "", *notes]))


def _default_columns(panels: int, print_width: float | None) -> int:
    if print_width:
        max_columns = max(int(print_width // MIN_PANEL_WIDTH), 1)
    elif panels <= 9:
        max_columns = 3
    else:
        max_columns = 4
    if panels == 4 and max_columns == 3:
        return 2  # A square is better than a row of three above a single panel.
    return min(panels, max_columns)


def _panel_size(rows: int, columns: int, print_width: float | None) -> tuple[float, float]:
    """Return the width and height of one panel. `print_width` is the whole figure's, or None for the screen."""
    if not print_width:
        return PANEL_SIZE if columns <= 3 and rows <= 6 else SMALL_PANEL_SIZE
    width = print_width / columns
    if width < 0.65 * MIN_PANEL_WIDTH:
        log.warning("%d panels side by side are hard to read at a width of %g inches", columns, print_width)
    return width, min(0.5 * width + 0.75, 3.0)


def _freeze_tick_counts(figure: Figure) -> None:
    """Keep a small panel from changing its ticks as the layout resizes it, which can push its label off the figure."""
    figure.draw_without_rendering()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            locator = axis.get_major_locator()
            if isinstance(locator, AutoLocator):
                locator.set_params(nbins=min(max(axis.get_tick_space(), 3), 9))


def _fits_inside(texts: Sequence[str], figure_width: float) -> bool:
    """Return whether a legend with these `texts` is small enough to stand inside the only panel."""
    room = 1 if figure_width > 4 else 0.6
    longest = max(map(len, texts))
    return (
        len(texts) <= room * MAX_INSIDE_ENTRIES
        and longest <= room * MAX_INSIDE_LENGTH
        and len(texts) * longest <= MAX_INSIDE_AREA
    )


def _legend_columns(texts: Sequence[str], figure_width: float) -> int:
    """Return how many columns of a legend with these `texts` fit across the figure, with its rows evenly filled."""
    longest = max(len(line) for text in texts for line in text.split("\n"))
    settings = matplotlib.rcParams
    spaces = settings["legend.handlelength"] + settings["legend.handletextpad"] + settings["legend.columnspacing"]
    font_sizes = CHARACTER_WIDTH * longest + spaces
    most = max(figure_width * POINTS_PER_INCH // (font_sizes * _font_size("legend.fontsize")), 1)
    return math.ceil(len(texts) / math.ceil(len(texts) / most))


def _font_size(setting: FontSetting) -> float:
    """Return the size in points that `setting` has now, even if it is given as a word such as "small"."""
    return FontProperties(size=matplotlib.rcParams[setting] or "medium").get_size_in_points()


def _wrap(text: str, width: float, font: FontSetting) -> str:
    """Break `text` into lines that are about `width` inches wide at most."""
    characters = max(int(width * POINTS_PER_INCH / (CHARACTER_WIDTH * _font_size(font))), 8)
    return "\n".join(wrap_lines(text[:MAX_TEXT_LENGTH], characters))


def _text_height(text: str, font: FontSetting) -> float:
    lines = text.count("\n") + 1
    return lines * LINE_HEIGHT * _font_size(font) / POINTS_PER_INCH
