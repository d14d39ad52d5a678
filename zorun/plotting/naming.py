"""Sorting a figure's curves into panels and legend entries, and naming each of those.

A curve's full name has parts, such as "MiSTP", "τ = 10" and "α = 0.1". The parts that all curves share go to the
figure's title, those that the curves of each panel share go to the panels' titles, and the rest go to the legend.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from zorun.plotting.style import axis_title
from zorun.spec.labels import CurveName
from zorun.spec.plot import SPLIT_BY_PROBLEM, Plot, curve_aliases
from zorun.stats.curves import unsuccessful_runs_text
from zorun.store.results import CURVE, CURVE_AND_ALPHA, Results
from zorun.text import folded, hyphenated, show_among

log = logging.getLogger(__name__)

# The parts of a curve's name by the log's column, such as {METHOD: "MiSTP", "tau": "τ = 10"}.
NameParts = dict[str, str]
# The key of the method's name, or of the label that the spec gave it. No column can have this name.
METHOD = ""


@dataclass(eq=False)
class PanelCurve:
    """One line in one panel: its rows of the log, and the parts of its full name."""

    rows: pd.DataFrame
    parts: NameParts


@dataclass(eq=False)
class Series:
    """The curves that share one entry of the legend, and so one style. A panel has at most one of them.

    Attributes:
        text: The text in the legend.
        family: The family of the curves' method, from which their style follows.
        parts: The parts of the curves' names that tell this series from the others.
        curves: The curves.
    """

    text: str
    family: str
    parts: NameParts
    curves: list[PanelCurve]


class Group(NamedTuple):
    """The curves of one panel. If the figure has several metrics, the group has a panel for each.

    Attributes:
        values: The group's value of each setting that the figure is split by.
        title: The panel's title.
        curves: Each curve's series, and its rows of the log.
    """

    values: tuple[Hashable, ...]
    title: str
    curves: list[tuple[Series, pd.DataFrame]]


class Naming:
    """The panels, the legend entries and the title's details of one figure.

    Args:
        results: The experiment.
        rows: The rows of its log that the figure shows.
        plot: The description of the figure.
        x: The column on the x axis.
        splits: The columns whose values each get a panel. `SPLIT_BY_PROBLEM` gives each problem a panel.

    Attributes:
        groups: The curves and the title of each panel.
        series: The entries of the legend.
        title_details: The parts of the names that go to the figure's title.
    """

    def __init__(self, results: Results, rows: pd.DataFrame, plot: Plot, x: str, splits: Sequence[str]) -> None:
        self._results = results
        self._plot = plot
        self._x = x
        self._splits = splits
        self._first_rows = rows.drop_duplicates(CURVE_AND_ALPHA)

        split_rows = self._split(rows)
        panels = [self._curves_in(panel_rows) for _, panel_rows in split_rows]
        in_title = _shared_parts([curve for panel in panels for curve in panel])
        in_panel_titles = _keys_shared_in_each(panels) - in_title.keys()
        if plot.colour != "curve":
            # The colours stand for the methods, so the legend must name them.
            in_panel_titles.discard(METHOD)

        self.series = self._make_series(panels, in_titles={*in_title, *in_panel_titles})
        self._apply_custom_names()
        for series in self.series:
            if lost_runs := unsuccessful_runs_text(pd.concat([curve.rows for curve in series.curves])):
                series.text += f" ({lost_runs})"
        self.title_details = self._title_details(in_title)

        series_of = {curve: series for series in self.series for curve in series.curves}
        self.groups = []
        for (values, _), panel in zip(split_rows, panels, strict=True):
            title = self._panel_title(panel, in_panel_titles)
            self.groups.append(Group(values, title, [(series_of[curve], curve.rows) for curve in panel]))

    def _split(self, rows: pd.DataFrame) -> list[tuple[tuple[Hashable, ...], pd.DataFrame]]:
        """Return each panel's values of the splitting columns, and its rows."""
        if not self._splits:
            return [((), rows)]
        problems = problem_titles(self._results)
        keys = [rows["label"].map(problems) if split == SPLIT_BY_PROBLEM else rows[split] for split in self._splits]
        return list(rows.groupby(keys, sort=False, dropna=False))

    def _curves_in(self, panel_rows: pd.DataFrame) -> list[PanelCurve]:
        """Return the curves of one panel. Rows that differ only in the setting on the x axis make one curve."""
        labels = panel_rows["label"]
        names = {label: self._results.names[label].without(self._x, *self._splits) for label in labels.unique()}
        keys = [labels.map({label: name.label for label, name in names.items()})]
        if self._x != "tau":
            keys.append(panel_rows["tau"])
        if self._x != "alpha" and panel_rows.groupby(CURVE)["alpha"].nunique().max() > 1:
            keys.append(panel_rows["alpha"])
        curves = []
        for _, rows in panel_rows.groupby(keys, sort=False):
            name = names[rows["label"].iloc[0]]
            curves.append(PanelCurve(rows, self._name_parts(name, rows)))
        return curves

    def _name_parts(self, name: CurveName, rows: pd.DataFrame) -> NameParts:
        """Return the parts of `name`, with τ and α added where the curve's `rows` have one value that is of note."""
        parts = {METHOD: name.base} | {setting.column: str(setting) for setting in name.settings}
        record = self._results.curve(*rows[CURVE].iloc[0])
        n = record.facts.get("n")
        # A black box has no minibatches, so its τ means nothing.
        columns = ["alpha"] if n == 1 else ["tau", "alpha"]
        for column in columns:
            is_shown_elsewhere = column in (self._x, *self._splits)
            value = rows[column].iloc[0]  # A method without a step size has α = 0.
            if value and rows[column].nunique() == 1 and not is_shown_elsewhere:
                parts[column] = f"{axis_title(self._results, column)} = {self._value_text(column, rows)}"
        if len(self._results.sizes) > 1 and "tau" in parts and record.tau == n:
            # The full batch has one name on problems of all sizes.
            parts["tau"] = "τ = n"
        return parts

    def _value_text(self, column: str, rows: pd.DataFrame) -> str:
        return value_text(self._results, column, rows.iloc[0], self._first_rows[column].unique())

    def _make_series(self, panels: Sequence[Sequence[PanelCurve]], in_titles: set[str]) -> list[Series]:
        """Sort the curves into series by the parts of their names, apart from those whose keys are `in_titles`."""
        # τ and α may differ from panel to panel within a series, unless they tell two curves of a panel apart.
        may_vary = {"tau", "alpha"}
        for column in ("tau", "alpha"):
            if not all(_are_distinct(panel, ignored=in_titles | may_vary) for panel in panels):
                may_vary.remove(column)

        curves = [curve for panel in panels for curve in panel]
        ignored = in_titles | may_vary
        if not all(_parts_without(curve, ignored) for curve in curves):
            # An entry would be empty, so the legend names the method after all.
            ignored.discard(METHOD)
        curves_by_parts = defaultdict(list)
        for curve in curves:
            curves_by_parts[_parts_without(curve, ignored)].append(curve)

        series = []
        for pairs, members in curves_by_parts.items():
            parts = dict(pairs)
            # The entry still shows τ and α if they turn out to be the same in all of its panels.
            constant = [text for key, text in _shared_parts(members).items() if key in may_vary - in_titles]
            family = self._results.family(*members[0].rows[CURVE].iloc[0])
            series.append(Series(", ".join([*parts.values(), *constant]), family, parts, members))
        return series

    def _apply_custom_names(self) -> None:
        """Rename the series as the plot's `names` asks, and warn of the names that match none.

        Series that would get the same name keep their own in brackets after it.
        """
        own_texts = [series.text for series in self.series]
        used = {self._rename(series) for series in self.series}
        uses = Counter(series.text for series in self.series)
        for series, own in zip(self.series, own_texts, strict=True):
            if uses[series.text] > 1 and series.text != own:
                series.text += f" ({own})"
        for word in self._plot.names:
            if word not in used:
                log.warning(
                    "%s: no curve is called '%s', so `names` renames nothing for it", self._results.folder, word
                )

    def _rename(self, series: Series) -> str:
        """Give `series` its name from the plot's `names`. Return the key that matched, or "" if none did."""
        names = self._plot.names
        first_row = series.curves[0].rows.iloc[0]
        *labels, base, method = curve_aliases(self._results.names[first_row["label"]], first_row["method"])
        # A new name for the whole entry or label replaces all of the text.
        texts = [folded(series.text), folded(", ".join(series.parts.values()))]
        for word in (*texts, *map(hyphenated, texts), *labels):
            if word in names and word != base:
                series.text = names[word]
                return word
        # A new name for the method is followed by only those settings that tell the series apart.
        for word in (base, method):
            if word in names:
                settings = [text for key, text in series.parts.items() if key != METHOD]
                series.text = ", ".join([names[word], *settings])
                return word
        return ""

    def _title_details(self, shared: NameParts) -> list[str]:
        """Return the texts of the `shared` parts, without the method if the legend or the title already names it."""
        is_in_legend = any(METHOD in series.parts for series in self.series)
        is_in_title = shared.get(METHOD, "").lower() in self._results.title.lower()
        return [text for key, text in shared.items() if key != METHOD or not (is_in_legend or is_in_title)]

    def _panel_title(self, panel: Sequence[PanelCurve], keys: set[str]) -> str:
        """Return a title with the panel's values of the splitting columns, and its curves' parts under `keys`."""
        shared = _shared_parts(panel)
        texts = []
        for split in self._splits:
            if split in ("method", "label") and METHOD in shared:
                texts.append(shared[METHOD])
            elif split != SPLIT_BY_PROBLEM:
                texts.append(f"{axis_title(self._results, split)} = {self._value_text(split, panel[0].rows)}")
        texts += [text for key, text in shared.items() if key in keys]
        return ", ".join(dict.fromkeys(texts))


def problem_titles(results: Results) -> dict[str, str]:
    """Return, for each label, the settings that tell its problem from the others, such as "f = sphere, dim = 2"."""
    return {
        label: ", ".join(str(setting) for setting in name.settings if setting.is_of_problem)
        for label, name in results.names.items()
    }


def value_text(results: Results, column: str, row: pd.Series, others: Iterable[object]) -> str:
    """Return the value of `column` in a `row` of the log as its label has it, or else as told from the `others`."""
    in_label = {setting.column: setting.text for setting in results.names[row["label"]].settings}
    return in_label[column] if column in in_label and column != "alpha" else show_among(row[column], others)


def _parts_without(curve: PanelCurve, ignored: set[str]) -> tuple[tuple[str, str], ...]:
    return tuple((key, text) for key, text in curve.parts.items() if key not in ignored)


def _are_distinct(curves: Sequence[PanelCurve], ignored: set[str]) -> bool:
    """Return whether the `curves` still have different names without the parts whose keys are `ignored`."""
    return len({_parts_without(curve, ignored) for curve in curves}) == len(curves)


def _shared_parts(curves: Sequence[PanelCurve]) -> NameParts:
    first = curves[0].parts
    return {key: text for key, text in first.items() if all(curve.parts.get(key) == text for curve in curves)}


def _keys_shared_in_each(panels: Sequence[Sequence[PanelCurve]]) -> set[str]:
    """Return the keys of the parts that tell no two curves of any panel apart."""
    keys = {key for panel in panels for curve in panel for key in curve.parts}
    return {key for key in keys if all(len({curve.parts.get(key) for curve in panel}) == 1 for panel in panels)}
