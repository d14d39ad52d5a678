"""The figure of a grid search: score against α."""

from typing import Any

import numpy as np
import pandas as pd

from zorun.plotting.axes import LARGEST, LEAST, NO_LIMITS, drawable, set_scale
from zorun.plotting.canvas import Entry, canvas, scale_note, sizes_of
from zorun.plotting.curve_styles import CurveStyle, by_curve, by_method
from zorun.plotting.figures import MOST_PANELS
from zorun.plotting.style import Figure, axis_name
from zorun.spec.plot import Appearance
from zorun.stats.scores import search_of
from zorun.store.results import Results
from zorun.text import show

# Scores above this many times the best would flatten the panel. They are marked at its top.
WIDEST_RATIO = 1e4
SIGNS = {
    "*": "the best",
    ".": "dropped after the first seeds",
    "x": "diverged, missed the target, or has no value",
    "^": "off the axis",
}


def score_name(results: Results) -> str:
    search = search_of(results)
    metric = axis_name(results, search.metric)
    if search.criterion == "target":
        return f"{axis_name(results, results.budget_axis())} to reach {metric} = {show(search.target)}"
    return f"final {metric}" if search.criterion == "final" else f"mean {metric} over the run"


def search_figure(results: Results, scores: pd.DataFrame) -> Figure:
    """`scores` has a row for each α. There is a panel for each problem and, given several methods, for each τ."""
    taus = ("τ = " + scores["tau"]).where(scores["tau"] != "", "")
    is_one_method = scores["name"].nunique() == 1
    panels = scores["problem"] if is_one_method else (scores["problem"] + ", " + taus).str.strip(", ")
    scores = scores.assign(series=(scores["name"] + ", " + taus).str.strip(", ") if is_one_method else scores["name"])
    parts = list(scores.groupby(panels, sort=False))
    families = scores.drop_duplicates("series").set_index("series")["family"]
    ylabel = "mean rank over the problems" if scores["is_suite"].any() else score_name(results)
    with canvas(Appearance(), {}, min(len(parts), MOST_PANELS)) as frame:
        styles = dict(zip(families.index, (by_curve if is_one_method else by_method)(list(families)), strict=True))
        signs = set()
        for k, (title, part) in enumerate(parts[:MOST_PANELS]):
            signs |= _draw_panel(frame.panel(k, str(title), "α", ylabel), part, styles)
        frame.set_title(f"{results.title}: grid search", sizes_of(results, list(results.curves)))
        left_out = f"The first {MOST_PANELS} of {len(parts)} panels" if len(parts) > MOST_PANELS else ""
        for note in filter(None, (scale_note(results), left_out)):
            frame.add_note(note)
        entries = [Entry(name, style.line()) for name, style in styles.items()]
        entries += [
            Entry(text, {"marker": sign, "color": "#555", "linestyle": ""})
            for sign, text in SIGNS.items()
            if sign in signs
        ]
        frame.add_legend(entries, may_be_inside=False)
    return frame.figure


def _draw_panel(axes: Any, part: pd.DataFrame, styles: dict[str, CurveStyle]) -> set[str]:
    """Returns the signs that it used."""
    scores = part["score"][np.isfinite(part["score"])]
    least, most = float(scores.min()), float(scores.max())
    is_wide = least > 0 and most > 5 * least and not part["is_suite"].any()
    ceiling = min(WIDEST_RATIO * least, LARGEST) if is_wide else LARGEST
    signs = set()
    for k, (name, rows) in enumerate(part.sort_values("alpha").groupby("series", sort=False)):
        style, has_score = styles[str(name)], np.isfinite(rows["score"])
        alphas, heights = drawable(rows["alpha"]), drawable(rows["score"])
        axes.plot(alphas, heights, **style.line(), markevery=rows["is_whole"].tolist())
        top = np.full(len(rows), 0.98 - 0.03 * (k % 10))
        on_the_line = {"*": rows["wins"], ".": has_score & ~rows["is_whole"]}
        at_the_top = {"x": ~has_score, "^": has_score & (rows["score"].abs() > ceiling)}
        for sign, where in (on_the_line | at_the_top).items():
            if where.any():
                signs.add(sign)
                how = {"transform": axes.get_xaxis_transform()} if sign in at_the_top else {}
                ys = top if sign in at_the_top else heights
                axes.plot(
                    alphas[where], ys[where], sign, color=style.colour, markersize=13 if sign == "*" else 5, **how
                )
    is_cut = is_wide and least < ceiling < most
    set_scale(axes, "x", is_log=True)
    set_scale(axes, "y", is_wide, (max(least / 2, LEAST), ceiling) if is_cut else NO_LIMITS)
    return signs
