"""The figure of an experiment's curves, as one entry of a spec's `plot` describes it."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from zorun.claims.verdicts import PublishedPoint
from zorun.errors import InputError, unknown
from zorun.plotting.canvas import Canvas, LegendEntry, canvas, provenance_note, shared_sizes
from zorun.plotting.curve_styles import CurveStyle, styles_by_curve, styles_by_method
from zorun.plotting.naming import Line, name_lines, problem_titles
from zorun.plotting.panel import PUBLISHED_MARKER, Panel, warn_of_omissions
from zorun.plotting.style import Figure, axis_title
from zorun.spec.plot import SPLIT_BY_PROBLEM, Plot
from zorun.stats.curve_table import curve_table, select_curves
from zorun.stats.curves import varies_within_runs, why_not_an_axis
from zorun.stats.ranking import at_best_alpha
from zorun.store.results import CURVE, CURVE_AND_ALPHA, Results

log = logging.getLogger(__name__)

MOST_PANELS = 36
BAND_NAMES = {
    "half-sigma": "mean ± σ/2",
    "sigma": "mean ± σ",
    "ci": "mean and 95% interval",
    "quartiles": "median and quartiles",
    "none": "mean",
}


class Grid(NamedTuple):
    """The arrangement of a figure's panels.

    Attributes:
        starts: For each group of curves, the index of its first panel. Those of its other metrics follow it.
        size: The number of places in the grid, some of which may stay empty.
        columns: The number of panels in a row, or None to leave that to the canvas.
    """

    starts: list[int]
    size: int
    columns: int | None


def draw_figure(results: Results, plot: Plot, published_points: Sequence[PublishedPoint] = ()) -> Figure:
    """Draw the figure of `results` that `plot` describes, with any `published_points` over its curves.

    Raises:
        InputError: If `plot` names a column or a curve that the log lacks, or asks for too many panels.
    """
    x = _find_column(results, plot.x or results.budget_axis())
    ys = [_find_column(results, y, numeric=True) for y in plot.y]
    splits = [name if name == SPLIT_BY_PROBLEM else _find_column(results, name) for name in plot.splits]
    rows = _rows_to_draw(results, plot, x, splits)
    x_is_setting = not varies_within_runs(rows, x)
    if not x_is_setting and (reason := why_not_an_axis(rows, x)):
        raise _cannot_plot(results, reason)
    if plot.split is None and not x_is_setting and _is_suite(results, rows):
        splits = [SPLIT_BY_PROBLEM]
        rows = _first_problems(results, rows, MOST_PANELS // len(ys))
    lines, details = name_lines(results, rows, plot, x, splits)
    groups: dict[tuple[str, ...], list[Line]] = {}
    for line in lines:
        groups.setdefault(line.panel, []).append(line)
    grid = _arrange_panels(list(groups), len(splits), len(ys))
    if grid.size > MOST_PANELS:
        by = " and ".join(splits)
        raise InputError(f"{results.folder}: splitting by {by} gives {grid.size} panels; the limit is {MOST_PANELS}")

    with canvas(plot, results.manifest.styles, grid.size, grid.columns) as frame:
        styles = _assign_styles(results, lines, plot)
        panels = []
        tables = []
        for start, group in zip(grid.starts, groups.values(), strict=True):
            for index, y in enumerate(ys, start):
                xlabel, ylabel = _axis_titles(results, plot, x, y, x_is_setting)
                axes = frame.panel(index, group[0].panel_title, xlabel, ylabel, repeats_ylabel=len(ys) > 1)
                panel = Panel(results, axes, plot, x, y, x_is_setting)
                for line in group:
                    table = panel.add(line.rows, line.entry, styles[line.entry], published_points)
                    tables.append(table.assign(panel=line.panel_title, curve=line.entry, metric=y))
                panel.draw()
                panels.append(panel)
        warn_of_omissions(omission for panel in panels for omission in panel.omissions)
        _add_title_and_note(frame, results, rows, details)
        frame.add_legend(_legend_entries(styles, panels), _legend_heading(plot, rows["seed"].nunique()))
    frame.figure.numbers = _plotted_numbers(tables, x, plot)
    return frame.figure


def _cannot_plot(results: Results, reason: str) -> InputError:
    return InputError(f"{results.folder}: cannot plot: {reason}")


def _find_column(results: Results, name: str, numeric: bool = False) -> str:
    """Return the log's own spelling of the column whose name in lower case is `name`."""
    table = results.log.select_dtypes("number") if numeric else results.log
    columns = {column.lower(): column for column in table.columns}
    if name not in columns:
        raise _cannot_plot(results, unknown("column", name, columns))
    return columns[name]


def _rows_to_draw(results: Results, plot: Plot, x: str, splits: Sequence[str]) -> pd.DataFrame:
    """Return the rows of the chosen curves and seeds. Each curve is at its best α, unless the plot refers to α."""
    selects_alpha = any(isinstance(wanted, dict) and "alpha" in wanted for wanted in plot.curves or ())
    needs_all_alphas = selects_alpha or "alpha" in (x, *splits)
    rows = results.log if needs_all_alphas else at_best_alpha(results)
    if plot.curves:
        try:
            selected = select_curves(curve_table(results, rows), plot.curves)
        except InputError as error:
            raise _cannot_plot(results, str(error)) from None
        rows = pd.DataFrame(selected, columns=CURVE_AND_ALPHA).merge(rows, sort=False)
    if plot.seeds:
        first_seeds = rows["seed"].unique()[: plot.seeds]
        rows = rows[rows["seed"].isin(first_seeds)]
    return rows


def _is_suite(results: Results, rows: pd.DataFrame) -> bool:
    """Return whether `rows` have several methods on each of several problems. Each problem then gets a panel."""
    labels_per_problem = rows["label"].drop_duplicates().map(problem_titles(results)).value_counts()
    return len(labels_per_problem) > 1 and labels_per_problem.min() > 1


def _first_problems(results: Results, rows: pd.DataFrame, limit: int) -> pd.DataFrame:
    """Return the `rows` of the first `limit` problems, and warn if that leaves some out."""
    problems = rows["label"].map(problem_titles(results))
    distinct = problems.unique()
    if len(distinct) <= limit:
        return rows
    advice = "`zorun compare` sums them all up, and `curves` picks others"
    log.warning("%s: the figure has the first %d of %d problems; %s", results.folder, limit, len(distinct), advice)
    return rows[problems.isin(distinct[:limit])]


def _arrange_panels(groups: Sequence[tuple[str, ...]], split_count: int, metric_count: int) -> Grid:
    """Place the `groups` of curves in a grid, each with a panel for every metric side by side."""
    columns: int | None
    if split_count == 2:
        # The first setting gives the row, and the second the column.
        row, column = (pd.factorize(pd.Series([values[k] for values in groups]))[0] for k in (0, 1))
        groups_per_row = int(column.max()) + 1
        places = (row * groups_per_row + column).tolist()
        columns = groups_per_row * metric_count
    else:
        places = list(range(len(groups)))
        columns = metric_count if metric_count > 1 else None
    starts = [place * metric_count for place in places]
    return Grid(starts, max(starts) + metric_count, columns)


def _assign_styles(results: Results, lines: Sequence[Line], plot: Plot) -> dict[str, CurveStyle]:
    """Return the style of each entry of the legend, by its text."""
    families: dict[str, str] = {}
    for line in lines:
        families.setdefault(line.entry, results.family(*line.rows[CURVE].iloc[0]))
    colour = plot.colour or ("curve" if len(set(families.values())) == 1 else "method")
    if colour == "method":
        styles = styles_by_method(list(families.values()))
    elif len({line.rows["method"].iloc[0] for line in lines}) > 1:
        # An entry may stand for another method in each panel, so none gets a method's style.
        styles = styles_by_curve(list(families))
    else:
        styles = styles_by_curve(list(families.values()))
    return dict(zip(families, styles, strict=True))


def _axis_titles(results: Results, plot: Plot, x: str, y: str, is_final: bool) -> tuple[str, str]:
    metric = f"final {axis_title(results, y)}" if is_final else axis_title(results, y)
    return plot.xlabel or axis_title(results, x), plot.ylabel or metric


def _add_title_and_note(frame: Canvas, results: Results, rows: pd.DataFrame, details: Sequence[str]) -> None:
    sizes = shared_sizes(results, list(rows[CURVE].drop_duplicates().itertuples(index=False)))
    if any(text.startswith("dim = ") for text in details):
        # The setting `dim` already says what d is.
        sizes = [size for size in sizes if not size.startswith("d = ")]
    frame.set_title(results.title, [*details, *sizes])
    if note := provenance_note(results):
        frame.add_note(note)


def _legend_entries(styles: Mapping[str, CurveStyle], panels: Sequence[Panel]) -> list[LegendEntry]:
    entries = [LegendEntry(text, style.line()) for text, style in styles.items()]
    if any(panel.markers for panel in panels):
        entries.append(LegendEntry("published", PUBLISHED_MARKER | {"color": "#555"}))
    return entries


def _legend_heading(plot: Plot, seeds: int) -> str:
    return "one seed" if seeds == 1 else f"{BAND_NAMES[plot.band]} of {seeds:,} seeds"


def _plotted_numbers(tables: Sequence[pd.DataFrame], x: str, plot: Plot) -> pd.DataFrame:
    """Join the `tables` of all curves into one, with the columns that users see."""
    band_columns = [] if plot.band == "none" else ["low", "high"]
    columns = ["panel", "curve", "metric", "x", "centre", *band_columns, "seeds"]
    names = {"centre": "median" if plot.band == "quartiles" else "mean"}
    if x not in columns:
        names["x"] = x
    table = pd.concat(tables, ignore_index=True)[columns].rename(columns=names)
    return table.assign(band=BAND_NAMES[plot.band]) if band_columns else table
