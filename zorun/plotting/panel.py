"""One panel of a figure: its curves with their bands, and warnings of what it cannot show."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zorun.claims.verdicts import Mark
from zorun.engine.trace import OK
from zorun.metrics import AXES
from zorun.plotting.axes import LARGEST, LEAST, NO_LIMITS, Limits, drawable, marker_places, set_scale
from zorun.plotting.curve_styles import CurveStyle, LineProperties
from zorun.spec.plot import Plot
from zorun.stats.curves import final_band, spread_along
from zorun.store.results import Results
from zorun.text import show

log = logging.getLogger(__name__)

MOST_NAMED = 3
PUBLISHED: LineProperties = {"marker": "o", "linestyle": "", "markerfacecolor": "white", "zorder": 3}
# The names of the curves that a figure does not show in full, by the cause.
Gaps = defaultdict[str, list[str]]


class Panel:
    def __init__(self, results: Results, axes: Any, plot: Plot, x: str, y: str, gaps: Gaps) -> None:
        self.results = results
        self.axes, self.plot, self.x, self.y = axes, plot, x, y
        self.against_setting = x not in AXES
        self.tables: list[tuple[pd.DataFrame, CurveStyle]] = []
        self.labels: list[str] = []
        self.points: list[tuple[float, float, CurveStyle]] = []
        self.gaps = gaps

    def add(self, rows: pd.DataFrame, label: str, look: CurveStyle, marks: Sequence[Mark]) -> pd.DataFrame:
        """Returns the numbers that will be drawn."""
        curve = self.results.curve(rows["label"].iloc[0], rows["tau"].iloc[0])
        end = curve.budget_amount if self.x == curve.budget_axis else np.nan
        if self.against_setting:
            table = final_band(rows, self.x, self.y, self.plot.band)
        else:
            table = spread_along(rows, self.x, self.y, end, self.plot.band)
        self.tables.append((table, look))
        self.labels.append(label)
        self._note_missing_values(rows, label)
        curves = set(rows[["label", "tau"]].drop_duplicates().itertuples(index=False)) if marks else ()
        for mark in marks:
            if mark.metric == self.y and (mark.line.setting("label"), mark.line.setting("tau")) in curves:
                self.points.append((self._place_of(mark), mark.value, look))
        return table

    def _place_of(self, mark: Mark) -> float:
        run = mark.line.rows[mark.line.rows["seed"] == mark.line.setting("seed")]
        return run[self.x].iloc[0] if self.against_setting else np.interp(mark.position, run[mark.axis], run[self.x])

    def finish(self) -> None:
        """Draw it all."""
        axes = self.axes
        everything = pd.concat([table for table, _ in self.tables])
        if self.against_setting and not self._fits_on_axis(everything["x"]):
            everything = self._space_evenly(everything)
        is_log = {name: self._is_log(name, everything[column]) for name, column in (("x", "x"), ("y", "centre"))}
        ylim = self._ylim(is_log["y"])
        for k, (label, (table, look)) in enumerate(zip(self.labels, self.tables, strict=True)):
            self._draw_curve(table, look, is_log, (k + 0.5) / len(self.tables)).set_label(label)
            self._note_hidden_values(table, label, is_log, ylim)
        for x, y, look in self.points:
            axes.plot(drawable(x), drawable(y), color=look.colour, **PUBLISHED)
        set_scale(axes, "x", is_log["x"])
        set_scale(axes, "y", is_log["y"], ylim)
        if self.x == "seconds" and not is_log["x"]:
            axes.locator_params("x", nbins=5)

    def _note_missing_values(self, rows: pd.DataFrame, label: str) -> None:
        sound = rows[rows["status"] == OK]
        is_missing = ~np.isfinite(sound[self.y].to_numpy(float))
        if rows[self.x].isna().all():
            self.gaps[f"there is no {self.x} to draw against"].append(label)
        elif self.x in ("queries", "gradients") and rows["iteration"].any() and not rows[self.x].any():
            self.gaps[f"it stands upright at 0, for it spends no {self.x}"].append(label)
        elif is_missing.any() and is_missing.all():
            self.gaps[f"there is no {self.y} to draw"].append(label)
        elif is_missing.any() and not self.results.metric(self.y).awaits_success:
            self.gaps[f"{self.y} is missing or infinite at some checkpoints"].append(label)

    def _note_hidden_values(self, table: pd.DataFrame, label: str, is_log: dict[str, bool], ylim: Limits) -> None:
        table = table[table["centre"].notna()]
        x, mean = table["x"].to_numpy(float), table["centre"].to_numpy(float)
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

    def _draw_curve(self, table: pd.DataFrame, look: CurveStyle, is_log: dict[str, bool], phase: float) -> Any:
        if is_log["x"]:
            table = table[table["x"] > 0]
        x, centre, whole = drawable(table["x"]), drawable(table["centre"]), table["whole"].to_numpy(bool)
        low, high = (np.clip(table[end].to_numpy(float), -2 * LARGEST, 2 * LARGEST) for end in ("low", "high"))
        if is_log["y"]:
            centre = np.where(centre > 0, centre, np.nan)
            # A band that would reach 0 is cut a decade under its line, or it would flatten the panel.
            is_exact = (low > 0) & (self.plot.band == "quartiles")
            low = np.where(is_exact, low, np.maximum(low, np.maximum(centre / 10, LEAST)))
        style = look.line()
        if not self.against_setting and np.isfinite(centre).sum() > 1:
            style["markevery"] = marker_places(x, is_log["x"], phase)
        if np.isfinite(centre).any() and self.plot.band != "none":
            shown = np.isfinite(centre)
            self.axes.fill_between(
                x,
                np.where(shown, low, np.nan),
                np.where(shown, high, np.nan),
                color=look.colour,
                alpha=0.2,
                linewidth=0,
            )
        if not whole.all():
            # Where seeds have dropped out, the line of the rest is dotted.
            self.axes.plot(x, centre, **{**style, "linestyle": ":"}, markerfacecolor="white")
        return self.axes.plot(x, np.where(whole, centre, np.nan), **style)[0]


def warn_of_gaps(gaps: Gaps) -> None:
    for cause, found in gaps.items():
        labels = list(dict.fromkeys(found))
        others = f"; and {len(labels) - MOST_NAMED} more" if len(labels) > MOST_NAMED else ""
        log.warning("%s: %s%s", cause, "; ".join(labels[:MOST_NAMED]), others)
