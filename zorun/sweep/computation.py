"""Feeding runs to an executor, and storing what comes back."""

import logging
import os
from collections import deque
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from zorun.engine.call_record import CannotReplay
from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, IGNORES_SEED, PAUSED, UNFINISHED, Trace
from zorun.engine.work import stored_dependencies
from zorun.store.reuse import why_not_reusable
from zorun.sweep.call_keeper import CallKeeper
from zorun.sweep.carrying import Called, carry_on
from zorun.sweep.executor import Executor, Failure, InProcessExecutor, Progress, Result, Task, Unsent
from zorun.sweep.progress import ProgressDisplay, SetupAndSeed, SweepProgress
from zorun.sweep.value_check import ValueCheck
from zorun.text import count

log = logging.getLogger(__name__)

# The trace of each run, by its setup's key and its seed.
Traces = dict[tuple[str, int], Trace]


class Watcher(Protocol):
    """What follows the runs as they are computed. It knows each by its setup's key and its seed."""

    def begin(self, missing: Sequence[tuple[str, int]]) -> None:
        """Note that the `missing` runs are about to be computed."""

    def see(self, traces: Traces) -> None:
        """Note that some runs have these `traces` now. Each is whole, or has the status UNFINISHED."""


class Computation:
    """The runs that one call of `Sweeper.traces` has to compute, with their results so far.

    A task carries one run on for a slice of time. A run that is then paused is stored, and submitted again.

    Args:
        display: Where the progress is shown.
        setups: The setups that `runs` refer to by position.
        runs: The runs to compute. One that the cache has in a paused state goes on from there.
        check: The check of the problems' values, with the cache in which finished and paused runs are stored.
        same_for_all_seeds: The runs that need not be computed again. Those that are found here are added.
        watcher: What follows the runs, if anything.
    """

    def __init__(
        self,
        display: ProgressDisplay,
        setups: Sequence[Setup],
        runs: Sequence[SetupAndSeed],
        check: ValueCheck,
        same_for_all_seeds: dict[str, Trace],
        watcher: Watcher | None,
    ) -> None:
        self.setups, self.check, self.cache = setups, check, check.cache
        self.same_for_all_seeds, self.watcher = same_for_all_seeds, watcher
        self.slice_seconds = float(os.environ.get("ZORUN_SAVE_SECONDS", 60))
        self.traces: Traces = {}
        self.calls = CallKeeper(check, display.warn)
        # The table so far of each run that is under way.
        self.tables: dict[SetupAndSeed, np.ndarray] = {}
        # Files that users' code read, and that this process finds changed or cannot see.
        self.unverified: set[str] = set()
        self.progress = SweepProgress(display, {(k, seed): setups[k].effort for k, seed in runs})
        if watcher:
            watcher.begin([(setups[k].key, seed) for k, seed in runs])
        for k, seed in runs:
            if paused := self._stored_pause(k, seed):
                self.progress.advance((k, seed), paused.notes["fraction"])
                self._see([((k, seed), paused)])
        if resumed := len(self.progress.fractions):
            log.info("%s: the work on %s goes on from where it stopped", display.name, count(resumed, "run"))

    def run_on(self, executor: Executor, runs: Sequence[SetupAndSeed]) -> None:
        """Compute `runs` on `executor`, and add their results to `traces`.

        A run whose code did not reach the executor's workers gets no trace.
        """
        waiting: deque[tuple[SetupAndSeed, Trace | None]] = deque((run, None) for run in runs)
        under_way = 0
        arrived: list[tuple[SetupAndSeed, Trace]] = []
        if isinstance(executor, InProcessExecutor):
            executor.on_progress = self._take_news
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
            self._see(arrived)
            self.progress.show()
            if not under_way:
                return
            results = self._next_results(executor)
            under_way -= len(results)
            arrived = []
            for task, value in results:
                run = _run_of(task)
                if isinstance(value, CannotReplay):
                    self.calls.give_up_replaying(self.setups[run[0]], run[1])
                    waiting.appendleft((run, None))
                elif not isinstance(value, Unsent):
                    arrived.append((run, trace := _as_trace(value)))
                    if trace.status == PAUSED:
                        waiting.appendleft((run, trace))
                    elif trace.notes.get(IGNORES_SEED):
                        self.same_for_all_seeds[self.setups[run[0]].key] = trace

    def _take_news(self, event: Progress) -> None:
        """Store and show what a run that is under way has reported."""
        run, news = _run_of(event.task), event.news
        if isinstance(news, Called):
            self.calls.add(self.setups[run[0]], run[1], news)
            return
        trace = news.trace
        self.progress.advance(run, news.fraction)
        if len(trace.table):
            if news.first:
                trace = trace._replace(table=np.vstack([self.tables[run][: news.first], trace.table]))
            self._see([(run, trace)])
        self.progress.show()

    def _task(self, run: SetupAndSeed, paused: Trace | None) -> Task:
        k, seed = run
        calls = self.calls.for_next_task(self.setups[k], seed)
        arguments = seed, paused or self._stored_pause(k, seed), self.slice_seconds, calls
        return Task(carry_on, k, arguments, reports_progress=True)

    def _next_results(self, executor: Executor) -> list[Result]:
        """Return the results that have come from `executor` since the last call, and take any news."""
        events = executor.events()
        for event in events:
            if isinstance(event, Progress):
                self._take_news(event)
        return [event for event in events if isinstance(event, Result)]

    def _see(self, runs: Sequence[tuple[SetupAndSeed, Trace]]) -> None:
        """Note the table that each of these `runs` has now, and show it to the watcher."""
        traces = {}
        for (k, seed), trace in runs:
            if trace.status in (PAUSED, UNFINISHED):
                trace, self.tables[k, seed] = Trace(UNFINISHED, trace.columns, trace.table, {}), trace.table
                objective = trace.table[-1, trace.columns.index("objective")]
                self.progress.latest[k, seed] = f"{self.setups[k].method.name}, seed {seed}: f = {objective:.6g}"
            traces[self.setups[k].key, seed] = trace
        if self.watcher and traces:
            self.watcher.see(traces)

    def _stored_pause(self, k: int, seed: int) -> Trace | None:
        """Return the paused state that an earlier command left of this run, if it is still valid."""
        setup = self.setups[k]
        trace = self.cache.paused(setup.key, seed)
        return trace if trace and not why_not_reusable(trace.notes, self.check.of(setup)) else None

    def _store(self, run: SetupAndSeed, trace: Trace) -> None:
        k, seed = run
        setup = self.setups[k]
        if trace.status != FAILED:
            self.cache.put(setup.key, seed, trace._replace(notes=self.check.stamped(trace.notes, setup)))
            self.unverified.update(stored_dependencies(trace.notes).changes())
        if trace.status != PAUSED:
            self.traces[setup.key, seed] = trace.for_the_log()
            self.progress.finish(run)
            self.calls.forget(setup, seed)
            self.tables.pop(run, None)


def _run_of(task: Task) -> SetupAndSeed:
    return task.position, task.arguments[0]


def _as_trace(value: Trace | Failure) -> Trace:
    return Trace.failed(value.reason) if isinstance(value, Failure) else value
