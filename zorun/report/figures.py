"""The figure of an experiment: mean ± σ/2 of each curve, in one or more panels."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zorun.analysis.claims import Mark
from zorun.analysis.curves import band, casualties, final_band
from zorun.analysis.tuning import at_best_alpha
from zorun.engine.trace import OK
from zorun.errors import InputError, unknown
from zorun.metrics import AXES
from zorun.report.axes import LARGEST, LEAST, NO_LIMITS, Limits, drawable, set_scale
from zorun.report.style import MARKERS, Figure, add_legend, add_title, axis_name, line_style, styled
from zorun.spec.plot import Plot
from zorun.store.results import Results
from zorun.text import show

log = logging.getLogger(__name__)

PANEL = (5.6, 3.9)
MOST_PANELS, MOST_IN_LEGEND, MOST_NAMED = 36, 30, 3
# A legend with more or longer lines than this would hide the curves, and goes below its panel.
INSIDE_LINES, INSIDE_WIDTH, INSIDE_AREA = 6, 32, 170


def draw(results: Results, plot: Plot, marks: Sequence[Mark] = ()) -> Figure:
    x, split = _column(results, plot.x or results.budget_axis()), plot.split and _column(results, plot.split)
    ys = [_column(results, y, numeric=True) for y in plot.y]
    rows = results.log if "alpha" in (x, split) else at_best_alpha(results)
    # A name leaves out the settings that an axis or a panel's title already shows.
    series = {label: name.without(x, split).label for label, name in results.names.items()}
    rows = rows.assign(series=rows["label"].map(series))
    groups = list(rows.groupby(split, sort=False, dropna=False)) if split else [(None, rows)]
    panels = [(value, part, y) for value, part in groups for y in ys]
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"{results.folder}: splitting by {split} gives {len(panels)} panels; the limit is {MOST_PANELS}"
        )
    # One look for a series in every panel, unless no two panels share one.
    keys = ["series"] if "tau" in (x, split) else ["series", "tau"]
    looks = {key: k for k, key in enumerate(rows[keys].drop_duplicates().itertuples(index=False))}
    width = len(ys) if len(ys) > 1 else 2 if len(panels) == 4 else min(len(panels), 3)
    height = math.ceil(len(panels) / width)
    with styled():
        figure, legend_lines = Figure(layout="constrained"), 0
        for k, (value, part, y) in enumerate(panels):
            axes = figure.add_subplot(height, width, k + 1)
            panel = _Panel(results, axes, plot, x, y)
            for place, (key, curve) in enumerate(part.groupby(keys, sort=False)):
                panel.add(curve, place if split in ("method", "label") else looks[key], marks)
            legend_lines = max(legend_lines, panel.finish())
            if split:
                axes.set_title(f"{axis_name(results, split)} = {show(value)}", parse_math=False)
        figure.set_size_inches(PANEL[0] * width, (PANEL[1] + 0.18 * legend_lines) * height + 0.3)
        add_title(figure, results)
    return figure


def _column(results: Results, name: str, numeric: bool = False) -> str:
    table = results.log.select_dtypes("number") if numeric else results.log
    columns = {column.lower(): column for column in table.columns}
    if name not in columns:
        raise InputError(f"{results.folder}: cannot plot: {unknown('column', name, columns)}")
    return columns[name]


class _Panel:
    def __init__(self, results: Results, axes: Any, plot: Plot, x: str, y: str) -> None:
        self.results = results
        self.axes, self.plot, self.x, self.y = axes, plot, x, y
        self.against_setting = x not in AXES
        self.tables: list[tuple[pd.DataFrame, int]] = []
        self.labels: list[str] = []
        self.points: list[tuple[float, float, int]] = []
        # The labels of the curves that the figure does not show in full, by the cause.
        self.gaps: dict[str, list[str]] = defaultdict(list)

    def add(self, rows: pd.DataFrame, look: int, marks: Sequence[Mark]) -> None:
        curve = self.results.curve(rows["label"].iloc[0], rows["tau"].iloc[0])
        end = curve.budget_amount if self.x == curve.budget_axis else np.nan
        table = final_band(rows, self.x, self.y) if self.against_setting else band(rows, self.x, self.y, end)
        self.tables.append((table, look))
        fixed = []
        for name in ("tau", "alpha"):
            if rows[name].nunique() == 1 and rows[name].iloc[0]:
                fixed.append(f"{axis_name(self.results, name)} = {show(rows[name].iloc[0])}")
        lost = casualties(rows)
        self.labels.append(", ".join([rows["series"].iloc[0], *fixed]) + (f" ({lost})" if lost else ""))
        self._note_missing_values(rows, self.labels[-1])
        curves = set(rows[["label", "tau"]].drop_duplicates().itertuples(index=False))
        for mark in marks:
            run = mark.line.rows[mark.line.rows["seed"] == mark.line.setting("seed")]
            if mark.metric == self.y and (run["label"].iloc[0], run["tau"].iloc[0]) in curves:
                place = (
                    run[self.x].iloc[0]
                    if self.against_setting
                    else np.interp(mark.position, run[mark.axis], run[self.x])
                )
                self.points.append((place, mark.value, look))

    def finish(self) -> int:
        """Draw it all. Returns how many lines of legend stand below the panel."""
        axes = self.axes
        everything = pd.concat([table for table, _ in self.tables])
        if self.against_setting and not self._fits_on_axis(everything["x"]):
            everything = self._space_evenly(everything)
        is_log = {name: self._is_log(name, everything[column]) for name, column in (("x", "x"), ("y", "mean"))}
        handles = [self._draw_curve(table, look, is_log) for table, look in self.tables]
        ylim = self._ylim(is_log["y"])
        for label, (table, _) in zip(self.labels, self.tables, strict=True):
            self._note_hidden_values(table, label, is_log, ylim)
        self._warn_of_gaps()
        for x, y, look in self.points:
            axes.plot(
                drawable(x),
                drawable(y),
                "o",
                markersize=5,
                color=line_style(look)["color"],
                markerfacecolor="white",
                zorder=3,
            )
        labels = self.labels
        if len(labels) > MOST_IN_LEGEND:
            handles = [*handles[:MOST_IN_LEGEND], *axes.plot([], [], " ")]
            labels = [*labels[:MOST_IN_LEGEND], f"and {len(labels) - MOST_IN_LEGEND} more"]
        if self.points:
            handles, labels = (
                [*handles, *axes.plot([], [], "o", color="#555", markerfacecolor="white")],
                [*labels, "published"],
            )
        set_scale(axes, "x", is_log["x"])
        set_scale(axes, "y", is_log["y"], ylim)
        axes.set_xlabel(axis_name(self.results, self.x), parse_math=False)
        axes.set_ylabel("final " * self.against_setting + axis_name(self.results, self.y), parse_math=False)
        if self.x == "seconds" and not is_log["x"]:
            axes.locator_params("x", nbins=5)
        lines, width = len(self.labels), max(map(len, labels))
        below = lines > INSIDE_LINES or width > INSIDE_WIDTH or lines * width > INSIDE_AREA
        add_legend(axes, handles, labels, below=below)
        return sum(1 + min(len(label), 300) // 75 for label in labels) if below else 0

    def _note_missing_values(self, rows: pd.DataFrame, label: str) -> None:
        sound = rows[rows["status"] == OK]
        is_missing = ~np.isfinite(sound[self.y].to_numpy(float))
        if rows[self.x].isna().all():
            self.gaps[f"there is no {self.x} to draw against"].append(label)
        elif is_missing.any() and is_missing.all():
            self.gaps[f"there is no {self.y} to draw"].append(label)
        elif is_missing.any() and not self.results.metric(self.y).awaits_success:
            self.gaps[f"{self.y} is missing or infinite at some checkpoints"].append(label)

    def _note_hidden_values(self, table: pd.DataFrame, label: str, is_log: dict[str, bool], ylim: Limits) -> None:
        table = table[table["mean"].notna()]
        x, mean = table["x"].to_numpy(float), table["mean"].to_numpy(float)
        low, high = ylim
        if low is not None and high is not None and low > high:
            low, high = high, low
        causes = {
            # That a log axis has no place for the start is no news.
            f"the log axis hides points where {self.x} is not positive": is_log["x"] and (x <= 0).sum() > (len(x) > 1),
            f"the log axis hides values of {self.y} that are zero or negative": is_log["y"] and (mean <= 0).any(),
            f"ylim hides values of {self.y} below {show(low)}": low is not None and (mean < low).any(),
            f"ylim hides values of {self.y} above {show(high)}": high is not None and (mean > high).any(),
            f"values beyond ±{LARGEST:g} cannot be drawn": np.isnan(drawable([x, mean])).any(),
        }
        for cause in filter(causes.get, causes):
            self.gaps[cause].append(label)

    def _warn_of_gaps(self) -> None:
        for cause, labels in self.gaps.items():
            others = f"; and {len(labels) - MOST_NAMED} more" if len(labels) > MOST_NAMED else ""
            log.warning("%s: %s%s", cause, "; ".join(labels[:MOST_NAMED]), others)

    def _ylim(self, is_log: bool) -> Limits:
        """The limits that the axis can take."""

        def usable(end: float | None) -> float | None:
            if end is not None and is_log and end <= 0:
                log.warning("a log axis cannot reach %s, so that end of ylim is ignored", show(end))
                return None
            return end and min(max(end, -LARGEST), LARGEST)

        low, high = map(usable, self.plot.ylim or NO_LIMITS)
        if low is not None and low == high:
            log.warning("the two ends of ylim are equal, so it is ignored")
            return NO_LIMITS
        return low, high

    def _fits_on_axis(self, settings: pd.Series) -> bool:
        least = 0 if self.plot.xscale == "log" else -np.inf
        return pd.api.types.is_numeric_dtype(settings) and settings.between(least, np.inf, inclusive="neither").all()

    def _space_evenly(self, everything: pd.DataFrame) -> pd.DataFrame:
        """Give each value of the setting a tick of its own: words, `none`, and 0 on a log axis have no other place."""
        values = everything["x"].drop_duplicates()
        values = values.sort_values() if pd.api.types.is_numeric_dtype(values) else values
        places = {value: k for k, value in enumerate(values)}
        self.tables = [(table.assign(x=table["x"].map(places)), look) for table, look in self.tables]
        self.points = [(places[x], y, look) for x, y, look in self.points]
        self.plot = self.plot.model_copy(update={"xscale": "linear"})
        names = [show(value) for value in values.tolist()]
        slant = {"rotation": 20, "horizontalalignment": "right"} if sum(map(len, names)) > 40 else {}
        self.axes.set_xticks(list(places.values()), names, parse_math=False, **slant)
        return everything.assign(x=everything["x"].map(places))

    def _is_log(self, axis: str, values: pd.Series) -> bool:
        if getattr(self.plot, f"{axis}scale") != "log":
            return False
        if not ((values > 0) & (values <= LARGEST)).any():
            log.warning("%s has no positive value to draw, so its axis is linear", getattr(self, axis))
            return False
        return True

    def _draw_curve(self, table: pd.DataFrame, look: int, is_log: dict[str, bool]) -> Any:
        style = line_style(look)
        if is_log["x"]:
            table = table[table["x"] > 0]
        x, mean, half = (
            drawable(table["x"]),
            drawable(table["mean"]),
            np.minimum(table["sigma"].to_numpy(float) / 2, LARGEST),
        )
        low, whole = mean - half, table["whole"].to_numpy(bool)
        if is_log["y"]:
            mean = np.where(mean > 0, mean, np.nan)
            # A band that would reach 0 is cut a decade under its mean, or it would flatten the panel.
            low = np.maximum(low, np.maximum(mean / 10, LEAST))
        if self.against_setting or np.isfinite(mean).sum() == 1:
            style |= {"marker": MARKERS[look % len(MARKERS)], "markersize": 4}
        if np.isfinite(mean).any():
            self.axes.fill_between(x, low, mean + half, color=style["color"], alpha=0.2, linewidth=0)
        if not whole.all():
            # Where seeds have dropped out, the mean of the rest is dotted.
            self.axes.plot(x, mean, **{**style, "linestyle": ":"}, markerfacecolor="white")
        return self.axes.plot(x, np.where(whole, mean, np.nan), **style, linewidth=1.5)[0]
