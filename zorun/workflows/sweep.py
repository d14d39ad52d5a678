"""Getting the traces of a set of runs: from the cache where it has them, else from the workers."""

import logging
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zorun.engine import processes
from zorun.engine.executor import Executor, Progress, Task
from zorun.engine.pool import Pool
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.engine.trace import FAILED, PAUSED, Trace
from zorun.store.cache import RunCache
from zorun.text import count
from zorun.workflows.progress import SweepProgress

log = logging.getLogger(__name__)

Traces = dict[tuple[str, int], Trace]


@dataclass(frozen=True)
class Options:
    """How to run, as opposed to what."""

    out: Path = Path("results")
    jobs: int | None = None
    force: bool = False
    plot: bool = True
    # A Dask scheduler's address, or a Client.
    scheduler: Any = None
    # The flags that changed the spec, for the command that remakes the results.
    flags: list[str] = field(default_factory=list)

    def executor(self) -> Executor:
        if self.scheduler is None:
            return Pool(self.jobs)
        from zorun.engine.cluster import Cluster

        return Cluster(self.scheduler)


def sweep(name: str, setups: Iterable[Setup], seeds: Sequence[int], cache: RunCache, options: Options) -> Traces:
    unique = list({setup.key: setup for setup in setups}.values())
    traces: Traces = {}
    missing = []
    for k, setup in enumerate(unique):
        for seed in seeds:
            if options.force:
                cache.forget_paused(setup.key, seed)
            if not options.force and (trace := cache.finished(setup.key, seed)):
                traces[setup.key, seed] = trace._replace(arrays={})
            else:
                missing.append((k, seed))
    log.info(
        "%s: %s, %d cached, %d to compute", name, count(len(traces) + len(missing), "run"), len(traces), len(missing)
    )
    if missing:
        if options.scheduler is None:
            _compile_once([unique[k] for k in dict.fromkeys(k for k, _ in missing)])
        # The longest first, so that no worker is left alone with one at the end.
        missing.sort(key=lambda run: -unique[run[0]].effort)
        traces |= _compute(name, unique, missing, cache, options.executor())
    notes = {(setup.method.name, traces[setup.key, seeds[0]].notes.get("uncompiled")) for setup in unique}
    for method, why in notes:
        if why:
            log.warning("%s runs uncompiled, and so more slowly, because Numba cannot compile it: %s", method, why)
    return traces


def _compute(
    name: str, setups: list[Setup], runs: list[tuple[int, int]], cache: RunCache, executor: Executor
) -> Traces:
    traces: Traces = {}
    waiting = deque(runs)
    progress = SweepProgress(name, {run: setups[run[0]].effort for run in runs})
    resumable = {path.stem for path in cache.folder.glob("*.paused")}
    for k, seed in runs if resumable else ():
        if paused := cache.paused(setups[k].key, seed):
            progress.advance((k, seed), paused.notes["fraction"])
            log.info(
                "%s: %s, seed %d, goes on from %.0f%%",
                name,
                setups[k].method.name,
                seed,
                100 * paused.notes["fraction"],
            )

    def feed() -> None:
        while waiting and executor.free > 0:
            k, seed = waiting.popleft()
            has_state = f"{setups[k].key}-{seed}" in resumable
            executor.submit(Task(k, seed, cache.paused(setups[k].key, seed) if has_state else None))

    with closing(executor):
        executor.open(setups, len(runs))
        with progress:
            feed()
            while len(traces) < len(runs):
                for event in executor.events():
                    (k, seed), key = event.task[:2], setups[event.task.setup].key
                    if isinstance(event, Progress):
                        if (key, seed) not in traces:
                            progress.advance((k, seed), event.fraction)
                        continue
                    if event.trace.status != FAILED:
                        cache.put(key, seed, event.trace)
                    if event.trace.status == PAUSED:
                        executor.submit(Task(k, seed, event.trace))
                    else:
                        traces[key, seed] = event.trace._replace(arrays={})
                        progress.finish((k, seed))
                feed()
                progress.show()
    return traces


def _compile_once(setups: list[Setup]) -> None:
    """Compile here, or load from the disk cache, so that the workers start with the code."""
    kinds = {(s.method.name, s.sampling.name, type(s.problem)): s for s in setups if s.problem.cheap_to_try}
    # A second process works from the other end of the list. The cache's locks keep the two from doing one thing twice.
    can_share = len(kinds) > 1 and processes.can_fork_a_helper()
    helper = processes.Child(lambda pipe: _warm_up(reversed(kinds.values()))) if can_share else None
    try:
        _warm_up(kinds.values())
    finally:
        if helper:
            helper.stop()


def _warm_up(setups: Iterable[Setup]) -> None:
    for setup in setups:
        # A fault shows again in the worker, where it fails that run alone.
        with suppress(Exception):
            Run(setup, 0).go(seconds=-1)
