"""A results folder: `log.parquet`, `manifest.json` and, for problems without minibatches, `improvements.parquet`."""

import io
import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from zorun.engine.trace import IMPROVEMENTS, OK
from zorun.errors import InputError
from zorun.metrics import NO_ALPHA, ImageGrid, Metric
from zorun.spec.labels import CurveName
from zorun.store import format_1
from zorun.store.cache import RunCache
from zorun.store.manifest import CurveRecord, Manifest
from zorun.store.outputs import write_under_fixed_names
from zorun.version import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

LOG, MANIFEST, IMPROVEMENTS_FILE = "log.parquet", "manifest.json", "improvements.parquet"
CURVE = ["label", "tau"]
RUN = [*CURVE, "alpha", "seed"]
NEEDED = (*RUN, "method", "iteration", "objective", "status")


@dataclass(frozen=True)
class Results:
    """In its tables a method without a step size has `NO_ALPHA`, because pandas would drop a NaN from its groups."""

    folder: Path
    log: "pd.DataFrame"
    manifest: Manifest
    # A row for each time that a run's least f fell: the run's columns, `queries` and `best`.
    improvements: "pd.DataFrame | None" = None

    @property
    def title(self) -> str:
        return self.manifest.title or self.manifest.name or self.folder.absolute().name

    @cached_property
    def curves(self) -> dict[tuple[str, int], CurveRecord]:
        """What the manifest knows of each curve, by label and τ."""
        return {(curve.label, curve.tau): curve for curve in self.manifest.curves}

    def curve(self, label: str, tau: int) -> CurveRecord:
        return self.curves.get((label, tau)) or CurveRecord(label=label, tau=tau)

    @cached_property
    def sizes(self) -> set[float | None]:
        """The n of its problems."""
        return {curve.facts.get("n") for curve in self.manifest.curves}

    def family(self, label: str, tau: int) -> str:
        return self.curve(label, tau).family or self._methods[label]

    @cached_property
    def _methods(self) -> dict[str, str]:
        return dict(self.log.drop_duplicates("label")[["label", "method"]].itertuples(index=False))

    @cached_property
    def names(self) -> dict[str, CurveName]:
        """By label."""
        names = {curve.label: curve.name for curve in self.manifest.curves if curve.name}
        for row in self.log[~self.log["label"].isin(names)].drop_duplicates("label").to_dict("records"):
            known = self.curve(row["label"], row["tau"])
            names[row["label"]] = format_1.name_of(row, {*known.problem, *(known.dataset or ())})
        return names

    @cached_property
    def metrics(self) -> list[Metric]:
        """Those that the log has."""
        return [metric for metric in self.manifest.metrics or format_1.METRICS if metric.name in self.log]

    def metric(self, name: str) -> Metric:
        """By its name in any letter case. Of a column that nobody has described, lower is better."""
        known = [*(self.manifest.metrics or format_1.METRICS), *map(Metric, self.log.columns)]
        return next((metric for metric in known if metric.name.lower() == name.lower()), Metric(name))

    @property
    def pictures(self) -> list[ImageGrid]:
        declared = self.manifest.pictures if self.manifest.metrics else [format_1.DIGITS]
        return [sheet for sheet in declared if sheet.ranked_by in self.log]

    def budget_axis(self, curve: tuple[str, int] | None = None) -> str:
        """The log's column in whose unit this curve, or else the first, has its budget."""
        return self.curve(*(curve or next(iter(self.curves), ("", 0)))).budget_axis

    def stored_arrays(self) -> Iterator[tuple[tuple[Any, ...], dict[str, np.ndarray]]]:
        """By the columns of `RUN`: the final point and the other arrays of each run that ended well."""
        cache = RunCache(self.folder)
        for (label, tau), curve in self.curves.items():
            for alpha, key in zip(curve.alphas, curve.keys, strict=True):
                for seed in self.manifest.seeds:
                    trace = cache.finished(key, seed)
                    if trace and trace.status == OK:
                        trace.arrays.pop(IMPROVEMENTS, None)
                        yield (label, tau, alpha or NO_ALPHA, seed), trace.arrays

    def write(self) -> list[Path]:
        manifest = json.dumps(self.manifest.model_dump(), indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        files: dict[str, bytes | str] = {LOG: _parquet(self.log), MANIFEST: manifest}
        if self.improvements is not None:
            files[IMPROVEMENTS_FILE] = _parquet(self.improvements)
        return write_under_fixed_names(self.folder, files)


def for_users(table: "pd.DataFrame") -> "pd.DataFrame":
    """A table as it is stored and returned, where a method without a step size has NaN."""
    return table.assign(alpha=table["alpha"].replace(NO_ALPHA, np.nan)) if "alpha" in table else table


def from_users(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.assign(alpha=table["alpha"].fillna(NO_ALPHA))


def _parquet(table: "pd.DataFrame") -> bytes:
    content = io.BytesIO()
    for_users(table).to_parquet(content, index=False)
    return content.getvalue()


def read_results(folder: Path) -> Results:
    manifest = check_format(folder)
    if not (folder / LOG).is_file():
        raise InputError(f"{folder} has no {LOG}; `zorun run` writes one")
    table = _read_table(folder / LOG, NEEDED)
    if table.empty:
        raise InputError(f"{folder / LOG} has no rows")
    if manifest is None:
        log.warning("%s has no readable %s, so its title, plot settings and claims are unknown", folder, MANIFEST)
    # One that an earlier form of the spec left behind does not count.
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
    return from_users(table)


def check_format(folder: Path) -> Manifest | None:
    """The manifest, if there is a sound one. A folder from a newer zorun is refused."""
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


def result_folders(root: Path) -> list[Path]:
    """`root` if it holds a log, or else the folders in it that do."""
    if not root.is_dir():
        raise InputError(f"there is no folder {root}")
    found = [root] if (root / LOG).is_file() else sorted(path.parent for path in root.glob(f"*/{LOG}"))
    if not found:
        raise InputError(f"there are no results in {root}; `zorun run SPEC` makes some")
    return found
