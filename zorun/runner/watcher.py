"""Letting users follow a sweep: through its results folder, and through a callback."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from zorun.store.log import LoggedSetup, build_log
from zorun.store.manifest import Manifest
from zorun.store.results import with_nan_alpha
from zorun.store.unfinished import UnfinishedSweep
from zorun.sweep.computation import Traces


class SweepWatcher:
    """The `Watcher` of the sweep in `folder`. Any `callback` gets each row that is computed, once.

    `describe` returns the sweep's manifest and its setups, which depend on the optima and the probes.
    """

    def __init__(
        self,
        folder: Path,
        describe: Callable[[], tuple[Manifest, list[LoggedSetup]]],
        callback: Callable[[pd.DataFrame], object] | None,
    ) -> None:
        self.sweep, self.describe, self.callback = UnfinishedSweep(folder), describe, callback

    def begin(self, missing: Sequence[tuple[str, int]]) -> None:
        manifest, setups = self.describe()
        self.sweep.begin(manifest, setups, missing)
        self.rows_passed_on = dict.fromkeys(missing, 0)
        # Two curves may share their runs.
        self.setups: dict[str, list[LoggedSetup]] = defaultdict(list)
        for setup in setups:
            self.setups[setup.key].append(setup)

    def see(self, traces: Traces) -> None:
        new = []
        for (key, seed), trace in traces.items():
            self.sweep.update(key, seed, trace)
            if self.callback and len(table := trace.table[self.rows_passed_on[key, seed] :]):
                self.rows_passed_on[key, seed] = len(trace.table)
                new += [(setup, seed, trace._replace(table=table)) for setup in self.setups[key]]
        if self.callback and new:
            self.callback(with_nan_alpha(build_log(new)))
