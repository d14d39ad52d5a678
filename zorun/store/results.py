"""Writing and reading the results in a folder.

They are `log.parquet`, `manifest.json` and, for problems without minibatches, `improvements.parquet`.
"""

import json
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import ValidationError

from zorun.engine.trace import OK, UNFINISHED
from zorun.errors import InputError
from zorun.metrics import NO_ALPHA, ImageGrid, Metric
from zorun.spec.labels import CurveName
from zorun.store import format_1
from zorun.store.cache import RECORDED_RUNS, RUNS, RunCache
from zorun.store.manifest import CurveRecord, Manifest
from zorun.store.outputs import set_aside_earlier_outputs, write_under_fixed_names
from zorun.version import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

LOG, MANIFEST, IMPROVEMENTS_FILE = "log.parquet", "manifest.json", "improvements.parquet"
# The file that a sweep keeps in its results folder until it has written its log.
PLAN = Path(RUNS, "unfinished", "plan")
SEE_UNFINISHED = "only unfinished runs; `zorun plot --unfinished` and `zorun.load(..., unfinished=True)` show them"
# The columns that identify a curve, a curve at one α, and a run, and those that every log must have.
CURVE = ["label", "tau"]
CURVE_AND_ALPHA = [*CURVE, "alpha"]
RUN = [*CURVE_AND_ALPHA, "seed"]
NEEDED = (*RUN, "method", "iteration", "objective", "status")


@dataclass(frozen=True)
class Results:
    """The results of one experiment.

    In its tables a method without a step size has `NO_ALPHA`, because pandas would drop a NaN from its groups.

    Attributes:
        folder: Its results folder.
        log: A row for each checkpoint of each run.
        manifest: What was run.
        improvements: A row for each time that a run's least f fell, with the `RUN` columns, `queries` and `best`.
    """

    folder: Path
    log: "pd.DataFrame"
    manifest: Manifest
    improvements: "pd.DataFrame | None" = None

    @property
    def title(self) -> str:
        """The spec's title, or else its name, or else the folder's."""
        return self.manifest.title or self.manifest.name or self.folder.absolute().name

    @property
    def is_unfinished(self) -> bool:
        """Whether the log is what a sweep has logged so far, with some run under way."""
        return "status" in self.log and bool((self.log["status"] == UNFINISHED).any())

    @cached_property
    def curves(self) -> dict[tuple[str, int], CurveRecord]:
        """The manifest's record of each curve, by label and τ."""
        return {(curve.label, curve.tau): curve for curve in self.manifest.curves}

    def curve(self, label: str, tau: int) -> CurveRecord:
        """Return the record of the curve with this `label` and `tau`. If the manifest has none, it holds defaults."""
        return self.curves.get((label, tau)) or CurveRecord(label=label, tau=tau)

    @cached_property
    def sizes(self) -> set[float | None]:
        """The distinct numbers of rows n that its problems have."""
        return {curve.facts.get("n") for curve in self.manifest.curves}

    def family(self, label: str, tau: int) -> str:
        """Return what a figure counts as the method of the curve with this `label` and `tau`."""
        return self.curve(label, tau).family or self._methods[label]

    @cached_property
    def _methods(self) -> dict[str, str]:
        return dict(self.log.drop_duplicates("label")[["label", "method"]].itertuples(index=False))

    @cached_property
    def names(self) -> dict[str, CurveName]:
        """The parts of each label in the log, by label."""
        names = {curve.label: curve.name for curve in self.manifest.curves if curve.name}
        for row in self.log[~self.log["label"].isin(names)].drop_duplicates("label").to_dict("records"):
            record = self.curve(row["label"], row["tau"])
            names[row["label"]] = format_1.name_of(row, {*record.problem, *(record.dataset or ())})
        return names

    @cached_property
    def metrics(self) -> list[Metric]:
        """The metrics that have a column in the log."""
        return [metric for metric in self.manifest.metrics or format_1.METRICS if metric.name in self.log]

    def metric(self, name: str) -> Metric:
        """Return the metric with this `name`, in any letter case. A column with no description gets the default."""
        known = [*(self.manifest.metrics or format_1.METRICS), *map(Metric, self.log.columns)]
        return next((metric for metric in known if metric.name.lower() == name.lower()), Metric(name))

    @property
    def pictures(self) -> list[ImageGrid]:
        """The grids of images that can be drawn, because the log has the metric that picks their runs."""
        declared = self.manifest.pictures if self.manifest.metrics else [format_1.DIGITS]
        return [picture for picture in declared if picture.ranked_by in self.log]

    def budget_axis(self, curve: tuple[str, int] | None = None) -> str:
        """Return the column of the log in whose unit the budget of `curve` is given. The default is the first curve."""
        return self.curve(*(curve or next(iter(self.curves), ("", 0)))).budget_axis

    @property
    def runs(self) -> RunCache:
        """The stored runs behind the log."""
        return RunCache(self.folder, RECORDED_RUNS if self.manifest.recorded_at else RUNS)

    def stored_arrays(self) -> Iterator[tuple[tuple[str, int, float, int], dict[str, np.ndarray]]]:
        """Yield the values of the `RUN` columns, and the final point and artifacts, of each run that ended well."""
        for (label, tau), curve in self.curves.items():
            for alpha, key in zip(curve.alphas, curve.keys, strict=True):
                for seed in self.manifest.seeds:
                    trace = self.runs.finished(key, seed)
                    if trace and trace.status == OK:
                        yield (label, tau, alpha or NO_ALPHA, seed), trace.arrays

    def write(self) -> list[Path]:
        """Write its files into its folder, and return their paths."""
        manifest = json.dumps(self.manifest.model_dump(), indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        files: dict[str, bytes | str] = {LOG: with_nan_alpha(self.log).to_parquet(index=False), MANIFEST: manifest}
        if self.improvements is not None:
            files[IMPROVEMENTS_FILE] = with_nan_alpha(self.improvements).to_parquet(index=False)
        set_aside_earlier_outputs(self.folder / LOG, files[LOG])
        return write_under_fixed_names(self.folder, files)


def with_nan_alpha(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return `table` with NaN in place of `NO_ALPHA`, as it is stored and as users get it."""
    return table.assign(alpha=table["alpha"].replace(NO_ALPHA, np.nan)) if "alpha" in table else table


def with_no_alpha(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return `table` with `NO_ALPHA` where its α is NaN, as `Results` holds it."""
    return table.assign(alpha=table["alpha"].fillna(NO_ALPHA))


def old_cell(text: str) -> str:
    """Return the cell that logs up to version 0.3.0 have for a setting with this `text`: "0-0.3" for "[0, 0.3]"."""
    return text.replace("[", "").replace("]", "").replace(", ", "-") if text.startswith("[") else text


def read_results(folder: Path) -> Results:
    """Read the results in `folder`. A missing or damaged log is an `InputError`, but a lost manifest is a warning."""
    manifest = read_manifest(folder)
    if not (folder / LOG).is_file():
        fault = SEE_UNFINISHED if (folder / PLAN).is_file() else f"no {LOG}; `zorun run` writes one"
        raise InputError(f"{folder} has {fault}")
    table = _read_table(folder / LOG, NEEDED)
    if table.empty:
        raise InputError(f"{folder / LOG} has no rows; `zorun run` writes it again")
    if manifest is None:
        log.warning("%s has no readable %s, so its title, plot settings and claims are unknown", folder, MANIFEST)
    elif manifest.recording_note:
        log.warning("%s: %s", folder, manifest.recording_note)
    # Without the column `best`, such a file is left over from an earlier form of the spec.
    has_improvements = "best" in table and (folder / IMPROVEMENTS_FILE).is_file()
    improvements = _read_table(folder / IMPROVEMENTS_FILE, (*RUN, "queries", "best")) if has_improvements else None
    return Results(folder, table, manifest or Manifest(), improvements)


def _read_table(path: Path, needed: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    try:
        table = pd.read_parquet(path)
    except Exception as error:
        raise InputError(f"{path} is damaged ({error}); `zorun run` writes it again from the cache") from None
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"{path} is not a zorun log: it lacks the column '{missing[0]}'")
    return with_no_alpha(table)


def read_manifest(folder: Path) -> Manifest | None:
    """Return the manifest in `folder`, or None if it is missing or damaged. Refuse a folder from a newer zorun."""
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        is_newer = stored["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if is_newer:
        raise InputError(
            f"{folder} was written by a newer zorun, in format version {stored['format_version']}; "
            f"this one reads up to version {FORMAT_VERSION}. Upgrade zorun, or use another folder"
        )
    try:
        return Manifest.model_validate(stored)
    except ValidationError:
        return None


def result_folders(root: Path, unfinished: bool = False) -> list[Path]:
    """Return `root` if it holds a log, or else the folders in it that do. With `unfinished`, any sweep counts."""
    if not root.is_dir():
        raise InputError(f"there is no folder {root}")

    def holding(*names: str | Path) -> list[Path]:
        is_own = any((root / name).is_file() for name in names)
        folders = [root] if is_own else sorted(root.iterdir())
        return [folder for folder in folders if any(os.path.isfile(folder / name) for name in names)]

    if found := holding(LOG, PLAN) if unfinished else holding(LOG):
        return found
    if holding(PLAN):
        raise InputError(f"{root} has {SEE_UNFINISHED}")
    raise InputError(f"there are no results in {root}; `zorun run SPEC` makes some")
