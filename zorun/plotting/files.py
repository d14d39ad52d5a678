"""Drawing all the figures of an experiment, and writing figures to files."""

import io
import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from zorun.claims.verdicts import PublishedPoint
from zorun.engine.trace import FAILED
from zorun.metrics import NO_ALPHA
from zorun.plotting.figures import draw_figure
from zorun.plotting.image_grids import best_runs, draw_image_grid
from zorun.plotting.style import Figure
from zorun.spec.document import Document
from zorun.spec.plot import Plot
from zorun.spec.schema import validate
from zorun.store.outputs import write_output
from zorun.store.results import LOG, Results
from zorun.tables.formats import as_csv

log = logging.getLogger(__name__)

FORMATS = ("png", "pdf")
DPI = 150


def draw_figures(
    results: Results, changes: Mapping[str, object] | None = None, published_points: Sequence[PublishedPoint] = ()
) -> dict[str, Figure]:
    """Draw the figures that an experiment's spec lists and the image grids of its problem, and return them by name.

    Args:
        results: The experiment.
        changes: Keys of a spec's `plot`, which replace those of every figure.
        published_points: Published values to draw over the curves.
    """
    changes = changes or {}
    if changes.get("style"):
        # This style file is read as it is now, even if the results store one of the same name.
        results = replace(results, manifest=results.manifest.model_copy(update={"styles": {}}))
    figures: dict[str, Figure] = {}
    for number, description in enumerate(results.manifest.plot or [{}], 1):
        plot = _changed_plot(results, description, changes)
        name = plot.name or "figure"
        if name in figures:
            name = f"{name}-{number}"
        figures[name] = draw_figure(results, plot, published_points)
    for image_grid in results.pictures:
        if figure := draw_image_grid(results, image_grid):
            figures[image_grid.name] = figure
    return figures


def _changed_plot(results: Results, description: Mapping[str, object], changes: Mapping[str, object]) -> Plot:
    """Return the plot that the spec's `description` gives with the user's `changes`."""
    # The spec's title and limits for an axis were meant for what the spec drew on it.
    outdated = [key for axis in "xy" if axis in changes for key in (f"{axis}label", f"{axis}lim")]
    description = {key: value for key, value in description.items() if key not in outdated}
    plot = validate(Plot, Document("plot", {**description, **changes}))
    if "y" not in changes:
        plot.y = _logged_metrics(results, plot.y)
    return plot


def _logged_metrics(results: Results, metrics: list[str]) -> list[str]:
    """Return those `metrics` that the log has, or the objective if it has none of them. Warn of the others."""
    absent = [name for name in metrics if results.metric(name).name not in results.log]
    present = [name for name in metrics if name not in absent]
    # If every run failed, missing metrics are to be expected.
    if absent and (results.log["status"] != FAILED).any():
        outcome = "that is left out" if present else "the objective is drawn"
        log.warning("%s: the log has no %s, so %s", results.folder, " or ".join(absent), outcome)
    return present or ["objective"]


def write_figures(
    results: Results, changes: Mapping[str, object] | None = None, formats: Sequence[str] = FORMATS
) -> list[Path]:
    """Write the figures that `draw_figures` draws into the folder of `results`, in all `formats`. Return the paths.

    An image grid also gets a CSV file that lists the best run of each curve.
    """
    written = []
    # The figures of a finished log stay beside it.
    ending = "-unfinished" if results.is_unfinished and (results.folder / LOG).exists() else ""
    for name, figure in draw_figures(results, changes).items():
        written += save_figure(figure, results.folder, name + ending, formats)
    for image_grid in results.pictures:
        best = best_runs(results, image_grid)
        best = best.assign(alpha=best["alpha"].astype(object).replace(NO_ALPHA, ""))
        path = results.folder / f"{image_grid.table}.csv"
        written.append(write_output(path, as_csv(best, missing="never succeeded")))
    return written


def save_figure(figure: Figure, folder: Path, name: str, formats: Sequence[str] = FORMATS) -> list[Path]:
    """Write `figure` into `folder` as `name`.png and so on, for each of the `formats`. Return the paths.

    The format "csv" writes the plotted numbers, if the figure has any.
    """
    images = [suffix for suffix in formats if suffix != "csv"]
    written = [write_output(folder / f"{name}.{suffix}", render(figure, suffix)) for suffix in images]
    if "csv" in formats and figure.numbers is not None:
        written.append(write_output(folder / f"{name}.csv", as_csv(figure.numbers)))
    return written


def render(figure: Figure, file_format: str, dpi: int | None = None) -> bytes:
    """Return the content of a file of `figure` in `file_format`, such as "png". `dpi` overrides the figure's own."""
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.settle_layout()
        figure.savefig(content, format=file_format, dpi=dpi or figure.settings.get("savefig.dpi", DPI))
    if file_format == "png" and any("missing from" in str(warning.message) for warning in caught):
        log.warning("the font lacks some characters of a title or a label; `--format svg` keeps them as text")
    return content.getvalue()
