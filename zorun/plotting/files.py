"""Which figures an experiment has, and writing them."""

import io
import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from zorun.claims.verdicts import Mark
from zorun.engine.trace import FAILED
from zorun.metrics import NO_ALPHA
from zorun.plotting.figures import draw
from zorun.plotting.image_grids import best_runs, draw_sheet
from zorun.plotting.style import Figure
from zorun.spec.document import Document
from zorun.spec.plot import Plot
from zorun.spec.schema import validate
from zorun.store.outputs import write_output
from zorun.store.results import Results
from zorun.tables.formats import as_csv

log = logging.getLogger(__name__)

FORMATS = ("png", "pdf")
DPI = 150


def figures_of(
    results: Results, changes: Mapping[str, Any] | None = None, marks: Sequence[Mark] = ()
) -> dict[str, Figure]:
    """The figures by name, as the spec describes them, with `changes` to each description."""
    figures: dict[str, Figure] = {}
    if changes and changes.get("style"):
        # It is a file as it is now, even if the spec's had that name.
        results = replace(results, manifest=results.manifest.model_copy(update={"styles": {}}))
    for k, described in enumerate(results.manifest.plot or [{}]):
        if changes and "y" in changes:
            described = {key: value for key, value in described.items() if key != "ylim"}
        plot = validate(Plot, Document("plot", {**described, **(changes or {})}))
        absent = [y for y in plot.y if results.metric(y).name not in results.log]
        if absent and "y" not in (changes or {}):
            if (results.log["status"] != FAILED).any():
                outcome = "the objective is drawn" if absent == plot.y else "that is left out"
                log.warning("%s: the log has no %s, so %s", results.folder, " or ".join(absent), outcome)
            plot.y = [y for y in plot.y if y not in absent] or ["objective"]
        name = plot.name or "figure"
        figures[f"{name}-{k + 1}" if name in figures else name] = draw(results, plot, marks)
    for sheet in results.pictures:
        if figure := draw_sheet(results, sheet):
            figures[sheet.name] = figure
    return figures


def write_figures(
    results: Results, changes: Mapping[str, Any] | None = None, formats: Sequence[str] = FORMATS
) -> list[Path]:
    figures = figures_of(results, changes)
    written = [path for name, figure in figures.items() for path in save_figure(figure, results.folder, name, formats)]
    for sheet in results.pictures:
        best = best_runs(results, sheet)
        best = best.assign(alpha=best["alpha"].astype(object).replace(NO_ALPHA, ""))
        written.append(write_output(results.folder / f"{sheet.table}.csv", as_csv(best, missing="never succeeded")))
    return written


def save_figure(figure: Figure, folder: Path, name: str, formats: Sequence[str] = FORMATS) -> list[Path]:
    written = [
        write_output(folder / f"{name}.{format}", render(figure, format)) for format in formats if format != "csv"
    ]
    if "csv" in formats and figure.numbers is not None:
        written.append(write_output(folder / f"{name}.csv", as_csv(figure.numbers)))
    return written


def render(figure: Figure, format: str, dpi: int | None = None) -> bytes:
    resolution = dpi or figure.settings.get("savefig.dpi", DPI)
    picture = io.BytesIO()
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        figure.savefig(picture, format=format, dpi=resolution)
    # The layout is settled now, and working it out again would double the time of the next format.
    figure.set_layout_engine("none")
    if format == "png" and any("missing from" in str(complaint.message) for complaint in complaints):
        log.warning("the font lacks some characters of a title or a label; `--format svg` keeps them as text")
    return picture.getvalue()
