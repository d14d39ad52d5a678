"""The grids of images that a problem declares, such as the adversarial digits of an attack."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from zorun.metrics import ImageGrid
from zorun.plotting.canvas import WARNING_COLOUR, canvas, provenance_note
from zorun.plotting.style import Figure
from zorun.spec.plot import Appearance
from zorun.stats.curves import last_rows
from zorun.store.results import CURVE, RUN, Results

MAX_IMAGES_PER_ROW = 20
MAX_RUNS = 12


class ImageRow(NamedTuple):
    """One row of a grid: the images of one run, or the originals.

    Attributes:
        title: The text to the left of the row.
        images: The images, each a flat array of grey levels from 0 to 1.
        captions: The text above each image, such as its predicted class.
        original_captions: The captions of the originals. A caption that differs from its original is coloured.
    """

    title: str
    images: np.ndarray
    captions: np.ndarray
    original_captions: np.ndarray


def best_runs(results: Results, image_grid: ImageGrid) -> pd.DataFrame:
    """Return each curve's best run by the metric of `image_grid`, with its value. That is NaN if no run has one."""
    finals = last_rows(results.log)
    metric = results.metric(image_grid.ranked_by)
    ranked = finals.assign(rank=metric.sign * finals[metric.name]).sort_values(["rank", "objective"])
    return ranked.drop_duplicates(CURVE).sort_index()[[*RUN, metric.name]]


def draw_image_grid(results: Results, image_grid: ImageGrid) -> Figure | None:
    """Draw the images of each curve's best run under the originals. Return None if no such run stored its images."""
    rows = _image_rows(results, image_grid)
    if not rows:
        return None
    columns = min(max(len(row.images) for row in rows), MAX_IMAGES_PER_ROW)
    with canvas(Appearance(), {}, 1) as frame:
        figure = frame.figure
        figure.set_size_inches(max(2.2 + 0.8 * columns, 6), 0.4 + 1.05 * len(rows))
        cells = figure.add_gridspec(len(rows), columns)
        for i, row in enumerate(rows):
            for j, image in enumerate(row.images[:columns]):
                axes = figure.add_subplot(cells[i, j], xticks=[], yticks=[], frame_on=False)
                _draw_image(axes, image)
                colour = "black" if row.captions[j] == row.original_captions[j] else WARNING_COLOUR
                axes.set_title(str(row.captions[j]), pad=2, color=colour, parse_math=False)
                if j == 0:
                    axes.set_ylabel(row.title, rotation=0, ha="right", va="center", fontsize=9, parse_math=False)
        frame.set_title(f"{results.title}: {image_grid.title}")
        if note := provenance_note(results):
            frame.add_note(note)
    return figure


def _draw_image(axes: Axes, pixels: np.ndarray) -> None:
    """Draw the `pixels` as a square, or as one line if their number is not a square."""
    side = math.isqrt(pixels.size)
    height = side if side**2 == pixels.size else 1
    axes.imshow(pixels.reshape(height, -1), cmap="gray", vmin=0, vmax=1)


def _image_rows(results: Results, image_grid: ImageGrid) -> list[ImageRow]:
    """Return a row for each curve's best run, after a row of the originals wherever those change."""
    arrays_by_run = dict(results.stored_arrays())
    rows = []
    originals = np.zeros(0)
    for label, tau, alpha, seed, value in best_runs(results, image_grid).head(MAX_RUNS).itertuples(index=False):
        arrays = arrays_by_run.get((label, tau, alpha, seed), {})
        if image_grid.images not in arrays:
            continue
        original_captions = arrays[image_grid.original_captions]
        if not np.array_equal(originals, arrays[image_grid.original_images]):
            originals = arrays[image_grid.original_images]
            rows.append(ImageRow("original", originals, original_captions, original_captions))
        outcome = "never succeeded\n(final point)" if np.isnan(value) else f"{image_grid.rank_title} {value:.2f}"
        title = f"{label[:40]}\n{outcome}"
        rows.append(ImageRow(title, arrays[image_grid.images], arrays[image_grid.captions], original_captions))
    return rows
