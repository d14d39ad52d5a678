"""Feeding runs to an executor, and storing what comes back."""

import logging
import os
from collections import deque
from collections.abc import Sequence

from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, IGNORES_SEED, PAUSED, Trace
from zorun.engine.work import stored_dependencies, work
from zorun.store.reuse import why_not_reusable
from zorun.sweep.executor import Executor, Failure, Progress, Result, Task, Unsent
from zorun.sweep.progress import ProgressDisplay, SetupAndSeed, SweepProgress
from zorun.sweep.value_check import ValueCheck
from zorun.text import count

log = logging.getLogger(__name__)

# The trace of each run, by its setup's key and its seed.
Traces = dict[tuple[str, int], Trace]


class Computation:
    """The runs that one call of `Sweeper.traces` has to compute, with their results so far.

    A task carries one run on for a slice of time. A run that is then paused is stored, and submitted again.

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
        same_for_all_seeds: dict[str, Trace],
    ) -> None:
        self.setups, self.check, self.cache = setups, check, check.cache
        self.same_for_all_seeds = same_for_all_seeds
        self.slice_seconds = float(os.environ.get("ZORUN_SAVE_SECONDS", 60))
        self.traces: Traces = {}
        # Files that users' code read, and that this process finds changed or cannot see.
        self.unverified: set[str] = set()
        self.progress = SweepProgress(display, {(k, seed): setups[k].effort for k, seed in runs})
        for k, seed in runs:
            if paused := self._stored_pause(k, seed):
                self.progress.advance((k, seed), paused.notes["fraction"])
        if resumed := len(self.progress.fractions):
            log.info("%s: the work on %s goes on from where it stopped", display.name, count(resumed, "run"))

    def run_on(self, executor: Executor, runs: Sequence[SetupAndSeed]) -> None:
        """Compute `runs` on `executor`, and add their results to `traces`.

        A run whose code did not reach the executor's workers gets no trace.
        """
        waiting: deque[tuple[SetupAndSeed, Trace | None]] = deque((run, None) for run in runs)
        under_way = 0
        arrived: list[tuple[SetupAndSeed, Trace]] = []
        executor.open(self.setups, len(runs))
        self.progress.start()
        while True:
            # The workers get their next tasks first, so that they do not wait for the disk.
            while waiting and executor.free_slots > 0:
                run, paused = waiting.popleft()
                if same := self.same_for_all_seeds.get(self.setups[run[0]].key):
                    arrived.append((run, same))
                else:
                    executor.submit(self._task(run, paused))
                    under_way += 1
            for run, trace in arrived:
                self._store(run, trace)
            self.progress.show()
            if not under_way:
                return
            results = self._next_results(executor)
            under_way -= len(results)
            arrived = [(_run_of(task), _as_trace(value)) for task, value in results if not isinstance(value, Unsent)]
            for run, trace in arrived:
                if trace.status == PAUSED:
                    waiting.appendleft((run, trace))
                elif trace.notes.get(IGNORES_SEED):
                    self.same_for_all_seeds[self.setups[run[0]].key] = trace

    def show_progress(self, event: Progress) -> None:
        """Count and show the progress that `event` reports."""
        self.progress.advance(_run_of(event.task), event.fraction)
        self.progress.show()

    def _task(self, run: SetupAndSeed, paused: Trace | None) -> Task:
        k, seed = run
        return Task(work, k, (seed, paused or self._stored_pause(k, seed), self.slice_seconds), reports_progress=True)

    def _next_results(self, executor: Executor) -> list[Result]:
        """Return the results that have come from `executor` since the last call, and show any progress."""
        events = executor.events()
        for event in events:
            if isinstance(event, Progress):
                self.show_progress(event)
        return [event for event in events if isinstance(event, Result)]

    def _stored_pause(self, k: int, seed: int) -> Trace | None:
        """Return the paused state that an earlier command left of this run, if it is still valid."""
        setup = self.setups[k]
        trace = self.cache.paused(setup.key, seed)
        return trace if trace and not why_not_reusable(trace, self.check.of(setup)) else None

    def _store(self, run: SetupAndSeed, trace: Trace) -> None:
        k, seed = run
        setup = self.setups[k]
        if trace.status != FAILED:
            self.cache.put(setup.key, seed, self.check.stamped(trace, setup))
            self.unverified.update(stored_dependencies(trace).changes())
        if trace.status != PAUSED:
            self.traces[setup.key, seed] = trace.for_the_log()
            self.progress.finish(run)


def _run_of(task: Task) -> SetupAndSeed:
    return task.position, task.arguments[0]


def _as_trace(value: Trace | Failure) -> Trace:
    return Trace.failed(value.reason) if isinstance(value, Failure) else value
