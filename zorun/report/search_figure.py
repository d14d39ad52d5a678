"""The figure of a grid search: score against α."""

import math

import numpy as np
import pandas as pd

from zorun.analysis.tuning import search_of
from zorun.report.axes import LARGEST, LEAST, NO_LIMITS, drawable, set_scale
from zorun.report.style import Figure, add_legend, add_title, axis_name, line_style, styled
from zorun.store.results import Results
from zorun.text import show

# Scores above this many times the best would flatten the panel. They are marked at its top.
WIDEST_RATIO = 1e4


def score_name(results: Results) -> str:
    search = search_of(results)
    metric = axis_name(results, search.metric)
    if search.criterion == "target":
        return f"{axis_name(results, results.budget_axis())} to reach {metric} = {show(search.target)}"
    return f"final {metric}" if search.criterion == "final" else f"mean {metric} over the run"


def search_figure(results: Results, ranked: pd.DataFrame, best: pd.DataFrame) -> Figure:
    """A panel for each τ where there are several methods. A star marks the winner, and × an α with a diverged seed."""
    labels = list(dict.fromkeys(ranked["label"]))
    panels = list(ranked.groupby("tau", sort=False)) if len(labels) > 1 else [(None, ranked)]
    width = min(len(panels), 3)
    height = math.ceil(len(panels) / width)
    winners = best.set_index(["label", "tau"])
    with styled():
        most_curves = max(len(part.drop_duplicates(["label", "tau"])) for _, part in panels)
        figure = Figure((5.6 * width, (4.1 + 0.18 * most_curves) * height), layout="constrained")
        for position, (_, part) in enumerate(panels):
            axes, handles, names = figure.add_subplot(height, width, position + 1), [], []
            scores = part["score"][np.isfinite(part["score"])]
            least, most = float(scores.min()), float(scores.max())
            is_wide = least > 0 and most > 5 * least
            ceiling = min(WIDEST_RATIO * least, LARGEST) if is_wide else LARGEST
            for k, ((label, tau), rows) in enumerate(part.groupby(["label", "tau"], sort=False)):
                rows, winner = rows.sort_values("alpha"), winners.loc[label, tau]
                style = line_style(labels.index(label) if len(labels) > 1 else k)
                handles += axes.plot(drawable(rows["alpha"]), drawable(rows["score"]), marker=".", **style)
                axes.plot(
                    drawable(winner["alpha"]), drawable(winner["score"]), "*", color=style["color"], markersize=13
                )
                has_score = np.isfinite(rows["score"])
                for marker, is_off in (("x", ~has_score), ("^", has_score & (rows["score"].abs() > ceiling))):
                    alphas = drawable(rows["alpha"][is_off])
                    top = np.full(len(alphas), 0.98 - 0.03 * (k % 10))
                    axes.plot(alphas, top, marker, color=style["color"], transform=axes.get_xaxis_transform())
                names.append(f"{label}, τ = {tau}: best α = {show(winner['alpha'])}")
            axes.set(xlabel="α", ylabel=score_name(results))
            is_cut = is_wide and least < ceiling < most
            set_scale(axes, "x", is_log=True)
            set_scale(axes, "y", is_wide, (max(least / 2, LEAST), ceiling) if is_cut else NO_LIMITS)
            if len(scores) < len(part):
                handles += axes.plot([], [], "x", color="#555")
                names.append("diverged, missed the target, or has no value")
            if (scores.abs() > ceiling).any():
                handles += axes.plot([], [], "^", color="#555")
                names.append("off the axis")
            add_legend(axes, handles, names, below=True)
        add_title(figure, results, ": grid search")
    return figure
