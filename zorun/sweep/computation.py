"""Feeding runs to an executor, and storing what comes back."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, IGNORES_SEED, PAUSED, UNSENT, Trace
from zorun.engine.work import stored_dependencies
from zorun.store.reuse import why_not_reusable
from zorun.sweep.executor import Executor, Progress, Result, SetupAndSeed, Task
from zorun.sweep.progress import ProgressDisplay, SweepProgress
from zorun.sweep.value_check import ValueCheck
from zorun.text import count

log = logging.getLogger(__name__)

# The trace of each run, by its setup's key and its seed.
Traces = dict[tuple[str, int], Trace]


@dataclass
class SameForAllSeeds:
    """The traces of the runs that have ignored their seed. Each stands for every other seed of its setup."""

    traces: dict[tuple[str, bool], Trace] = field(default_factory=dict)

    def add(self, setup: Setup, trace: Trace) -> None:
        """Keep this `trace` of `setup`, if its run ignored its seed."""
        if trace.notes.get(IGNORES_SEED):
            self.traces[self._key(setup)] = trace

    def copy_for(self, setup: Setup) -> Trace | None:
        """Return a copy of the trace that stands for all seeds of `setup`, if there is one."""
        trace = self.traces.get(self._key(setup))
        return trace and trace._replace(notes=dict(trace.notes))

    @staticmethod
    def _key(setup: Setup) -> tuple[str, bool]:
        # A search does not always solve for x*. Its runs then lack the `distance` that the runs of its winners have.
        return setup.key, setup.minimiser is None


class Computation:
    """The runs that one call of `Sweeper.traces` has to compute, with their results so far.

    Args:
        display: Where the progress is shown.
        setups: The setups that `runs` refer to by position.
        runs: The runs to compute. One that the cache has in a paused state goes on from there.
        check: The check of the problems' values, with the cache in which finished and paused runs are stored.
        same_for_all_seeds: The runs that need not be computed again. Those that are found here are added.
    """

    def __init__(
        self,
        display: ProgressDisplay,
        setups: Sequence[Setup],
        runs: Sequence[SetupAndSeed],
        check: ValueCheck,
        same_for_all_seeds: SameForAllSeeds,
    ) -> None:
        self.setups, self.check, self.cache, self.same_for_all_seeds = setups, check, check.cache, same_for_all_seeds
        self.traces: Traces = {}
        # Files that users' code read, and that this process finds changed or cannot see.
        self.unverified: set[str] = set()
        self.progress = SweepProgress(display, {(k, seed): setups[k].effort for k, seed in runs})
        self.paused_names = {path.stem for path in self.cache.folder.glob("*.paused")}
        for k, seed in runs:
            if paused := self._paused(k, seed):
                self.progress.advance((k, seed), paused.notes["fraction"])
        if resumed := len(self.progress.fractions):
            log.info("%s: the work on %s goes on from where it stopped", display.name, count(resumed, "run"))

    def run_on(self, executor: Executor, runs: Sequence[SetupAndSeed]) -> None:
        """Compute `runs` on `executor`, and add their results to `traces`.

        A run whose code did not reach the executor's workers gets no trace.
        """
        waiting = deque(Task(run) for run in runs)
        unfinished = len(runs)
        executor.open(self.setups, len(runs))
        self.progress.start()
        results: list[Result] = []
        while True:
            # The workers get their next tasks first, so that they do not wait for the disk.
            results += self._fill_slots(executor, waiting)
            for task, trace in results:
                self._store(task, trace)
            self.progress.show()
            unfinished -= sum(trace.status != PAUSED for _, trace in results)
            if not unfinished:
                return
            results = self._next_results(executor)
            waiting.extendleft(task._replace(paused=trace) for task, trace in results if trace.status == PAUSED)

    def _fill_slots(self, executor: Executor, waiting: deque[Task]) -> list[Result]:
        """Submit `waiting` tasks while there is room. Return the results of those that can copy another seed's run."""
        copied = []
        while waiting and self._has_room(executor, waiting[0]):
            task = waiting.popleft()
            if trace := self.same_for_all_seeds.copy_for(self.setups[task.run[0]]):
                copied.append(Result(task, trace))
            else:
                executor.submit(task if task.paused else Task(task.run, self._paused(*task.run)))
        return copied

    def _has_room(self, executor: Executor, task: Task) -> bool:
        # The arrays of a paused run could fill the pipe of a busy worker, and block both processes.
        is_fresh = not (task.paused or self._was_paused(*task.run))
        return executor.free_slots > 0 or (is_fresh and executor.can_queue(task.run))

    def _next_results(self, executor: Executor) -> list[Result]:
        """Return the results that have come from `executor` since the last call, and show any progress."""
        results = []
        for event in executor.events():
            if isinstance(event, Progress):
                self.show_progress(event)
                continue
            results.append(event)
            self.same_for_all_seeds.add(self.setups[event.task.run[0]], event.trace)
        return results

    def show_progress(self, event: Progress) -> None:
        """Count and show the progress that `event` reports, unless its run has finished meanwhile."""
        k, seed = event.run
        if (self.setups[k].key, seed) not in self.traces:
            self.progress.advance(event.run, event.fraction)
        self.progress.show()

    def _was_paused(self, k: int, seed: int) -> bool:
        """Return whether an earlier command left a paused state of this run."""
        return f"{self.setups[k].key}-{seed}" in self.paused_names

    def _paused(self, k: int, seed: int) -> Trace | None:
        """Return the paused state that an earlier command left of this run, if it is still valid."""
        setup = self.setups[k]
        trace = self.cache.paused(setup.key, seed) if self._was_paused(k, seed) else None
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
