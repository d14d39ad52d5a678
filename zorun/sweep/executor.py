"""What the local pool and a Dask cluster have in common."""

import os
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from zorun.engine.setup import Setup
from zorun.engine.trace import UNSENT, Trace
from zorun.engine.work import reason_for, work
from zorun.sweep.packing import SetupCache, Unsendable

# How often a run is started when its worker keeps dying.
MOST_ATTEMPTS = 3
REPORT_SECONDS = 0.5

# The position of a setup in its list, and a seed. Together they name one run.
SetupAndSeed = tuple[int, int]


class Task(NamedTuple):
    """One seed of one setup, carried on for a slice of time. A slice ends in a trace that is final or paused."""

    setup: int
    seed: int
    paused: Trace | None = None

    @property
    def run(self) -> SetupAndSeed:
        """The run that this task is a slice of."""
        return self.setup, self.seed


class Progress(NamedTuple):
    task: Task
    fraction: float


class Result(NamedTuple):
    task: Task
    trace: Trace


class Executor(Protocol):
    """Workers that hold the setups. Only the caller writes to disk."""

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None: ...

    @property
    def free_slots(self) -> int:
        """How many more tasks it would take now."""

    def submit(self, task: Task) -> None: ...

    def events(self) -> list[Progress | Result]:
        """What has happened since the last call. Waits briefly if nothing has."""

    def close(self) -> None: ...


def slice_seconds() -> float:
    return float(os.environ.get("ZORUN_SAVE_SECONDS", 60))


def run_task(setups: Sequence[Setup] | SetupCache, task: Task, seconds: float, send: Callable[[float], None]) -> Trace:
    """Do one task, and `send` its progress now and then."""
    last_report = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal last_report
        if time.monotonic() - last_report > REPORT_SECONDS:
            last_report = time.monotonic()
            send(fraction)

    try:
        setup = setups[task.setup]
    except Unsendable:
        return Trace(UNSENT, [], np.zeros(0), {}, {})
    except Exception as error:
        return Trace.failed(reason_for(error))
    return work(setup, task.seed, task.paused, seconds, report)
