"""Methods compared across problems: the tables, and the figures of the profiles and the ranks."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from zorun.comparison import finals, profiles
from zorun.comparison.suite import Suite
from zorun.comparison.table import ResultsTable
from zorun.errors import InputError
from zorun.plotting.axes import marker_places, set_scale
from zorun.plotting.canvas import Canvas, Entry, canvas
from zorun.plotting.curve_styles import CurveStyle, by_curve, by_method
from zorun.plotting.style import Figure
from zorun.spec.plot import Appearance
from zorun.text import count, show

log = logging.getLogger(__name__)

TOLERANCES = (1e-1, 1e-3, 1e-5)
MOST_TOLERANCES = 12
UNITS = {"queries": "budget, in d + 1 values of f", "gradients": "budget, in gradients of f"}


class Comparison:
    """`solved`, `table`, `finals` and `ranks` are DataFrames. `figures` is by name, and `notes` has the caveats."""

    def __init__(
        self, suite: Suite, tolerances: Sequence[float] = (), metric: str | None = None, look: Appearance | None = None
    ) -> None:
        self.suite, self.appearance = suite, look or Appearance()
        self.tolerances = list(dict.fromkeys(tolerances or TOLERANCES))
        if wrong := [each for each in self.tolerances if not 0 < each < 1]:
            raise InputError(f"a tolerance must be between 0 and 1, not {wrong[0]:g}")
        if len(self.tolerances) > MOST_TOLERANCES:
            raise InputError(f"there are {len(self.tolerances)} tolerances, and the limit is {MOST_TOLERANCES}")
        self.contestants, self.cost = profiles.contestants(suite)
        self.notes = list(suite.notes)
        if apart := [label for label in suite.complete if label not in self.contestants]:
            self.notes.append(f"The profiles count queries, so they leave out what uses gradients: {'; '.join(apart)}.")
        if scales := sorted({scale for each in suite.entries for scale in each.results.manifest.reduced_scale}):
            self.notes.append(f"Some of it is at reduced scale: {', '.join(scales)}.")
        self._finals = finals.finals(suite, metric)
        self.results_table = ResultsTable(self._finals, self.notes)
        self.ranks = finals.mean_ranks(suite, metric)

    @property
    def table(self) -> pd.DataFrame:
        return self.results_table.frame()

    @property
    def finals(self) -> pd.DataFrame:
        return pd.DataFrame(self._finals)

    @cached_property
    def solved(self) -> pd.DataFrame:
        table = profiles.solved(self.suite, self.tolerances)
        has_gradients = any(profiles.uses_gradients(self.suite, label) for label in self.suite.by_method)
        return table if has_gradients else table.drop(columns="gradients")

    @cached_property
    def figures(self) -> dict[str, Figure]:
        if not self.suite.complete:
            return {}
        data = profiles.data_profiles(self.suite, self.solved)
        performance = profiles.performance_profiles(self.suite, self.solved)
        return {
            "data-profile": self._profile(data, "Data profiles", UNITS[self.cost], self._largest_budget()),
            "performance-profile": self._profile(performance, "Performance profiles", f"{self.cost} over the fewest"),
            "ranks": self._ranks(),
        }

    def _largest_budget(self) -> float:
        spent = []
        for each in (each for label in self.contestants for each in self.suite.by_method[label].values()):
            spent.append(each.rows[self.cost].max() / profiles.unit_of_cost(each, self.cost))
        return max(spent)

    def _looks(self) -> Mapping[str, CurveStyle]:
        families = {label: next(iter(own.values())).family for label, own in self.suite.by_method.items()}
        assign = by_curve if len(set(families.values())) == 1 else by_method
        return dict(zip(families, assign(list(families.values())), strict=True))

    def _profile(self, steps: pd.DataFrame, title: str, xlabel: str, end: float | None = None) -> Figure:
        rises = steps["x"][steps["x"] > 0]
        start = 1.0 if end is None else min(rises.min() / 1.5, end / 10) if len(rises) else end / 10 or 0.1
        end = max(end or 1.3 * max(rises.max() if len(rises) else 1, 2), 2 * start)
        with canvas(self.appearance, {}, len(self.tolerances)) as frame:
            looks = self._looks()
            for k, tolerance in enumerate(self.tolerances):
                axes = frame.panel(k, f"tolerance {show(tolerance)}", xlabel, "share solved")
                for place, label in enumerate(self.contestants):
                    own = steps[(steps["tolerance"] == tolerance) & (steps["label"] == label)]
                    # The even grid gives the markers somewhere to stand.
                    x = np.union1d(np.geomspace(start, end, 120), own["x"].clip(start, end))
                    y = np.r_[0, own["share"]][np.searchsorted(own["x"], x * (1 + 1e-12), side="right")]
                    markers = marker_places(x, True, (place + 0.5) / len(self.contestants))
                    axes.plot(x, y, drawstyle="steps-post", markevery=markers, label=label, **looks[label].line())
                set_scale(axes, "x", True, (start, end))
                axes.set_ylim(-0.02, 1.02)
                axes.tick_params(labelleft=k % frame.columns == 0)
            self._finish(frame, title, self.contestants)
            frame.add_legend([Entry(label, looks[label].line()) for label in self.contestants], may_be_inside=False)
        frame.figure.numbers = steps
        return frame.figure

    def _ranks(self) -> Figure:
        with canvas(self.appearance, {}, 1) as frame:
            looks, ranks = self._looks(), self.ranks
            frame.figure.set_figheight(0.7 + len(ranks) * (0.17 if self.appearance.width else 0.28))
            over = "problems" if len(self.suite.problems) > 1 else "seeds"
            axes = frame.panel(0, "", f"mean rank, with its 95% interval over the {over}", "")
            for k, row in enumerate(ranks.itertuples()):
                colour, marker, _ = looks[row.label]
                axes.plot([row.low, row.high], [k, k], color=colour)
                axes.plot(row.rank, k, color=colour, marker=marker, label=row.label)
            axes.set_yticks(range(len(ranks)), [label[:50] for label in ranks["label"]], parse_math=False)
            axes.set(xlim=(0.8, len(ranks) + 0.2), ylim=(len(ranks) - 0.5, -0.5))
            axes.locator_params("x", integer=True, min_n_ticks=1)
            self._finish(frame, "Ranks of the final values", self.suite.complete)
        frame.figure.numbers = ranks
        return frame.figure

    def _finish(self, frame: Canvas, title: str, shown: Sequence[str]) -> None:
        frame.set_title(title, [count(len(self.suite.problems), "problem")])
        if lacking := [label for label in self.suite.by_method if label not in self.suite.complete]:
            frame.add_note(f"Left out for lack of some problems: {'; '.join(lacking)}")
        if apart := [label for label in self.suite.complete if label not in shown]:
            frame.add_note(f"Left out for using gradients: {'; '.join(apart)}")
