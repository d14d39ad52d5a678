"""Tasks, the interface of an executor that does them, and the executor that needs no workers."""

import os
from collections.abc import Callable, Sequence
from contextlib import chdir
from typing import Any, NamedTuple, Protocol

from threadpoolctl import threadpool_limits

from zorun.engine.setup import Setup
from zorun.engine.work import reason_for
from zorun.sweep.evaluators import close_shared_pool
from zorun.sweep.packing import SetupCache, Unsendable
from zorun.usercode import global_random, one_torch_thread


class Task(NamedTuple):
    """The call `function(setup, *arguments)`, for the setup at this `position` among an executor's.

    A function that `reports_progress` gets one more argument, which it calls with any news of its work.
    """

    function: Callable[..., object]
    position: int
    arguments: tuple[Any, ...] = ()
    reports_progress: bool = False


class Progress(NamedTuple):
    """The `news` that a `task` has reported."""

    task: Task
    news: Any


class Result(NamedTuple):
    """The `value` that the function of a `task` has returned, or else a `Failure`."""

    task: Task
    value: Any


class Failure(NamedTuple):
    """The `reason` why a task returned nothing, such as the death of its worker."""

    reason: str


class Unsent(Failure):
    """The failure of a task whose code did not reach the worker whole. The caller's own process can still do it."""


# Calls a function with each tuple of arguments, of which the first is a setup, and returns the values in order.
CallOnWorkers = Callable[[Callable[..., object], Sequence[tuple[Any, ...]]], list[Any]]


class Executor(Protocol):
    """A set of workers that hold the setups and do tasks. Only the caller writes to disk."""

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        """Give the workers `setups` in place of any earlier ones. No more than `most_tasks` will run at once."""

    @property
    def free_slots(self) -> int:
        """How many more tasks it would take now."""

    def submit(self, task: Task) -> None:
        """Start `task`. There must be a free slot."""

    def events(self) -> list[Progress | Result]:
        """Return what has happened since the last call. Wait briefly if nothing has."""

    def close(self) -> None:
        """Stop any tasks that are under way, and release the workers."""


def results_of(executor: Executor, tasks: Sequence[Task]) -> list[Result]:
    """Do `tasks` on an open `executor`, and return their results in any order."""
    waiting = list(tasks)
    results: list[Result] = []
    while len(results) < len(tasks):
        while waiting and executor.free_slots > 0:
            executor.submit(waiting.pop())
        results += [event for event in executor.events() if isinstance(event, Result)]
    return results


def run_task(setups: Sequence[Setup] | SetupCache, task: Task, send: Callable[[object], None]) -> object:
    """Do `task` in this process, and return its value. Any news of its progress goes to `send`."""
    arguments = (*task.arguments, send) if task.reports_progress else task.arguments
    try:
        return task.function(setups[task.position], *arguments)
    except Unsendable:
        return Unsent("its code did not reach the worker whole")
    except Exception as error:
        return Failure(reason_for(error))


class InProcessExecutor:
    """An `Executor` that does one task after another in the caller's own process, for code that cannot be sent.

    A task blocks `events` until it ends, so its progress goes straight to `on_progress`.
    """

    def __init__(self) -> None:
        self.on_progress: Callable[[Progress], None] = lambda progress: None
        self.task: Task | None = None

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        self.setups = setups

    @property
    def free_slots(self) -> int:
        return int(self.task is None)

    def submit(self, task: Task) -> None:
        self.task = task

    def events(self) -> list[Progress | Result]:
        task, self.task = self.task, None
        assert task is not None
        folder = os.getcwd()

        def send(news: object) -> None:
            # Users' code may have changed the working folder, from which the results folder is found.
            with chdir(folder), global_random.preserved():
                self.on_progress(Progress(task, news))

        with one_torch_thread(), threadpool_limits(1), global_random.preserved():
            try:
                return [Result(task, run_task(self.setups, task, send))]
            finally:
                close_shared_pool()

    def close(self) -> None:
        self.task = None
