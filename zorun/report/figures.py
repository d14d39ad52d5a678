"""The figure of an experiment: mean ± σ/2 of each curve, in one or more panels."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zorun.analysis.claims import Mark
from zorun.analysis.curves import band, casualties, final_band
from zorun.analysis.tuning import at_best_alpha
from zorun.errors import InputError, unknown
from zorun.report.style import MARKERS, Figure, add_legend, add_title, axis_name, line_style, plain_log_ticks, styled
from zorun.spec.labels import suffix
from zorun.spec.schema import AXES, Plot
from zorun.store.results import Results
from zorun.text import show

log = logging.getLogger(__name__)

PANEL = (5.6, 3.9)
MOST_PANELS, MOST_IN_LEGEND = 36, 30
# A legend with more or longer lines than this would hide the curves, and goes below its panel.
INSIDE_LINES, INSIDE_WIDTH, INSIDE_AREA = 6, 32, 170


def draw(results: Results, plot: Plot, marks: Sequence[Mark] = ()) -> Figure:
    x, split = _column(results, plot.x or results.budget_axis()), plot.split and _column(results, plot.split)
    ys = [_column(results, y, numeric=True) for y in plot.y]
    rows = results.log if "alpha" in (x, split) else at_best_alpha(results)
    rows = rows.assign(series=_series_names(rows, [x, split]))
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
            panel = _Panel(axes, plot, x, y)
            for place, (key, series) in enumerate(part.groupby(keys, sort=False)):
                panel.add(series, place if split in ("method", "label") else looks[key], marks)
            legend_lines = max(legend_lines, panel.finish())
            if split:
                axes.set_title(f"{axis_name(split)} = {show(value)}", parse_math=False)
        figure.set_size_inches(PANEL[0] * width, (PANEL[1] + 0.18 * legend_lines) * height + 0.3)
        add_title(figure, results)
    return figure


def _column(results: Results, name: str, numeric: bool = False) -> str:
    table = results.log.select_dtypes("number") if numeric else results.log
    columns = {column.lower(): column for column in table.columns}
    if name not in columns:
        raise InputError(f"{results.folder}: cannot plot: {unknown('column', name, columns)}")
    return columns[name]


def _series_names(rows: pd.DataFrame, shown_elsewhere: list[str | None]) -> pd.Series:
    """Labels without the settings that an axis or a panel's title already shows."""
    first = rows.drop_duplicates("label")
    names = dict(zip(first["label"], first["label"], strict=True))
    for column in filter(None, shown_elsewhere):
        for label, value in zip(first["label"], first[column], strict=True):
            names[label] = names[label].replace(suffix(column, value), "")
    return rows["label"].map(names)


class _Panel:
    def __init__(self, axes: Any, plot: Plot, x: str, y: str) -> None:
        self.axes, self.plot, self.x, self.y = axes, plot, x, y
        self.against_setting = x not in AXES
        self.tables: list[tuple[pd.DataFrame, int]] = []
        self.labels: list[str] = []
        self.points: list[tuple[float, float, int]] = []

    def add(self, rows: pd.DataFrame, look: int, marks: Sequence[Mark]) -> None:
        self.tables.append(((final_band if self.against_setting else band)(rows, self.x, self.y), look))
        fixed = [
            f"{axis_name(name)} = {show(rows[name].iloc[0])}" for name in ("tau", "alpha") if rows[name].nunique() == 1
        ]
        lost = casualties(rows)
        self.labels.append(", ".join([rows["series"].iloc[0], *fixed]) + (f" ({lost})" if lost else ""))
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
        for label, handle in zip(self.labels, handles, strict=True):
            if not np.isfinite(handle.get_ydata()).any() and not label.endswith(("diverged)", "failed)")):
                log.warning("%s has no point that can be drawn as %s against %s", label, self.y, self.x)
        for x, y, look in self.points:
            axes.plot(x, y, "o", markersize=5, color=line_style(look)["color"], markerfacecolor="white", zorder=3)
        labels = self.labels
        if len(labels) > MOST_IN_LEGEND:
            handles = [*handles[:MOST_IN_LEGEND], *axes.plot([], [], " ")]
            labels = [*labels[:MOST_IN_LEGEND], f"and {len(labels) - MOST_IN_LEGEND} more"]
        if self.points:
            handles, labels = (
                [*handles, *axes.plot([], [], "o", color="#555", markerfacecolor="white")],
                [*labels, "published"],
            )
        axes.set(**{f"{name}scale": "log" for name in is_log if is_log[name]})
        if self.plot.ylim:
            axes.set_ylim(*(None if end is None or (is_log["y"] and end <= 0) else end for end in self.plot.ylim))
        axes.set_xlabel(axis_name(self.x), parse_math=False)
        axes.set_ylabel("final " * self.against_setting + axis_name(self.y), parse_math=False)
        if self.x == "seconds" and not is_log["x"]:
            axes.locator_params("x", nbins=5)
        for name in filter(is_log.get, is_log):
            plain_log_ticks(getattr(axes, f"{name}axis"))
        lines, width = len(self.labels), max(map(len, labels))
        below = lines > INSIDE_LINES or width > INSIDE_WIDTH or lines * width > INSIDE_AREA
        add_legend(axes, handles, labels, below=below)
        return sum(1 + min(len(label), 300) // 75 for label in labels) if below else 0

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
        if not ((values > 0) & (values < np.inf)).any():
            log.warning("%s has no positive value, so its axis is linear", getattr(self, axis))
            return False
        return True

    def _draw_curve(self, table: pd.DataFrame, look: int, is_log: dict[str, bool]) -> Any:
        style = line_style(look)
        if is_log["x"]:
            table = table[table["x"] > 0]
        x, mean, half = (table["x"].to_numpy(), table["mean"].to_numpy(float), table["sigma"].to_numpy(float) / 2)
        low, whole = mean - half, table["whole"].to_numpy(bool)
        if is_log["y"]:
            mean = np.where(mean > 0, mean, np.nan)
            # A band that would reach 0 is cut a decade under its mean, or it would flatten the panel.
            low = np.maximum(low, mean / 10)
        if self.against_setting or np.isfinite(mean).sum() == 1:
            style |= {"marker": MARKERS[look % len(MARKERS)], "markersize": 4}
        if np.isfinite(mean).any():
            self.axes.fill_between(x, low, mean + half, color=style["color"], alpha=0.2, linewidth=0)
        if not whole.all():
            # Where seeds have dropped out, the mean of the rest is dotted.
            self.axes.plot(x, mean, **{**style, "linestyle": ":"}, markerfacecolor="white")
        return self.axes.plot(x, np.where(whole, mean, np.nan), **style, linewidth=1.5)[0]
