"""Which curves a figure shows, in which panels, and under what names.

What all its curves share goes to the title, what a panel's share to that panel's title, and the rest to the legend.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from zorun.claims.selection import NotRun, matches
from zorun.errors import InputError, unknown
from zorun.plotting.style import axis_name
from zorun.spec.plot import PROBLEMS, Appearance, Plot, words_for
from zorun.stats.curves import casualties
from zorun.store.results import CURVE, RUN, Results
from zorun.text import show

log = logging.getLogger(__name__)

# What there is to say of a curve: a text for each of its settings, and under `BASE` its method's name.
Facets = dict[str, str]
BASE = ""


@dataclass(eq=False)
class Series:
    """One entry of the legend."""

    facets: Facets
    family: str
    curves: list["Drawn"] = field(default_factory=list)
    text: str = ""


class Drawn(NamedTuple):
    rows: pd.DataFrame
    facets: Facets


class Group(NamedTuple):
    """The curves of one panel, or of one row of panels."""

    values: tuple[Any, ...]
    title: str
    curves: list[tuple[Series, pd.DataFrame]]


def chosen(results: Results, rows: pd.DataFrame, appearance: Appearance) -> pd.DataFrame:
    """The rows of the curves that `curves` asks for, in its order."""
    if appearance.curves is None:
        return rows
    heads, picked = rows.drop_duplicates(RUN[:3]).to_dict("records"), []
    for wanted in appearance.curves:
        found = [head for head in heads if _is_wanted(results, head, wanted)]
        if not found:
            known = dict.fromkeys(results.names[head["label"]].without_problem().label for head in heads)
            fault = unknown("curve", wanted, known) if isinstance(wanted, str) else f"no curve has {show(wanted)}"
            raise InputError(f"{results.folder}: cannot plot: {fault}")
        picked += found
    return pd.DataFrame(picked)[RUN[:3]].drop_duplicates().merge(rows, sort=False)


def _is_wanted(results: Results, head: Mapping[Any, Any], wanted: str | Mapping[str, Any]) -> bool:
    if isinstance(wanted, str):
        return wanted.strip().lower() in words_for(results.names[head["label"]], head["method"])
    cells, facts = {name.lower(): cell for name, cell in head.items()}, results.curve(head["label"], head["tau"]).facts
    try:
        for column in wanted.keys() - cells.keys():
            raise NotRun(unknown("column", column, cells))
        return all(matches(column, cells[column], value, facts) for column, value in wanted.items())
    except NotRun as error:
        raise InputError(f"{results.folder}: cannot plot: {error}") from None


def problem_titles(results: Results) -> dict[str, str]:
    """By label: the settings that tell its problem from the others of the experiment."""
    names = results.names.items()
    return {label: ", ".join(str(each) for each in name.settings if each.is_of_problem) for label, name in names}


class Naming:
    def __init__(self, results: Results, rows: pd.DataFrame, plot: Plot, x: str, splits: Sequence[str]) -> None:
        self.results, self.plot, self.x, self.splits = results, plot, x, splits
        keys = [rows["label"].map(problem_titles(results)) if name == PROBLEMS else rows[name] for name in splits]
        parts = list(rows.groupby(keys, sort=False, dropna=False)) if keys else [((), rows)]
        panels = [self._curves_in(part) for _, part in parts]
        self.renamed: set[str] = set()
        everywhere = _shared([curve for panel in panels for curve in panel])
        in_panels = _shared_in_each(panels) - everywhere.keys() - (set() if plot.colour == "curve" else {BASE})
        self.series = self._gather(panels, moved={*everywhere, *in_panels})
        has_base = any(BASE in series.facets for series in self.series)
        is_told = has_base or everywhere.get(BASE, "").lower() in results.title.lower()
        self.shared = [text for name, text in everywhere.items() if name != BASE or not is_told]
        self.groups = []
        owners = {id(curve): series for series in self.series for curve in series.curves}
        for (values, _), panel in zip(parts, panels, strict=True):
            curves = [(owners[id(curve)], curve.rows) for curve in panel]
            self.groups.append(Group(values, self._panel_title(values, panel, in_panels), curves))
        for word in plot.names.keys() - self.renamed:
            log.warning("%s: no curve is called '%s', so `names` renames nothing for it", results.folder, word)

    def _curves_in(self, panel: pd.DataFrame) -> list[Drawn]:
        names = {label: self.results.names[label].without(self.x, *self.splits) for label in panel["label"].unique()}
        keys = [panel["label"].map({label: name.label for label, name in names.items()})]
        curves = []
        for _, rows in panel.groupby(keys if self.x == "tau" else [*keys, panel["tau"]], sort=False):
            name = names[rows["label"].iloc[0]]
            facets = {BASE: name.base} | {each.column: str(each) for each in name.settings}
            known = self.results.curve(*rows[CURVE].iloc[0])
            for column in ("tau", "alpha"):
                is_moot = column in (self.x, *self.splits) or (column == "tau" and known.facts.get("n") == 1)
                if not is_moot and rows[column].nunique() == 1 and rows[column].iloc[0]:
                    facets[column] = f"{axis_name(self.results, column)} = {show(rows[column].iloc[0])}"
            if len(self.results.sizes) > 1 and "tau" in facets and known.tau == known.facts.get("n"):
                facets["tau"] = "τ = n"
            curves.append(Drawn(rows, facets))
        return curves

    def _gather(self, panels: list[list[Drawn]], moved: set[str]) -> list[Series]:
        """α and τ may differ from panel to panel within a series, unless they tell two curves of a panel apart."""

        def identity(curve: Drawn, loose: set[str]) -> tuple[tuple[str, str], ...]:
            return tuple(pair for pair in curve.facets.items() if pair[0] not in moved | loose)

        loose = {"tau", "alpha"}
        for column in ("tau", "alpha"):
            if any(len({identity(curve, loose) for curve in panel}) < len(panel) for panel in panels):
                loose.remove(column)
        if not all(identity(curve, loose) for panel in panels for curve in panel):
            moved = moved - {BASE}
        found: dict[Any, Series] = {}
        for curve in (curve for panel in panels for curve in panel):
            family = self.results.family(*curve.rows[CURVE].iloc[0])
            series = found.setdefault(identity(curve, loose), Series(dict(identity(curve, loose)), family))
            series.curves.append(curve)
        for series in found.values():
            extras = [text for name, text in _shared(series.curves).items() if name in loose - moved]
            series.text = self._text(series, extras)
        return list(found.values())

    def _text(self, series: Series, extras: list[str]) -> str:
        """A curve that is given a name shows no more than it needs to."""
        head, parts = series.curves[0].rows.iloc[0], list(series.facets.values())
        name = self.results.names[head["label"]]
        label, own_label, base, method = words_for(name, head["method"])
        text = ", ".join(parts + extras)
        whole = [text.lower(), ", ".join(parts).lower(), label, own_label]
        names = self.plot.names
        if word := next((word for word in whole if word in names and word != base), None):
            text = names[word]
        elif word := next((word for word in (base, method) if word in names), None):
            text = ", ".join([names[word], *(part for column, part in series.facets.items() if column != BASE)])
        self.renamed.add(word or "")
        lost = casualties(pd.concat([curve.rows for curve in series.curves]))
        return f"{text} ({lost})" if lost else text

    def _panel_title(self, values: tuple[Any, ...], panel: list[Drawn], in_panels: set[str]) -> str:
        shared, parts = _shared(panel), []
        for split, value in zip(self.splits, values, strict=True):
            if split in ("method", "label") and BASE in shared:
                parts.append(shared[BASE])
            elif split != PROBLEMS:
                parts.append(f"{axis_name(self.results, split)} = {show(value)}")
        return ", ".join(dict.fromkeys(parts + [text for name, text in shared.items() if name in in_panels]))


def _shared(curves: Sequence[Drawn]) -> Facets:
    first = curves[0].facets
    return {name: text for name, text in first.items() if all(curve.facets.get(name) == text for curve in curves)}


def _shared_in_each(panels: Sequence[Sequence[Drawn]]) -> set[str]:
    """The settings that tell no two curves of a panel apart."""
    names = {name for panel in panels for curve in panel for name in curve.facets}
    return {name for name in names if all(len({curve.facets.get(name) for curve in panel}) == 1 for panel in panels)}
