"""The figure of an experiment: each curve with its band, in one or more panels."""

import logging
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from zorun.claims.verdicts import Mark
from zorun.errors import InputError, unknown
from zorun.metrics import AXES
from zorun.plotting.canvas import Entry, canvas, scale_note, sizes_of
from zorun.plotting.curve_styles import by_curve, by_method
from zorun.plotting.panel import PUBLISHED, Gaps, Panel, warn_of_gaps
from zorun.plotting.series import Group, Naming, chosen, problem_titles
from zorun.plotting.style import Figure, axis_name
from zorun.spec.plot import PROBLEMS, Plot
from zorun.stats.ranking import at_best_alpha
from zorun.store.results import CURVE, Results

log = logging.getLogger(__name__)

MOST_PANELS = 36
BANDS = {
    "half-sigma": "mean ± σ/2",
    "sigma": "mean ± σ",
    "ci": "mean and 95% interval",
    "quartiles": "median and quartiles",
    "none": "mean",
}


def draw(results: Results, plot: Plot, marks: Sequence[Mark] = ()) -> Figure:
    x = _column(results, plot.x or results.budget_axis())
    ys = [_column(results, y, numeric=True) for y in plot.y]
    splits = [name if name == PROBLEMS else _column(results, name) for name in plot.splits]
    names_alpha = any(isinstance(wanted, dict) and "alpha" in wanted for wanted in plot.curves or ())
    rows = chosen(results, results.log if "alpha" in (x, *splits) or names_alpha else at_best_alpha(results), plot)
    if plot.seeds:
        rows = rows[rows["seed"].isin(rows["seed"].unique()[: plot.seeds])]
    if plot.split is None and x in AXES:
        rows, splits = _split_a_suite(results, rows, MOST_PANELS // len(ys))
    naming = Naming(results, rows, plot, x, splits)
    places, width = _places(naming.groups, len(splits))
    panels = (max(places) + 1) * len(ys)
    if panels > MOST_PANELS:
        by = " and ".join(splits)
        raise InputError(f"{results.folder}: splitting by {by} gives {panels} panels; the limit is {MOST_PANELS}")
    columns = width * len(ys) if width else len(ys) if len(ys) > 1 else None
    with canvas(plot, results.manifest.styles, panels, columns) as frame:
        families = [series.family for series in naming.series]
        is_by_curve = plot.colour == "curve" if plot.colour else len(set(families)) == 1
        if is_by_curve and rows["method"].nunique() > 1:
            families = list(map(str, range(len(families))))
        looks = dict(zip(naming.series, (by_curve if is_by_curve else by_method)(families), strict=True))
        gaps: Gaps = defaultdict(list)
        tables, has_marks = [], False
        for place, group in zip(places, naming.groups, strict=True):
            for k, y in enumerate(ys):
                xlabel = plot.xlabel or axis_name(results, x)
                ylabel = plot.ylabel or "final " * (x not in AXES) + axis_name(results, y)
                axes = frame.panel(place * len(ys) + k, group.title, xlabel, ylabel, repeats_ylabel=len(ys) > 1)
                panel = Panel(results, axes, plot, x, y, gaps)
                for series, curve in group.curves:
                    table = panel.add(curve, series.text, looks[series], marks)
                    tables.append(table.assign(panel=group.title, curve=series.text, metric=y))
                panel.finish()
                has_marks |= bool(panel.points)
        warn_of_gaps(gaps)
        sizes = sizes_of(results, list(rows[CURVE].drop_duplicates().itertuples(index=False)))
        has_dim = any(text.startswith("dim = ") for text in naming.shared)
        frame.set_title(results.title, naming.shared + [size for size in sizes if not (has_dim and size[0] == "d")])
        if note := scale_note(results):
            frame.add_note(note)
        entries = [Entry(series.text, look.line()) for series, look in looks.items()]
        if has_marks:
            entries.append(Entry("published", {**PUBLISHED, "color": "#555"}))
        frame.add_legend(entries, _band_name(plot, rows["seed"].nunique()))
    frame.figure.numbers = _numbers(pd.concat(tables, ignore_index=True), x, plot)
    return frame.figure


def _column(results: Results, name: str, numeric: bool = False) -> str:
    table = results.log.select_dtypes("number") if numeric else results.log
    columns = {column.lower(): column for column in table.columns}
    if name not in columns:
        raise InputError(f"{results.folder}: cannot plot: {unknown('column', name, columns)}")
    return columns[name]


def _split_a_suite(results: Results, rows: pd.DataFrame, most: int) -> tuple[pd.DataFrame, list[str]]:
    """Several methods on each of several problems get a panel for each problem."""
    labels = pd.Series(rows["label"].unique())
    problems = labels.map(problem_titles(results))
    if problems.nunique() < 2 or problems.value_counts().min() < 2:
        return rows, []
    if problems.nunique() > most:
        advice = "`zorun compare` sums them all up, and `curves` picks others"
        log.warning(
            "%s: the figure has the first %d of %d problems; %s", results.folder, most, problems.nunique(), advice
        )
        rows = rows[rows["label"].isin(labels[problems.isin(problems.unique()[:most])])]
    return rows, [PROBLEMS]


def _places(groups: Sequence[Group], splits: int) -> tuple[list[int], int | None]:
    """Each group's place in the grid. Two settings give its rows and columns, and then its width too."""
    if splits < 2:
        return list(range(len(groups))), None
    down, across = (pd.factorize(pd.Series([str(group.values[k]) for group in groups]))[0] for k in (0, 1))
    width = int(across.max()) + 1
    return (down * width + across).tolist(), width


def _band_name(plot: Plot, seeds: int) -> str:
    return "one seed" if seeds == 1 else f"{BANDS[plot.band]} of {seeds:,} seeds"


def _numbers(table: pd.DataFrame, x: str, plot: Plot) -> pd.DataFrame:
    columns = ["panel", "curve", "metric", "x", "centre", *(["low", "high"] if plot.band != "none" else []), "seeds"]
    names = {"x": x if x not in columns else "x", "centre": "median" if plot.band == "quartiles" else "mean"}
    return table[columns].rename(columns=names)
