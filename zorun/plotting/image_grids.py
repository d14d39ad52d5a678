"""The sheets of images that a problem declares."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.metrics import ImageGrid
from zorun.plotting.canvas import canvas, scale_note
from zorun.plotting.curve_styles import COLOURS
from zorun.plotting.style import Figure
from zorun.spec.plot import Appearance
from zorun.stats.curves import last_rows
from zorun.store.results import CURVE, RUN, Results

MOST_IMAGES, MOST_ROWS = 20, 12


class Strip(NamedTuple):
    name: str
    images: np.ndarray
    captions: np.ndarray
    original_captions: np.ndarray


def best_runs(results: Results, sheet: ImageGrid) -> pd.DataFrame:
    """Each curve's best run, with its value of the sheet's metric. That is NaN if no run has one."""
    last, metric = last_rows(results.log), results.metric(sheet.ranked_by)
    ranked = last.assign(rank=metric.sign * last[metric.name]).sort_values(["rank", "objective"])
    return ranked.drop_duplicates(CURVE).sort_index()[[*RUN, metric.name]]


def draw_sheet(results: Results, sheet: ImageGrid) -> Figure | None:
    strips = _strips(results, sheet)
    if not strips:
        return None
    count = min(max(len(strip.images) for strip in strips), MOST_IMAGES)
    with canvas(Appearance(), {}, 1) as frame:
        figure = frame.figure
        figure.set_size_inches(max(2.2 + 0.8 * count, 6), 0.4 + 1.05 * len(strips))
        grid = figure.add_gridspec(len(strips), count)
        for row, strip in enumerate(strips):
            for k, image in enumerate(strip.images[:count]):
                side = math.isqrt(image.size)
                axes = figure.add_subplot(grid[row, k], xticks=[], yticks=[], frame_on=False)
                axes.imshow(image.reshape(side if side**2 == image.size else 1, -1), cmap="gray", vmin=0, vmax=1)
                colour = "black" if strip.captions[k] == strip.original_captions[k] else COLOURS[1]
                axes.set_title(str(strip.captions[k]), pad=2, color=colour, parse_math=False)
                if k == 0:
                    axes.set_ylabel(strip.name, rotation=0, ha="right", va="center", fontsize=9, parse_math=False)
        frame.set_title(f"{results.title}: {sheet.title}")
        if note := scale_note(results):
            frame.add_note(note)
    return figure


def _strips(results: Results, sheet: ImageGrid) -> list[Strip]:
    stored = dict(results.stored_arrays())
    strips, originals = [], np.zeros(0)
    for *run, value in best_runs(results, sheet).head(MOST_ROWS).itertuples(index=False):
        arrays = stored.get(tuple(run), {})
        if sheet.images not in arrays:
            continue
        truth = arrays[sheet.original_captions]
        if not np.array_equal(originals, arrays[sheet.original_images]):
            originals = arrays[sheet.original_images]
            strips.append(Strip("original", originals, truth, truth))
        outcome = "never succeeded\n(final point)" if np.isnan(value) else f"{sheet.rank_title} {value:.2f}"
        strips.append(Strip(f"{run[0][:40]}\n{outcome}", arrays[sheet.images], arrays[sheet.captions], truth))
    return strips
