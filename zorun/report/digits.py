"""The attack's sheet of original and adversarial images, with the labels that the classifier gives them."""

import math

import numpy as np
import pandas as pd

from zorun.analysis.curves import last_rows
from zorun.report.style import COLOURS, Figure, add_title, styled
from zorun.store.results import CURVE, RUN, Results

MOST_IMAGES, MOST_ROWS = 20, 12


def best_attacks(results: Results) -> pd.DataFrame:
    """Each curve's run with the least distortion. That is NaN if none fooled the classifier on every image."""
    last = last_rows(results.log)
    best = last.sort_values(["least_distortion", "objective"]).drop_duplicates(CURVE)
    return best.sort_index()[[*RUN, "least_distortion"]]


def digit_sheet(results: Results) -> Figure | None:
    stored = dict(results.stored_arrays())
    strips: list[tuple[str, np.ndarray, np.ndarray, np.ndarray]] = []
    originals = np.zeros(0)
    for run in best_attacks(results).head(MOST_ROWS).itertuples(index=False):
        arrays = stored.get(run[:4], {})
        if "adversarial_images" in arrays:
            truth = arrays["original_labels"]
            if not np.array_equal(originals, arrays["original_images"]):
                originals = arrays["original_images"]
                strips.append(("original", originals, truth, truth))
            least = run.least_distortion
            outcome = "never succeeded\n(final point)" if np.isnan(least) else f"distortion {least:.2f}"
            strips.append(
                (f"{run.label[:40]}\n{outcome}", arrays["adversarial_images"], arrays["predicted_labels"], truth)
            )
    if not strips:
        return None
    count = min(max(len(strip[1]) for strip in strips), MOST_IMAGES)
    with styled():
        figure = Figure((max(2.2 + 0.8 * count, 6), 0.9 + 1.05 * len(strips)), layout="constrained")
        grid = figure.add_gridspec(len(strips), count)
        for row, (name, images, predicted, truth) in enumerate(strips):
            side = math.isqrt(images.shape[1])
            for k, image in enumerate(images[:count]):
                axes = figure.add_subplot(grid[row, k], xticks=[], yticks=[], frame_on=False)
                axes.imshow(image.reshape(side if side**2 == image.size else 1, -1), cmap="gray", vmin=0, vmax=1)
                axes.set_title(str(predicted[k]), pad=2, color="black" if predicted[k] == truth[k] else COLOURS[1])
                if k == 0:
                    axes.set_ylabel(name, rotation=0, ha="right", va="center", fontsize=9, parse_math=False)
        add_title(figure, results, ": images and predicted labels")
    return figure
