"""One panel of a figure: its curves with their bands, the published values, and what it cannot show."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from zorun.claims.verdicts import PublishedPoint
from zorun.engine.trace import DIVERGED, OK
from zorun.plotting.axes import CLIPPED, NO_LIMITS, Limits, drawable, fit_y_range, marker_indices, set_scale
from zorun.plotting.curve_styles import CurveStyle, LineProperties
from zorun.plotting.naming import value_text
from zorun.spec.plot import Plot
from zorun.stats.curves import final_band, spread_along, stable_runs
from zorun.store.results import CURVE, Results
from zorun.text import show

log = logging.getLogger(__name__)

# A warning names at most this many curves.
MAX_NAMED_CURVES = 3
PUBLISHED_MARKER: LineProperties = {"marker": "o", "linestyle": "", "markerfacecolor": "white", "zorder": 3}


@dataclass
class Line:
    """A curve that is ready to be drawn. Its `table` is one that `spread_along` or `final_band` returns.

    If some of its runs diverged, `stable` has the same for the other runs, and the curve's start.
    """

    label: str
    style: CurveStyle
    table: pd.DataFrame
    stable: pd.DataFrame | None


@dataclass
class Marker:
    """A value from a paper, which is drawn in the colour of our own curve."""

    x: float
    y: float
    colour: str


class Omission(NamedTuple):
    """The reason why the curve with this label is not shown in full."""

    reason: str
    label: str


class Panel:
    """One panel. Call `add` for each curve and then `draw`, since the scales depend on all of the curves.

    Args:
        results: The experiment.
        axes: The Matplotlib axes to draw on.
        plot: The description of the figure.
        x: The column on the x axis.
        y: The metric on the y axis.
        x_is_setting: Whether x is a setting, such as `alpha`. The final values are then drawn against it.

    Attributes:
        markers: The published values that belong to the panel's curves.
        omissions: What the panel does not show, for `warn_of_omissions`.
    """

    def __init__(self, results: Results, axes: Axes, plot: Plot, x: str, y: str, x_is_setting: bool) -> None:
        self._results = results
        self._axes = axes
        self._plot = plot
        self._x = x
        self._y = y
        self._x_is_setting = x_is_setting
        self._lines: list[Line] = []
        self._has_stable_run = False
        # A row of the log for each value of the setting on the x axis.
        self._setting_rows: dict[object, pd.Series] = {}
        self.markers: list[Marker] = []
        self.omissions: list[Omission] = []

    def add(
        self, rows: pd.DataFrame, label: str, style: CurveStyle, published_points: Sequence[PublishedPoint]
    ) -> pd.DataFrame:
        """Add a curve, and return the numbers that will be drawn for it.

        Args:
            rows: The curve's rows of the log.
            label: Its text in the legend.
            style: Its colour, marker and dashes.
            published_points: Published values. Those of this curve and this metric are drawn too.
        """
        table = self._spread(rows)
        stable = None
        stable_rows = stable_runs(rows)
        # A log axis has room for a run that ends far above its start, as long as it is not counted as diverged.
        if len(stable_rows) < len(rows) and (self._plot.yscale != "log" or (rows["status"] == DIVERGED).any()):
            stable = table.head(0 if self._x_is_setting else 1)
            if len(stable_rows):
                stable = pd.concat([stable, self._spread(stable_rows)])
        self._has_stable_run |= stable is None or len(stable_rows) > 0
        self._lines.append(Line(label, style, table, stable))
        if self._x_is_setting:
            self._setting_rows |= {row[self._x]: row for _, row in rows.drop_duplicates(self._x).iterrows()}
        if reason := self._why_missing(rows):
            self.omissions.append(Omission(reason, label))
        if published_points:
            self._add_published_points(rows, published_points, style.colour)
        return table

    def draw(self) -> None:
        """Draw the curves that were added, and set the scales."""
        has_even_spacing = self._x_is_setting and not self._fits_on_axis(self._all_values("x"))
        if has_even_spacing:
            self._space_evenly()
        wants_log_x = self._plot.xscale == "log" and not has_even_spacing
        log_x = wants_log_x and _allows_log_scale(self._all_values("x"), self._x)
        log_y = self._plot.yscale == "log" and _allows_log_scale(self._all_values("centre"), self._y)
        ylim = _usable_ylim(self._plot.ylim or NO_LIMITS, log_y)
        stable_values = self._stable_values(log_x, log_y)
        top = max(ylim[1] or -np.inf, stable_values.max()) if stable_values.size else np.inf

        for k, line in enumerate(self._lines):
            self._draw_line(line, log_x, log_y, top, marker_phase=(k + 0.5) / len(self._lines))
            for reason in self._why_hidden(line.table, log_x, log_y, ylim):
                self.omissions.append(Omission(reason, line.label))
        for point in self.markers:
            properties = PUBLISHED_MARKER | {"color": point.colour}
            self._axes.plot(drawable(point.x), drawable(point.y), **properties)

        fit_y_range(self._axes, stable_values, log_y)
        self._say_if_nothing_is_left()
        set_scale(self._axes, "x", log_x)
        set_scale(self._axes, "y", log_y, ylim)
        if self._x == "seconds" and not log_x:
            self._axes.locator_params("x", nbins=5)

    def _spread(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self._x_is_setting:
            return final_band(rows, self._x, self._y, self._plot.band)
        record = self._results.curve(rows["label"].iloc[0], rows["tau"].iloc[0])
        return spread_along(rows, self._x, self._y, record.budget_in(self._x), self._plot.band)

    def _stable_values(self, log_x: bool, log_y: bool) -> np.ndarray:
        """Return the values that set the range of the y axis if only some runs diverged. Otherwise there are none."""
        if not self._has_stable_run or all(line.stable is None for line in self._lines):
            return np.zeros(0)
        table = pd.concat([line.table if line.stable is None else line.stable for line in self._lines])
        if log_x:
            table = table[table["x"] > 0]
        centre = _line_values(table, log_y)
        values = np.concatenate([centre, *self._band_edges(table, centre, log_y), [point.y for point in self.markers]])
        return values[np.isfinite(values)]

    def _say_if_nothing_is_left(self) -> None:
        """Write in the panel that every run diverged, if that leaves no more to see than the curves' starts."""
        points = self._all_values("centre").count()
        if not self._has_stable_run and points <= (0 if self._x_is_setting else len(self._lines)):
            self._axes.text(0.5, 0.3, "every run diverged", ha="center", transform=self._axes.transAxes)
            self._axes.tick_params(which="both", labelleft=points > 0, labelbottom=False)

    def _add_published_points(
        self, rows: pd.DataFrame, published_points: Sequence[PublishedPoint], colour: str
    ) -> None:
        curves = set(rows[CURVE].drop_duplicates().itertuples(index=False))
        for point in published_points:
            if point.metric == self._y and (point.curve.setting("label"), point.curve.setting("tau")) in curves:
                self.markers.append(Marker(self._x_of(point), point.value, colour))

    def _x_of(self, point: PublishedPoint) -> float:
        """Return the place of `point` on this panel's x axis. One run converts it from the axis of the paper."""
        run = point.curve.rows[point.curve.rows["seed"] == point.curve.rows["seed"].iloc[0]]
        if self._x_is_setting:
            return run[self._x].iloc[0]
        return np.interp(point.position, run[point.axis], run[self._x])

    def _all_values(self, column: str) -> pd.Series:
        return pd.concat([line.table for line in self._lines])[column]

    def _fits_on_axis(self, settings: pd.Series) -> bool:
        """Return whether all the `settings` are finite numbers, and positive if the x axis is logarithmic."""
        lower = 0 if self._plot.xscale == "log" else -np.inf
        return pd.api.types.is_numeric_dtype(settings) and settings.between(lower, np.inf, inclusive="neither").all()

    def _space_evenly(self) -> None:
        """Give each value of the setting a tick of its own: words, `none`, and 0 on a log axis have no other place."""
        values = self._all_values("x").drop_duplicates()
        if pd.api.types.is_numeric_dtype(values):
            values = values.sort_values()
        positions = {value: k for k, value in enumerate(values)}
        for line in self._lines:
            line.table = line.table.assign(x=line.table["x"].map(positions))
        for point in self.markers:
            point.x = positions[point.x]
        names = [value_text(self._results, self._x, self._setting_rows[value], values) for value in values]
        slant = {"rotation": 20, "horizontalalignment": "right"} if sum(map(len, names)) > 40 else {}
        self._axes.set_xticks(list(positions.values()), names, minor=False, parse_math=False, **slant)

    def _draw_line(self, line: Line, log_x: bool, log_y: bool, top: float, marker_phase: float) -> None:
        """Draw `line`. Where it diverges above `top` it has no band, which would cover the whole panel."""
        table = line.table[line.table["x"] > 0] if log_x else line.table
        x = drawable(table["x"])
        centre = _line_values(table, log_y)
        is_shown = np.isfinite(centre)
        if is_shown.any() and self._plot.band != "none":
            low, high = self._band_edges(table, np.where(centre > top, np.nan, centre), log_y)
            self._axes.fill_between(x, low, high, color=line.style.colour, alpha=0.2, linewidth=0)

        properties = line.style.line()
        if not self._x_is_setting and is_shown.sum() > 1:
            properties["markevery"] = marker_indices(x, log_x, marker_phase)
        has_all_seeds = table["whole"].to_numpy(bool)
        if not has_all_seeds.all():
            # Where seeds have dropped out, only this dotted line of the remaining seeds is seen.
            dotted = properties | {"linestyle": ":", "markerfacecolor": "white"}
            self._axes.plot(x, centre, **dotted)
        (artist,) = self._axes.plot(x, np.where(has_all_seeds, centre, np.nan), **properties)
        artist.set_label(line.label)

    def _band_edges(self, table: pd.DataFrame, centre: np.ndarray, log_y: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper edge of the band in `table`. Both are NaN where its line `centre` is not drawn."""
        low, high = drawable(table["low"]), drawable(table["high"])
        if log_y:
            # A band that would reach 0 is cut a decade under its line, or it would flatten the panel.
            is_positive_quartile = (low > 0) & (self._plot.band == "quartiles")
            low = np.where(is_positive_quartile, low, np.maximum(low, centre / 10))
        is_shown = np.isfinite(centre)
        return np.where(is_shown, low, np.nan), np.where(is_shown, high, np.nan)

    def _why_missing(self, rows: pd.DataFrame) -> str | None:
        """Return what the curve's `rows` of the log lack for this panel, or None if they lack nothing."""
        x, y = self._x, self._y
        if rows[x].isna().all():
            return f"there is no {x} to draw against"
        if x in ("queries", "gradients") and rows["iteration"].any() and not rows[x].any():
            return f"it is a vertical line at 0, because it spends no {x}"
        ok_rows = rows[rows["status"] == OK]
        is_missing = ~np.isfinite(ok_rows[y].to_numpy(float))
        if not is_missing.any():
            return None
        if is_missing.all():
            return f"there is no {y} to draw"
        # A method's own number, such as its step size, has no value before the first step.
        lacks_only_start = not ok_rows.loc[is_missing, "iteration"].any() and not np.isinf(ok_rows[y]).any()
        if self._results.metric(y).awaits_success or lacks_only_start:
            return None
        return f"{y} is missing or infinite at some checkpoints"

    def _why_hidden(self, table: pd.DataFrame, log_x: bool, log_y: bool, ylim: Limits) -> list[str]:
        """Return the ways in which the scales and the limits hide points of a curve's `table`."""
        table = table[table["centre"].notna()]
        x = table["x"].to_numpy(float)
        centre = table["centre"].to_numpy(float)
        low, high = ylim
        if low is not None and high is not None and low > high:
            low, high = high, low
        reasons = []
        # Everyone expects a log axis to hide a curve's start at 0, so that needs no warning unless it is all there is.
        expected_hidden = 1 if len(x) > 1 else 0
        if log_x and (x <= 0).sum() > expected_hidden:
            reasons.append(f"the log axis hides points where {self._x} is not positive")
        if log_y and (centre <= 0).any():
            reasons.append(f"the log axis hides values of {self._y} that are zero or negative")
        if low is not None and (centre < low).any():
            reasons.append(f"ylim hides values of {self._y} below {show(low)}")
        if high is not None and (centre > high).any():
            reasons.append(f"ylim hides values of {self._y} above {show(high)}")
        if (drawable(centre) != centre).any():
            reasons.append(CLIPPED)
        return reasons


def warn_of_omissions(omissions: Iterable[Omission]) -> None:
    """Log one warning for each reason among the `omissions`, with the curves that it affects."""
    labels_by_reason: defaultdict[str, list[str]] = defaultdict(list)
    for reason, label in dict.fromkeys(omissions):
        labels_by_reason[reason].append(label)
    for reason, labels in labels_by_reason.items():
        named = labels[:MAX_NAMED_CURVES]
        if len(labels) > MAX_NAMED_CURVES:
            named.append(f"and {len(labels) - MAX_NAMED_CURVES} more")
        log.warning("%s: %s", reason, "; ".join(named))


def _line_values(table: pd.DataFrame, log_y: bool) -> np.ndarray:
    """Return the heights of the line in `table`, with NaN for those that the y axis has no place for."""
    centre = drawable(table["centre"])
    return np.where(centre > 0, centre, np.nan) if log_y else centre


def _allows_log_scale(values: pd.Series, column: str) -> bool:
    """Return whether a log axis could show any of the `values` of `column`, and warn if not."""
    if (drawable(values) > 0).any():
        return True
    log.warning("%s has no positive value to draw, so its axis is linear", column)
    return False


def _usable_ylim(ylim: Limits, is_log: bool) -> Limits:
    """Return as much of `ylim` as the axis can take, and warn of what is ignored."""

    def usable(end: float | None) -> float | None:
        if end is None:
            return None
        if is_log and end <= 0:
            log.warning("a log axis cannot reach %s, so that end of ylim is ignored", show(end))
            return None
        return float(drawable(end))

    low, high = map(usable, ylim)
    if low is not None and low == high:
        log.warning("the two ends of ylim are equal, so it is ignored")
        return NO_LIMITS
    return low, high
