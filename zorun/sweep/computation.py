"""Feeding runs to an executor, and storing what comes back."""

import logging
from collections import deque
from collections.abc import Sequence

from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, PAUSED, UNSENT, Trace
from zorun.engine.work import stored_dependencies
from zorun.store.reuse import why_not_reusable
from zorun.sweep.executor import Executor, Progress, SetupAndSeed, Task
from zorun.sweep.progress import SweepProgress
from zorun.sweep.value_check import ValueCheck

log = logging.getLogger(__name__)

# The trace of each run, by its setup's key and its seed.
Traces = dict[tuple[str, int], Trace]


class Computation:
    """The runs that one call of `Sweeper.traces` has to compute, with their results so far.

    Args:
        name: The experiment's name, for messages.
        setups: The setups that `runs` refer to by position.
        runs: The runs to compute. One that the cache has in a paused state goes on from there.
        check: The check of the problems' values, with the cache in which finished and paused runs are stored.
    """

    def __init__(self, name: str, setups: Sequence[Setup], runs: Sequence[SetupAndSeed], check: ValueCheck) -> None:
        self.setups, self.check, self.cache = setups, check, check.cache
        self.traces: Traces = {}
        # Files that users' code read, and that this process finds changed or cannot see.
        self.unverified: set[str] = set()
        self.progress = SweepProgress(name, {(k, seed): setups[k].effort for k, seed in runs})
        self.paused_names = {path.stem for path in self.cache.folder.glob("*.paused")}
        for k, seed in runs:
            if paused := self._paused(k, seed):
                share = paused.notes["fraction"]
                self.progress.advance((k, seed), share)
                log.info("%s: %s, seed %d, goes on from %.0f%%", name, setups[k].method.name, seed, 100 * share)

    def run_on(self, executor: Executor, runs: Sequence[SetupAndSeed]) -> None:
        """Compute `runs` on `executor`, and add their results to `traces`.

        A run whose code did not reach the executor's workers gets no trace.
        """
        waiting = deque(runs)
        unfinished = len(runs)
        executor.open(self.setups, len(runs))
        with self.progress:
            while unfinished:
                while waiting and executor.free_slots > 0:
                    run = waiting.popleft()
                    executor.submit(Task(run, self._paused(*run)))
                for event in executor.events():
                    if isinstance(event, Progress):
                        self.show_progress(event)
                        continue
                    self._store(event.task, event.trace)
                    if event.trace.status == PAUSED:
                        executor.submit(event.task._replace(paused=event.trace))
                    else:
                        unfinished -= 1
                self.progress.show()

    def show_progress(self, event: Progress) -> None:
        """Count and show the progress that `event` reports, unless its run has finished meanwhile."""
        k, seed = event.run
        if (self.setups[k].key, seed) not in self.traces:
            self.progress.advance(event.run, event.fraction)
        self.progress.show()

    def _paused(self, k: int, seed: int) -> Trace | None:
        """Return the paused state that an earlier command left of this run, if it is still valid."""
        setup = self.setups[k]
        trace = self.cache.paused(setup.key, seed) if f"{setup.key}-{seed}" in self.paused_names else None
        return trace if trace and not why_not_reusable(trace, setup, self.check.of(setup)) else None

    def _store(self, task: Task, trace: Trace) -> None:
        k, seed = task.run
        setup = self.setups[k]
        if trace.status not in (FAILED, UNSENT):
            self.cache.put(setup.key, seed, self.check.stamped(trace, setup))
            self.unverified.update(stored_dependencies(trace).changes())
        if trace.status not in (PAUSED, UNSENT):
            self.traces[setup.key, seed] = trace.for_the_log()
            self.progress.finish((k, seed))
