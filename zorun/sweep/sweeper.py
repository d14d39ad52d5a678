"""Getting the traces of a set of runs, from the cache where it has them and otherwise from the workers."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zorun.engine.assembly import starting_point
from zorun.engine.isolation import isolated
from zorun.engine.setup import Setup
from zorun.engine.trace import Trace
from zorun.errors import InputError, import_extra
from zorun.store.cache import RunCache
from zorun.store.reuse import why_not_reusable
from zorun.sweep import processes
from zorun.sweep.compiling import compile_before_forking
from zorun.sweep.computation import Computation, Traces, Watcher
from zorun.sweep.executor import Executor, InProcessExecutor, Task, Unsent, results_of
from zorun.sweep.optima import Optima
from zorun.sweep.pool import Pool
from zorun.sweep.progress import ProgressDisplay, SetupAndSeed
from zorun.sweep.value_check import ValueCheck
from zorun.usercode import running

if TYPE_CHECKING:
    from distributed import Client
    from pandas import DataFrame

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """The settings of a command that say how to run a spec, and do not change its numbers.

    Attributes:
        out: The folder that holds each experiment's folder of results.
        jobs: The number of local worker processes, or None for as many as the cores and the memory allow.
        force: Whether to compute cached runs again.
        plot: Whether to draw the figures.
        scheduler: A Dask scheduler's address or a client, to use in place of local processes.
        flags: The flags that changed the spec, for the command that the manifest gives to remake the results.
        pool: Local workers that outlive a sweep, and that the caller closes. By default each sweep has its own.
        callback: What gets the new rows of the log as they arrive.
        same_for_all_seeds: The runs of this command that have ignored their seeds, by their setups' keys.
    """

    out: Path = Path("results")
    jobs: int | None = None
    force: bool = False
    plot: bool = True
    scheduler: "str | Client | None" = None
    flags: list[str] = field(default_factory=list)
    pool: Pool | None = None
    callback: "Callable[[DataFrame], object] | None" = None
    same_for_all_seeds: dict[str, Trace] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs must be at least 1, not {self.jobs}")

    def executor(self) -> Executor:
        """Return an executor of the kind that these options ask for."""
        if self.scheduler is None:
            return self.pool or Pool(self.jobs)
        import_extra("distributed", "dask")
        from zorun.sweep.cluster import Cluster

        return Cluster(self.scheduler)


class Sweeper:
    """The source of one experiment's runs. Its workers serve every call of `traces`, until the `with` block ends.

    Args:
        name: The experiment's name, for messages.
        cache: Where its runs are stored.
        options: How to run them.
        optima: The optima of their problems, which it finds at its first call.
        is_search: Whether `traces` will be called for many rounds, which are then not announced one by one.
    """

    def __init__(self, name: str, cache: RunCache, options: Options, optima: Optima, is_search: bool = False) -> None:
        self.name, self.cache, self.options, self.optima = name, cache, options, optima
        self.display = ProgressDisplay(name, is_search)
        self.executor: Executor | None = None
        self.is_starting_again = False
        self.examined_problems: set[str] = set()
        self.check = ValueCheck(cache, self._call_on_workers)

    def __enter__(self) -> "Sweeper":
        return self

    def __exit__(self, *exception: object) -> None:
        self.display.close()
        if self.executor and self.executor is not self.options.pool:
            self.executor.close()

    def traces(self, setups: Iterable[Setup], seeds: Sequence[int], watcher: Watcher | None = None) -> Traces:
        """Return the trace of each of `setups` on each of `seeds`.

        Those that the cache does not have are computed, as any `watcher` looks on.
        """
        unique = list({setup.key: setup for setup in setups}.values())
        for setup in unique:
            self._examine_start(setup, seeds[0])
        self.check.check(unique, self.options.force)
        unique = list(map(self.check.with_findings, unique))
        traces: Traces = {}
        missing = []
        for k, setup in enumerate(unique):
            for seed in seeds:
                if self.options.force:
                    self.cache.forget(setup.key, seed, "paused")
                elif trace := self._cached(setup, seed):
                    traces[setup.key, seed] = trace.for_the_log()
                    continue
                missing.append((k, seed))
        self.display.begin_round(len(traces), len(missing))
        if missing:
            traces |= (computed := self._compute(unique, missing, watcher))
            if self.check.compare_starts(unique, computed) or self.check.add_best_points(unique, traces):
                log.info("%s: the objective is noisy after all, so its runs start again", self.name)
                self.is_starting_again = True
                return self.traces(unique, seeds, watcher)
        self.optima.find(self._call_on_workers)
        for setup in unique:
            for seed in seeds:
                self._warn_of_notes(setup, traces[setup.key, seed])
        return traces

    def _examine_start(self, setup: Setup, seed: int) -> None:
        """Warn of what looks wrong with a user's problem at the start of this `seed`, once for each problem."""
        if setup.problem_code and setup.problem_key not in self.examined_problems:
            self.examined_problems.add(setup.problem_key)
            with running(setup.problem_code, name="the check of your problem at its start"), isolated(setup, seed):
                for warning in setup.problem.warnings_at_start(starting_point(setup, seed)):
                    self.display.warn(warning)

    def _cached(self, setup: Setup, seed: int) -> Trace | None:
        """Return the finished run from the cache, if it is there and still valid."""
        trace, probes = self.cache.finished(setup.key, seed), self.check.of(setup)
        if trace and (reason := why_not_reusable(trace.notes, probes)):
            if not self.is_starting_again:
                self.display.warn(f"{self.name}: some stored runs are computed again, because {reason}")
            return None
        return trace

    def _call_on_workers(self, function: Callable[..., object], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """A `CallOnWorkers`. Each call is made in the process that would compute the runs of its setup."""
        setups = [call[0] for call in calls]
        tasks = [Task(function, k, call[1:]) for k, call in enumerate(calls)]
        values: dict[int, Any] = {}
        if identified := [task for task in tasks if not setups[task.position].why_unidentified]:
            self.executor = self.executor or self.options.executor()
            self.executor.open(setups, len(identified))
            results = results_of(self.executor, identified)
            values = {task.position: value for task, value in results if not isinstance(value, Unsent)}
        here = InProcessExecutor()
        here.open(setups, 1)
        for task, value in results_of(here, [task for task in tasks if task.position not in values]):
            values[task.position] = value
        return [values[k] for k in range(len(calls))]

    def _compute(self, setups: list[Setup], runs: list[SetupAndSeed], watcher: Watcher | None) -> Traces:
        """Compute `runs` on the workers, and then in this process those whose code cannot reach a worker."""
        # The longest runs go first, so that no worker is left alone with one at the end.
        # Equal ones go seed by seed, so that workers compile different loops and seldom repeat a run that ignores it.
        runs = sorted(runs, key=lambda run: (-setups[run[0]].effort, run[1]))
        identified = {k for k, _ in runs if not setups[k].why_unidentified}
        for setup in setups:
            if setup.why_unidentified:
                self.display.warn(
                    "your code cannot be identified, so it runs in this process, one run at a time, "
                    f"and anew each time: {setup.why_unidentified}"
                )
        if identified:
            self.executor = self.executor or self.options.executor()
            if isinstance(self.executor, Pool) and processes.can_fork():
                compile_before_forking([setups[k] for k in sorted(identified)], self.executor.jobs)
        # The optima are found only now, so that their workers inherit what has been compiled.
        self.optima.find(self._call_on_workers)
        with_minimisers = list(map(self.optima.with_minimiser, setups))
        same = self.options.same_for_all_seeds
        computation = Computation(self.display, with_minimisers, runs, self.check, same, watcher)
        if identified and self.executor:
            computation.run_on(self.executor, [(k, seed) for k, seed in runs if k in identified])
        remaining = [(k, seed) for k, seed in runs if (setups[k].key, seed) not in computation.traces]
        if any(k in identified for k, _ in remaining):
            self.display.warn(
                "your code cannot be sent to a worker whole, or it builds another problem there, so it runs in this "
                "process, one run at a time"
            )
        if remaining:
            computation.run_on(InProcessExecutor(), remaining)
        for path in computation.unverified:
            self.display.warn(f"{path} is missing or changed here, so the runs that used it will be computed again")
        return computation.traces

    def _warn_of_notes(self, setup: Setup, trace: Trace) -> None:
        method = setup.method.name
        if why := trace.notes.get("uncompiled"):
            self.display.warn(f"{method} runs uncompiled, and so more slowly, because Numba cannot compile it: {why}")
        for warning in trace.notes.get("warnings", ()):
            self.display.warn(f"{method}: {warning}")
