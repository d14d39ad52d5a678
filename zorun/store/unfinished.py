"""What a sweep has logged so far. It is in the folder `runs/unfinished`, until the sweep has written its log.

That has the file `plan`, with the manifest and the runs, and a file for each run that is under way or has failed.
"""

import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from zorun.engine.trace import COSTS, FAILED, UNFINISHED, Trace
from zorun.errors import InputError
from zorun.files import make_folder
from zorun.store.cache import RUNS, Record, RunCache
from zorun.store.log import LoggedSetup, build_log
from zorun.store.manifest import Manifest
from zorun.store.results import PLAN, Results, read_results

NOT_STARTED = Trace(UNFINISHED, list(COSTS), np.zeros((0, len(COSTS))), {})


class UnfinishedSweep:
    """The sweep that is under way in the results `folder`, or that was interrupted there."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.finished = folder, RunCache(folder, RUNS)
        self.files = RunCache(folder, str(PLAN.parent))

    def begin(self, manifest: Manifest, setups: Sequence[LoggedSetup], missing: Iterable[tuple[str, int]]) -> None:
        """Store the plan of a sweep that is about to compute the `missing` runs, by their keys and seeds."""
        self.remove()
        make_folder(self.files.folder)
        for key, seed in missing:
            # Its stored run is outdated, and must not be taken for the new one.
            if self.finished.has_finished(key, seed):
                self.update(key, seed, NOT_STARTED)
        self.files.write(PLAN.name, Record({"manifest": manifest.model_dump_json(), "setups": setups}, {}))

    def update(self, key: str, seed: int, trace: Trace) -> None:
        """Store the `trace` of a run so far. Once the cache has it as a finished run, that counts."""
        if trace.status in (UNFINISHED, FAILED):
            self.files.put(key, seed, trace)
        else:
            self.files.forget(key, seed, "run")

    def remove(self) -> None:
        """Remove its files."""
        shutil.rmtree(self.files.folder, ignore_errors=True)

    def manifest(self) -> Manifest | None:
        """Return its manifest, or None if there is no such sweep."""
        plan = self.files.read(PLAN.name)
        return Manifest.model_validate_json(plan.header["manifest"]) if plan else None

    def results(self) -> Results:
        """Return its results so far. If there is no such sweep, they are those of the folder's log."""
        if not (plan := self.files.read(PLAN.name)):
            return read_results(self.folder)
        manifest = Manifest.model_validate_json(plan.header["manifest"])
        runs = []
        for setup in map(LoggedSetup._make, plan.header["setups"]):
            for seed in manifest.seeds:
                trace = self.files.finished(setup.key, seed) or self.finished.finished(setup.key, seed)
                if trace and len(trace.table):
                    runs.append((setup, seed, trace.for_the_log()))
        if not runs:
            raise InputError(f"{self.folder}: no run has logged anything yet")
        return Results(self.folder, build_log(runs), manifest)
