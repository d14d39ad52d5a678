"""The figure of a grid search: score against α."""

import math

import numpy as np
import pandas as pd

from zorun.analysis.tuning import search_of
from zorun.report.style import Figure, add_legend, add_title, axis_name, line_style, plain_log_ticks, styled
from zorun.store.results import Results
from zorun.text import show


def score_name(results: Results) -> str:
    search = search_of(results)
    metric = axis_name(search.metric)
    if search.criterion == "target":
        return f"{axis_name(results.budget_axis())} to reach {metric} = {show(search.target)}"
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
            for k, ((label, tau), rows) in enumerate(part.groupby(["label", "tau"], sort=False)):
                rows, winner = rows.sort_values("alpha"), winners.loc[label, tau]
                style = line_style(labels.index(label) if len(labels) > 1 else k)
                handles += axes.plot(
                    rows["alpha"], rows["score"].where(np.isfinite(rows["score"])), marker=".", **style
                )
                axes.plot(winner["alpha"], winner["score"], "*", color=style["color"], markersize=13)
                lost = rows["alpha"][~np.isfinite(rows["score"])]
                top = np.full(len(lost), 0.98 - 0.03 * (k % 10))
                axes.plot(lost, top, "x", color=style["color"], transform=axes.get_xaxis_transform())
                names.append(f"{label}, τ = {tau}: best α = {show(winner['alpha'])}")
            scores = part["score"][np.isfinite(part["score"])]
            is_wide = len(scores) and scores.min() > 0 and scores.max() > 5 * scores.min()
            axes.set(xscale="log", yscale="log" if is_wide else "linear", xlabel="α", ylabel=score_name(results))
            if is_wide and scores.max() > 1e4 * scores.min():
                axes.set_ylim(scores.min() / 2, 1e4 * scores.min())
            for axis in (axes.xaxis, axes.yaxis)[: 1 + bool(is_wide)]:
                plain_log_ticks(axis)
            if len(scores) < len(part):
                handles, names = (
                    handles + axes.plot([], [], "x", color="#555"),
                    [*names, "diverged, or missed the target"],
                )
            add_legend(axes, handles, names, below=True)
        add_title(figure, results, ": grid search")
    return figure
