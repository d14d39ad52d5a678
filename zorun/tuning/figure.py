"""The figure of a grid search: score against α."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from zorun.plotting.axes import MAX_DRAWABLE, drawable, fit_y_range, set_scale
from zorun.plotting.canvas import LegendEntry, canvas, provenance_note, shared_sizes
from zorun.plotting.curve_styles import CurveStyle, styles_by_curve, styles_by_method
from zorun.plotting.figures import MOST_PANELS
from zorun.plotting.style import Figure, axis_title
from zorun.spec.plot import Appearance
from zorun.stats.scores import search_of
from zorun.store.results import Results
from zorun.text import show

# Scores above this many times the best would flatten the panel. They are marked at its top.
WIDEST_RATIO = 1e4
# The same for a linear axis, where the best may be 0 and counts as at least 1 in size.
WIDEST_LINEAR_RATIO = 100
# What the legend says of each marker.
MARKERS = {
    "*": "the best",
    ".": "dropped after the first seeds",
    "1": "a mean over more seeds",
    "x": "diverged, missed the target, or has no value",
    "^": "off the axis",
}


def score_points(candidates: pd.DataFrame) -> pd.DataFrame:
    """Return the points of the figure: each tuner's step sizes at its winning options. A suite shows its mean rank."""
    points = candidates.drop_duplicates(["tuner", "place"]).query("other_options == '' and alpha > 0")
    is_suite = points["mean_rank"].notna()
    problems = [", ".join(str(each) for each in curve.name.settings if each.is_of_problem) for curve in points["curve"]]
    return points.assign(
        family=[curve.origin.family for curve in points["curve"]],
        problem=np.where(is_suite, "", problems),
        tau=points["spec_tau"],
        score=points["mean_rank"].fillna(points["score"]),
        is_suite=is_suite,
        ran_all_seeds=~points["dropped"],
        wins=points["best"],
    )


def search_figure(results: Results, scores: pd.DataFrame) -> Figure:
    """Draw `scores`, which `score_points` returns, with the titles that the manifest of `results` gives.

    There is a panel for each problem. One method gets a line for each τ, and several get a panel for each τ.
    """
    taus = ("τ = " + scores["tau"]).where(scores["tau"] != "", "")
    if scores["name"].nunique() == 1:
        titles = scores["problem"]
        scores = scores.assign(series=(scores["name"] + ", " + taus).str.strip(", "))
        choose_styles = styles_by_curve
    else:
        titles = (scores["problem"] + ", " + taus).str.strip(", ")
        scores = scores.assign(series=scores["name"])
        choose_styles = styles_by_method
    panels = list(scores.groupby(titles, sort=False))
    families = scores.drop_duplicates("series").set_index("series")["family"]
    ylabel = "mean rank over the problems" if scores["is_suite"].any() else _score_name(results)
    with canvas(Appearance(), {}, min(len(panels), MOST_PANELS)) as frame:
        styles = dict(zip(families.index, choose_styles(list(families)), strict=True))
        markers = set()
        for k, (title, points) in enumerate(panels[:MOST_PANELS]):
            markers |= _draw_panel(frame.panel(k, str(title), "α", ylabel), points, styles)
        frame.set_title(f"{results.title}: grid search", shared_sizes(results, list(results.curves)))
        if note := provenance_note(results):
            frame.add_note(note)
        if len(panels) > MOST_PANELS:
            frame.add_note(f"The first {MOST_PANELS} of {len(panels)} panels")
        entries = [LegendEntry(name, style.line()) for name, style in styles.items()]
        entries += [
            LegendEntry(text, {"marker": marker, "color": "#555", "linestyle": ""})
            for marker, text in MARKERS.items()
            if marker in markers
        ]
        frame.add_legend(entries, may_be_inside=False)
    return frame.figure


def _score_name(results: Results) -> str:
    search = search_of(results)
    metric = axis_title(results, search.metric)
    if search.criterion == "target":
        return f"{axis_title(results, results.budget_axis())} to reach {metric} = {show(search.target)}"
    name = f"mean {metric} over the run" if search.criterion == "area" else f"{search.criterion} {metric}"
    return f"{name} (higher is better)" if results.metric(search.metric).higher_is_better else name


def _draw_panel(axes: Axes, points: pd.DataFrame, styles: dict[str, CurveStyle]) -> set[str]:
    """Draw a line for each series of `points`, and return the keys of `MARKERS` that were used."""
    scores = points["score"][np.isfinite(points["score"])]
    least, most = float(scores.min()), float(scores.max())
    is_log = least > 0 and most > 5 * least and not points["is_suite"].any()
    best = float(max([1, *scores[points["wins"]].abs()]))
    ceiling = min(WIDEST_RATIO * least if is_log else WIDEST_LINEAR_RATIO * best, MAX_DRAWABLE)
    used = set()
    for k, (name, rows) in enumerate(points.sort_values("alpha").groupby("series", sort=False)):
        style = styles[str(name)]
        has_score = np.isfinite(rows["score"])
        alphas, heights = drawable(rows["alpha"]), drawable(rows["score"])
        axes.plot(alphas, heights, **style.line(), markevery=rows["ran_all_seeds"].tolist())
        # Each series has its own height at the top of the panel, so that their markers do not hide each other.
        top = np.full(len(rows), 0.98 - 0.03 * (k % 10))
        on_the_line = {"*": rows["wins"], ".": has_score & ~rows["ran_all_seeds"], "1": rows["ran_extra_seeds"]}
        at_the_top = {"x": ~has_score, "^": has_score & (rows["score"].abs() > ceiling)}
        for marker, where in (on_the_line | at_the_top).items():
            if where.any():
                used.add(marker)
                transform = axes.get_xaxis_transform() if marker in at_the_top else axes.transData
                ys = top if marker in at_the_top else heights
                size = 13 if marker in "*1" else 5
                axes.plot(alphas[where], ys[where], marker, color=style.colour, markersize=size, transform=transform)
    fit_y_range(axes, scores[scores.abs() <= ceiling], is_log)
    if scores.empty:
        axes.set_yticks([])
    set_scale(axes, "x", is_log=True)
    set_scale(axes, "y", is_log)
    return used
