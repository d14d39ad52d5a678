"""`Comparison`, which `zorun.compare` returns: making one from a results folder, and writing its files."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd

from zorun.comparison.caveats import caveats
from zorun.comparison.figures import draw_data_profiles, draw_performance_profiles, draw_ranks
from zorun.comparison.finals import final_values, mean_ranks
from zorun.comparison.profiles import costs_to_solve, uses_gradients
from zorun.comparison.suite import Suite, build_suite
from zorun.comparison.table import results_table
from zorun.errors import InputError
from zorun.plotting.files import FORMATS, save_figure
from zorun.plotting.style import Figure
from zorun.spec.document import Document
from zorun.spec.plot import Appearance
from zorun.spec.schema import validate
from zorun.store.outputs import set_aside_earlier_outputs, write_output
from zorun.store.results import read_results, result_folders
from zorun.tables.formats import EXPORT_FORMATS, as_csv

log = logging.getLogger(__name__)

FOLDER = "compare"
DEFAULT_TOLERANCES = (1e-1, 1e-3, 1e-5)
MAX_TOLERANCES = 12


class Comparison:
    """Methods compared across problems, as tables and figures.

    Args:
        suite: The methods and the problems.
        tolerances: The shares of f(x₀) − f_L that a run may leave and still count as solved, where f_L is the best
            known value. The default is 0.1, 0.001 and 1e-5.
        metric: The metric of the table and the ranks. The default is the gap, or the objective where f* is unknown.
        appearance: The width, style and title of the figures.

    Attributes:
        table: The final values as text, with a row for each method and a column for each problem.
        finals: The same values as numbers, with a row for each method on each problem.
        ranks: Each method's `label`, its mean `rank`, and the ends `low` and `high` of that rank's 95% interval.
        solved: The cost at which each run solved its problem, for each tolerance.
        figures: The figures "data-profile", "performance-profile" and "ranks", by name.
        notes: The caveats, as sentences.
        results_table: `table` with its caption and notes, which can be written as CSV, Markdown or LaTeX.
        tolerances: The tolerances in use, without repeats.
        suite: The methods and the problems, with their runs.
        appearance: The settings of the figures.
    """

    def __init__(
        self,
        suite: Suite,
        tolerances: Sequence[float] = (),
        metric: str | None = None,
        appearance: Appearance | None = None,
    ) -> None:
        self.suite = suite
        self.appearance = appearance or Appearance()
        self.tolerances = _checked_tolerances(tolerances)
        self.notes = caveats(suite, self.tolerances)
        self._finals = final_values(suite, metric)
        self.results_table = results_table(self._finals, self.notes, self.appearance.width)
        self.ranks = mean_ranks(suite, metric)

    @property
    def table(self) -> pd.DataFrame:
        """The contents of `table.csv`, whose cells are texts such as "0.123 ± 0.003" or "2/10 diverged"."""
        return self.results_table.frame.map(str)

    @property
    def finals(self) -> pd.DataFrame:
        """The contents of `finals.csv`, whose columns are the fields of `FinalValue`."""
        return pd.DataFrame(self._finals)

    @cached_property
    def solved(self) -> pd.DataFrame:
        """The contents of `solved.csv`. It has the column `gradients` only if some method uses them."""
        table = costs_to_solve(self.suite, self.tolerances)
        has_gradients = any(uses_gradients(self.suite, label) for label in self.suite.by_method)
        return table if has_gradients else table.drop(columns="gradients")

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The figures by name, which are drawn on first use. There are none if no method has every problem."""
        if not self.suite.complete:
            return {}
        return {
            "data-profile": draw_data_profiles(self.suite, self.solved, self.tolerances, self.appearance),
            "performance-profile": draw_performance_profiles(self.suite, self.solved, self.tolerances, self.appearance),
            "ranks": draw_ranks(self.suite, self.ranks, self.appearance),
        }


def _checked_tolerances(given: Sequence[float]) -> list[float]:
    tolerances = list(dict.fromkeys(given or DEFAULT_TOLERANCES))
    for tolerance in tolerances:
        if not 0 < tolerance < 1:
            raise InputError(f"a tolerance must be between 0 and 1, not {tolerance:g}")
    if len(tolerances) > MAX_TOLERANCES:
        raise InputError(f"there are {len(tolerances)} tolerances, and the limit is {MAX_TOLERANCES}")
    return tolerances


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
    set_aside_earlier_outputs(root / FOLDER / "finals.csv", contents["finals.csv"])
    written = [write_output(root / FOLDER / name, content) for name, content in contents.items()]
    for name, figure in figures.items():
        written += save_figure(figure, root / FOLDER, name, formats)
    return written
