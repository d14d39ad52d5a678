"""The interface of an executor, and the work that each kind of executor does for a task."""

import os
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from zorun.engine.probing import probe
from zorun.engine.setup import Setup
from zorun.engine.trace import UNSENT, Trace
from zorun.engine.work import reason_for, work
from zorun.sweep.packing import SetupCache, Unsendable

# How many times a run is started when its worker keeps dying.
MOST_ATTEMPTS = 3
REPORT_SECONDS = 0.5

# The position of a setup in its list, and a seed. Together they name one run.
SetupAndSeed = tuple[int, int]


class Task(NamedTuple):
    """A request to carry one run on for a slice of time. The slice ends in a trace that is final or paused.

    Attributes:
        run: The run, among the setups that the executor was opened with.
        paused: The trace to go on from, or None to start.
        points: If given, the task is no run. It probes the setup's problem at these points.
    """

    run: SetupAndSeed
    paused: Trace | None = None
    points: Sequence[np.ndarray] | None = None


class Progress(NamedTuple):
    """A report that a `run` has spent this `fraction` of its budget."""

    run: SetupAndSeed
    fraction: float


class Result(NamedTuple):
    """The `trace` that a `task` ended in."""

    task: Task
    trace: Trace


class Executor(Protocol):
    """A set of workers that hold the setups and run tasks. Only the caller writes to disk."""

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        """Give the workers `setups` in place of any earlier ones. No more than `most_tasks` will run at once."""

    @property
    def free_slots(self) -> int:
        """How many more tasks it would take now."""

    def can_queue(self, run: SetupAndSeed) -> bool:
        """Return whether it would take a task that starts `run` afresh, even without a free slot."""

    def submit(self, task: Task) -> None:
        """Start or queue `task`. There must be a free slot, unless `can_queue` allows the task."""

    def events(self) -> list[Progress | Result]:
        """Return what has happened since the last call. Wait briefly if nothing has."""

    def close(self) -> None:
        """Stop any tasks that are under way, and release the workers."""


def results_of(executor: Executor, tasks: Sequence[Task]) -> list[Result]:
    """Run `tasks`, none of which can pause, on an open `executor`. Return their results in any order."""
    waiting = list(tasks)
    results: list[Result] = []
    while len(results) < len(tasks):
        while waiting and executor.free_slots > 0:
            executor.submit(waiting.pop())
        results += [event for event in executor.events() if isinstance(event, Result)]
    return results


def slice_seconds() -> float:
    """Return how long a task works before its run is paused and saved."""
    return float(os.environ.get("ZORUN_SAVE_SECONDS", 60))


def run_task(setups: Sequence[Setup] | SetupCache, task: Task, seconds: float, send: Callable[[float], None]) -> Trace:
    """Run one task in this process, and return its trace. The status is UNSENT if its code did not arrive intact.

    Args:
        setups: The setups, by position.
        task: What to run.
        seconds: About how long to work before pausing.
        send: Called now and then with the share of the budget that is spent.
    """
    last_report = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal last_report
        if time.monotonic() - last_report > REPORT_SECONDS:
            last_report = time.monotonic()
            send(fraction)

    position, seed = task.run
    try:
        setup = setups[position]
        if task.points is not None:
            return probe(setup, task.points)
    except Unsendable:
        return Trace(UNSENT, [], np.zeros(0), {}, {})
    except Exception as error:
        return Trace.failed(reason_for(error))
    return work(setup, seed, task.paused, seconds, report)
