"""Checking that a user's objective still gives the values that it gave when its runs were stored.

No record of the files that code reads can be complete, so this checks what the code does. It costs two calls for each
problem, which the workers make, since they may see other files than this process and may crash.
"""

import math
import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from zorun.engine.probing import Probed, Values, probe
from zorun.engine.setup import Setup
from zorun.engine.trace import OK, Trace
from zorun.problems.pytorch.interface import is_model
from zorun.store.cache import RunCache
from zorun.store.manifest import PROBE_TOLERANCE
from zorun.store.reuse import TOKEN, Probes, read_probes, write_probes
from zorun.sweep.executor import CallOnWorkers


class _End(NamedTuple):
    """The final objective of the run of `setup` with this `seed`."""

    objective: float
    setup: Setup
    seed: int


class ValueCheck:
    """The probes of the users' problems in one command. They are stored in `cache`."""

    def __init__(self, cache: RunCache, call_on_workers: CallOnWorkers) -> None:
        self.cache, self.call_on_workers = cache, call_on_workers
        # The present probes of each problem that has been checked, by its `probes_key`.
        self.probes: dict[str, Probes] = {}
        self._unsaved: set[str] = set()

    def check(self, setups: Sequence[Setup], force: bool) -> None:
        """Probe each problem of `setups` that is new to this command. With `force`, ignore the stored probes."""
        problems = {key: setup for setup in setups if (key := setup.probes_key) and key not in self.probes}
        stored = {key: probes for key in problems if not force and (probes := read_probes(self.cache, key))}
        found = self.call_on_workers(probe, [(problems[key], list(each.points)) for key, each in stored.items()])
        for (key, probes), probed in zip(stored.items(), found, strict=True):
            # A probe whose worker died has no values.
            now = probed.values if isinstance(probed, Probed) else [{"objective": math.nan}] * len(probes.values)
            if all(_agreeing(old, new).keys() == old.keys() for old, new in zip(probes.values, now, strict=True)):
                self.probes[key] = probes

        new = [key for key in problems if key not in self.probes]
        for key, probed in zip(new, self.call_on_workers(probe, [(problems[key], []) for key in new]), strict=True):
            problem = problems[key].problem
            unknown = Probed(np.zeros((1, 0 if is_model(problem) else problem.dim)), [{}, {}])
            points, (first, second) = probed if isinstance(probed, Probed) else unknown
            self.probes[key] = Probes(os.urandom(8).hex(), points[:1], [_agreeing(first, second)])
            self._unsaved.add(key)

    def of(self, setup: Setup) -> Probes | None:
        """Return the probes of the problem of `setup`, or None if it needs none."""
        return self.probes.get(setup.probes_key)

    def stamped(self, trace: Trace, setup: Setup) -> Trace:
        """Return the `trace` of `setup` as it is to be stored, with the token of its problem's probes."""
        key = setup.probes_key
        if key not in self.probes:
            return trace
        # New probes replace the old only now. So an objective that merely fails for a while loses none of its runs.
        if key in self._unsaved:
            self._save(key, self.probes[key])
        return trace._replace(notes={**trace.notes, TOKEN: self.probes[key].token})

    def add_best_points(self, setups: Sequence[Setup], traces: Mapping[tuple[str, int], Trace]) -> None:
        """Probe each problem where the best of its runs has ended, in place of any worse such point.

        A change that matters only near the solution, as that of a constraint may, shows there.
        """
        checked = [setup for setup in setups if self.of(setup) and not is_model(setup.problem)]
        by_key = {setup.key: setup for setup in checked if not setup.problem.varies_by_seed}
        ends = [
            _End(trace.table[-1, trace.columns.index("objective")], by_key[key], seed)
            for (key, seed), trace in traces.items()
            if key in by_key and trace.status == OK
        ]
        # The best comes last, and so replaces the others.
        best = {end.setup.probes_key: end for end in sorted(ends, key=lambda end: -end.objective)}
        wanted = {
            key: (end.setup, [stored.final_point])
            for key, end in best.items()
            if end.objective < self.probes[key].least and (stored := self.cache.finished(end.setup.key, end.seed))
        }
        for key, probed in zip(wanted, self.call_on_workers(probe, list(wanted.values())), strict=True):
            if isinstance(probed, Probed):
                self._save(key, self.probes[key].with_best(probed, float(best[key].objective)))

    def _save(self, key: str, probes: Probes) -> None:
        write_probes(self.cache, key, probes)
        self.probes[key] = probes
        self._unsaved.discard(key)


def _agreeing(first: Values, second: Values) -> Values:
    """Return those of the `first` values that the `second` has too. Two NaNs agree."""
    return {
        name: value
        for name, value in first.items()
        if name in second and np.isclose(value, second[name], rtol=PROBE_TOLERANCE, atol=0, equal_nan=True)
    }
