"""A results folder: `log.parquet` and `manifest.json`."""

import io
import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from zorun.errors import InputError
from zorun.spec.schema import BUDGET_AXES
from zorun.store.cache import RunCache
from zorun.store.outputs import write_under_fixed_names
from zorun.version import FORMAT_VERSION

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

LOG, MANIFEST = "log.parquet", "manifest.json"
CURVE = ["label", "tau"]
RUN = [*CURVE, "alpha", "seed"]
NEEDED = (*RUN, "method", "iteration", "objective", "status")


@dataclass(frozen=True)
class Results:
    folder: Path
    log: "pd.DataFrame"
    manifest: dict[str, Any]

    @property
    def title(self) -> str:
        return self.manifest.get("title") or self.manifest.get("name") or self.folder.absolute().name

    @cached_property
    def curves(self) -> dict[tuple[str, int], dict[str, Any]]:
        """What the manifest knows of each curve, by label and τ."""
        return {(curve["label"], curve["tau"]): curve for curve in self.manifest.get("curves", [])}

    def budget_axis(self, curve: tuple[str, int] | None = None) -> str:
        """The log's column in whose unit this curve, or else the first, has its budget."""
        known = self.curves.get(curve) if curve else next(iter(self.curves.values()), None)
        return BUDGET_AXES[next(iter(known["budget"]))] if known else "epoch"

    def stored_arrays(self) -> Iterator[tuple[tuple[str, int, float, int], dict[str, np.ndarray]]]:
        """The final point and the other arrays of each run that ended well."""
        cache = RunCache(self.folder)
        for (label, tau), curve in self.curves.items():
            for alpha, key in zip(curve["alphas"], curve["keys"], strict=True):
                for seed in self.manifest["seeds"]:
                    trace = cache.finished(key, seed)
                    if trace and trace.arrays:
                        yield (label, tau, alpha, seed), trace.arrays

    def write(self) -> list[Path]:
        table = io.BytesIO()
        self.log.to_parquet(table, index=False)
        manifest = json.dumps(self.manifest, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
        return write_under_fixed_names(self.folder, {LOG: table.getvalue(), MANIFEST: manifest})


def read_results(folder: Path) -> Results:
    import pandas as pd

    manifest = check_format(folder)
    if not (folder / LOG).is_file():
        raise InputError(f"{folder} has no {LOG}; `zorun run` writes one")
    try:
        table = pd.read_parquet(folder / LOG)
    except Exception as error:
        raise InputError(f"{folder / LOG} is damaged ({error}); `zorun run` writes it again from the cache") from None
    if missing := [name for name in NEEDED if name not in table]:
        raise InputError(f"{folder / LOG} is not a zorun log: it lacks the column '{missing[0]}'")
    if table.empty:
        raise InputError(f"{folder / LOG} has no rows")
    if not manifest:
        log.warning("%s has no readable %s, so its title, plot settings and claims are unknown", folder, MANIFEST)
    return Results(folder, table, manifest)


def check_format(folder: Path) -> dict[str, Any]:
    """The manifest, or nothing if there is no sound one. A folder from a newer zorun is refused."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if is_newer:
        raise InputError(
            f"{folder} was written by a newer zorun, in format version {manifest['format_version']}; "
            f"this one reads up to version {FORMAT_VERSION}. Upgrade zorun, or use another folder"
        )
    return manifest


def result_folders(root: Path) -> list[Path]:
    """`root` if it holds a log, or else the folders in it that do."""
    if not root.is_dir():
        raise InputError(f"there is no folder {root}")
    found = [root] if (root / LOG).is_file() else sorted(path.parent for path in root.glob(f"*/{LOG}"))
    if not found:
        raise InputError(f"there are no results in {root}; `zorun run SPEC` makes some")
    return found
