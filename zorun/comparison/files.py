"""Makes the comparison of a results folder, and writes its files."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from zorun.comparison.result import Comparison
from zorun.comparison.suite import build_suite
from zorun.plotting.files import FORMATS, save_figure
from zorun.spec.document import Document
from zorun.spec.plot import Appearance
from zorun.spec.schema import validate
from zorun.store.outputs import write_output
from zorun.store.results import read_results, result_folders
from zorun.tables.formats import EXPORT_FORMATS, as_csv

log = logging.getLogger(__name__)

FOLDER = "compare"


def comparison_of(
    root: Path, tolerances: Sequence[float], metric: str | None, settings: Mapping[str, object]
) -> Comparison:
    """Compare the methods of a results folder across its problems, and log the caveats as warnings.

    Args:
        root: The folder of one experiment, or a folder that holds several.
        tolerances: The tolerances of the profiles. If there are none, the defaults are used.
        metric: The metric of the table and the ranks, or None for the default.
        settings: The keys of `Appearance`, such as `width` and `curves`, as the user gave them.
    """
    appearance = validate(Appearance, Document("compare", dict(settings)))
    suite = build_suite([read_results(folder) for folder in result_folders(root)], appearance)
    comparison = Comparison(suite, tolerances, metric, appearance)
    for note in comparison.notes:
        log.warning("%s", note)
    if not suite.complete:
        log.warning("no method has every problem, so there is only the table; compare fewer experiments for the rest")
    return comparison


def write_comparison(comparison: Comparison, root: Path, formats: Sequence[str] = FORMATS) -> list[Path]:
    """Write the tables, and the figures in these `formats`, into `root`/compare. Return the paths of the files."""
    table, figures = comparison.results_table, comparison.figures
    contents = {
        **{f"table.{suffix}": table.export(suffix) for suffix in EXPORT_FORMATS},
        "caption.txt": "".join(f"{line}\n" for line in table.caption),
        "finals.csv": as_csv(comparison.finals),
        "solved.csv": as_csv(comparison.solved),
    }
    written = [write_output(root / FOLDER / name, content) for name, content in contents.items()]
    for name, figure in figures.items():
        written += save_figure(figure, root / FOLDER, name, formats)
    if not figures and any((root / FOLDER).glob("ranks.*")):
        log.warning("the figures in %s are from an earlier comparison", root / FOLDER)
    return written
