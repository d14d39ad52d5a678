"""Draws the figures of a comparison: the data profiles, the performance profiles and the mean ranks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zorun.comparison.profiles import data_profiles, performance_profiles, profiled_methods, unit_of_cost
from zorun.comparison.suite import Suite
from zorun.plotting.axes import marker_indices, set_scale
from zorun.plotting.canvas import Canvas, LegendEntry, canvas
from zorun.plotting.curve_styles import CurveStyle, styles_by_curve, styles_by_method
from zorun.plotting.style import Figure
from zorun.spec.plot import Appearance
from zorun.tables.formats import wrap_lines
from zorun.text import count, show_among

BUDGET_TITLES = {"queries": "budget, in d + 1 values of f", "gradients": "budget, in gradients of f"}
# A method's name in the figure of ranks is wrapped at this many characters, for the screen and for print.
TICK_WIDTH, PRINT_TICK_WIDTH = 45, 28


def draw_data_profiles(
    suite: Suite, solved: pd.DataFrame, tolerances: Sequence[float], appearance: Appearance
) -> Figure:
    """Draw the data profiles of the table `solved`, with a panel for each of the `tolerances`."""
    labels, cost = profiled_methods(suite)
    profiles = data_profiles(suite, solved)
    entries = [entry for label in labels for entry in suite.by_method[label].values()]
    budget = max(entry.rows[cost].max() / unit_of_cost(entry, cost) for entry in entries)
    # The axis ends at the largest budget. It starts before the first rise, and spans at least a factor of 10.
    rises = profiles["x"][profiles["x"] > 0]
    start = min([budget / 10, *(rises / 1.5)])
    limits = (start, budget) if budget else (0.1, _end_after_last_rise(profiles))
    return _draw_profiles(suite, profiles, tolerances, appearance, "Data profiles", BUDGET_TITLES[cost], limits)


def draw_performance_profiles(
    suite: Suite, solved: pd.DataFrame, tolerances: Sequence[float], appearance: Appearance
) -> Figure:
    """Draw the performance profiles of the table `solved`, with a panel for each of the `tolerances`."""
    _, cost = profiled_methods(suite)
    profiles = performance_profiles(suite, solved)
    xlabel = f"{cost} over the fewest"
    limits = (1.0, _end_after_last_rise(profiles))
    return _draw_profiles(suite, profiles, tolerances, appearance, "Performance profiles", xlabel, limits)


def draw_ranks(suite: Suite, ranks: pd.DataFrame, appearance: Appearance) -> Figure:
    """Draw each method's mean rank with its interval, from the table `ranks` that `mean_ranks` returns."""
    with canvas(appearance, {}, 1) as frame:
        styles = _curve_styles(suite)
        row_inches = 0.17 if appearance.width else 0.28
        names = [wrap_lines(label, PRINT_TICK_WIDTH if appearance.width else TICK_WIDTH) for label in ranks["label"]]
        frame.figure.set_figheight(0.7 + len(ranks) * max(map(len, names)) * row_inches)
        over = "problems" if len(suite.problems) > 1 else "seeds"
        axes = frame.panel(0, "", f"mean rank, with its 95% interval over the {over}", "")
        # Long labels leave a narrow panel, under whose middle this title would run off the figure.
        axes.xaxis.label.set(x=1, horizontalalignment="right")
        for k, row in enumerate(ranks.itertuples()):
            style = styles[row.label]
            axes.plot([row.low, row.high], [k, k], color=style.colour)
            axes.plot(row.rank, k, color=style.colour, marker=style.marker, label=row.label)
        axes.set_yticks(range(len(ranks)), ["\n".join(lines) for lines in names], parse_math=False)
        axes.set(xlim=(0.8, len(ranks) + 0.2), ylim=(len(ranks) - 0.5, -0.5))
        axes.locator_params("x", integer=True, min_n_ticks=1)
        _add_title_and_notes(frame, suite, "Ranks of the final values", suite.complete)
    frame.figure.numbers = ranks
    return frame.figure


def _end_after_last_rise(profiles: pd.DataFrame) -> float:
    return 1.3 * max([2, *profiles["x"]])


def _draw_profiles(
    suite: Suite,
    profiles: pd.DataFrame,
    tolerances: Sequence[float],
    appearance: Appearance,
    title: str,
    xlabel: str,
    limits: tuple[float, float],
) -> Figure:
    """Draw the `profiles` as step functions, on a logarithmic x axis with these `limits`."""
    labels, _ = profiled_methods(suite)
    with canvas(appearance, {}, len(tolerances)) as frame:
        styles = _curve_styles(suite)
        for panel, tolerance in enumerate(tolerances):
            axes = frame.panel(panel, f"tolerance {show_among(tolerance, tolerances)}", xlabel, "share solved")
            for k, label in enumerate(labels):
                rises = profiles[(profiles["tolerance"] == tolerance) & (profiles["label"] == label)]
                # Markers can only be at points of the line, so it gets evenly spaced points besides its rises.
                x = np.union1d(np.geomspace(*limits, 120), rises["x"].clip(*limits))
                y = np.r_[0, rises["share"]][np.searchsorted(rises["x"], x * (1 + 1e-12), side="right")]
                markers = marker_indices(x, True, (k + 0.5) / len(labels))
                axes.plot(x, y, drawstyle="steps-post", markevery=markers, label=label, **styles[label].line())
            set_scale(axes, "x", True, limits)
            axes.set_ylim(-0.02, 1.02)
            axes.tick_params(labelleft=panel % frame.columns == 0)
        _add_title_and_notes(frame, suite, title, labels)
        frame.add_legend([LegendEntry(label, styles[label].line()) for label in labels], may_be_inside=False)
    frame.figure.numbers = profiles
    return frame.figure


def _curve_styles(suite: Suite) -> dict[str, CurveStyle]:
    """Return the style of each method, by its label. Call it inside `canvas`, whose style may set the colours."""
    families = [next(iter(by_problem.values())).family for by_problem in suite.by_method.values()]
    styles = styles_by_curve(families) if len(set(families)) == 1 else styles_by_method(families)
    return dict(zip(suite.by_method, styles, strict=True))


def _add_title_and_notes(frame: Canvas, suite: Suite, title: str, shown: Sequence[str]) -> None:
    """Give the figure its `title`, and notes that name the methods that are not `shown`."""
    frame.set_title(title, [count(len(suite.problems), "problem")])
    for note in sorted({entry.results.manifest.recording_note for entry in suite.entries} - {""}):
        frame.add_note(note)
    if incomplete := [label for label in suite.by_method if label not in suite.complete]:
        frame.add_note(f"Left out for lack of some problems: {'; '.join(incomplete)}")
    if first_order := [label for label in suite.complete if label not in shown]:
        frame.add_note(f"Left out for using gradients: {'; '.join(first_order)}")
