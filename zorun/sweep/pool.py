"""The executor that uses a pool of local processes.

It does not use `concurrent.futures`, which gives up on every task when one worker dies, and cannot say whose task that
was.
"""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import NamedTuple

from zorun import large_arrays
from zorun.engine.setup import Setup
from zorun.sweep import processes
from zorun.sweep.capacity import Capacity, gpus_of
from zorun.sweep.compiling import compiling_helpers
from zorun.sweep.evaluators import close_shared_pool
from zorun.sweep.executor import Failure, Progress, Result, Task, run_task
from zorun.sweep.packing import SetupCache, pack

# Windows cannot wait for many more pipes at once. `concurrent.futures` has the same limit.
MAX_WINDOWS_WORKERS = 61
# How many times a task is started when its worker keeps dying.
MOST_ATTEMPTS = 3


class Returned(NamedTuple):
    """A worker's message with the `value` of its task. Any other message is news of its progress."""

    value: object


class Worker(processes.Child):
    """A process of the pool."""

    task: Task | None = None
    # How often that task has been started, by this worker and by any that have died of it.
    attempt = 0
    # The GPU that it alone sees, or an empty string if it sees them all.
    gpu = ""

    def give(self, task: Task, attempt: int = 1) -> None:
        """Send it `task`. If the worker is dead, `Pool.events` finds that out."""
        self.task, self.attempt = task, attempt
        with suppress(OSError):
            large_arrays.send(self.pipe, task)


class Pool:
    """An `Executor` with up to `jobs` worker processes, by default as many as the cores, memory and GPUs allow.

    A worker that dies is replaced, and its task is started again, up to MOST_ATTEMPTS times in all.
    """

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = jobs or processes.usable_cores()
        if sys.platform == "win32":
            self.jobs = min(self.jobs, MAX_WINDOWS_WORKERS)
        self.capacity = Capacity(jobs)
        self.workers: list[Worker] = []
        self.gpus: tuple[str, ...] = ()
        # How many of them may be busy at once. More may be left from earlier setups.
        self.size = 0

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        """Start workers as needed, and give them `setups`.

        A forked worker inherits its setups, so it is replaced. Spawned workers stay from one call to the next, with the
        code that they have loaded and compiled.
        """
        self.setups = setups
        self.packed_setups = b""
        self._stop_forked_workers()
        # A process cannot change the GPUs that it sees, once it has used one.
        if self.gpus != (gpus := gpus_of(setups)):
            self.close()
            self.gpus = gpus
        self.size = self.capacity.workers_for(setups, min(self.jobs, most_tasks))
        # All are started before any is sent its setups, so that they do their imports at the same time.
        while len(self.workers) < self.size:
            self._start_worker()
        for worker in self.workers:
            self._send_setups(worker)

    @property
    def free_slots(self) -> int:
        return self.size - sum(worker.task is not None for worker in self.workers)

    def submit(self, task: Task) -> None:
        next(worker for worker in self.workers if not worker.task).give(task)

    def events(self) -> list[Progress | Result]:
        busy = {worker: worker.task for worker in self.workers if worker.task}
        ready = wait([worker.pipe for worker in busy], timeout=0.2)
        events: list[Progress | Result] = []
        for worker, task in busy.items():
            # A dead worker's child may hold its pipe open, so when all pipes are silent the processes are checked.
            if worker.pipe not in ready and (ready or worker.process.is_alive()):
                continue
            message = None
            with suppress(EOFError, OSError):
                message = large_arrays.receive(worker.pipe) if worker.pipe in ready or worker.pipe.poll() else None
            if message is None:
                events += self._replace_dead_worker(worker, task)
            elif isinstance(message, Returned):
                worker.task = None
                events.append(Result(task, message.value))
            else:
                events.append(Progress(task, message))
        return events

    def close(self) -> None:
        self._stop_forked_workers()
        spawned, self.workers = self.workers, []
        if spawned:
            processes.stop_gracefully(spawned, interrupt=any(worker.task for worker in spawned))

    def _start_worker(self) -> Worker:
        inherited = self.setups if processes.can_fork() else None
        gpu = min(self.gpus, key=[worker.gpu for worker in self.workers].count, default="")
        worker = Worker(_serve, inherited, self.jobs, gc.get_threshold(), gpu)
        worker.gpu = gpu
        self.workers.append(worker)
        return worker

    def _send_setups(self, worker: Worker) -> None:
        if not worker.is_forked:
            self.packed_setups = self.packed_setups or pack(self.setups)
            with suppress(OSError):
                worker.pipe.send(self.packed_setups)

    def _stop_forked_workers(self) -> None:
        for worker in [worker for worker in self.workers if worker.is_forked]:
            self._stop_worker(worker)

    def _stop_worker(self, worker: Worker) -> None:
        worker.stop()
        self.workers.remove(worker)

    def _replace_dead_worker(self, worker: Worker, task: Task) -> list[Result]:
        """Give the `task` of `worker` to a new one, or return its failure if it has had all its attempts."""
        self._stop_worker(worker)
        successor = self._start_worker()
        self._send_setups(successor)
        if worker.attempt < MOST_ATTEMPTS:
            successor.give(task, worker.attempt + 1)
            return []
        cause = worker.cause_of_death
        if worker.process.exitcode == -getattr(signal, "SIGKILL", 9):
            cause += ". That often means that the memory ran out; try fewer --jobs"
        return [Result(task, Failure(f"its worker died {MOST_ATTEMPTS} times, the last time with {cause}"))]


def _serve(
    pipe: Connection, inherited: Sequence[Setup] | None, jobs: int, thresholds: tuple[int, ...], gpu: str
) -> None:
    """Run the tasks that come through `pipe`, on the `inherited` setups or else on the last that were sent."""
    if gpu:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu
    processes.limit_to_one_thread()
    # The command collects garbage rarely, which makes compiling quicker. A spawned worker would not inherit that.
    gc.set_threshold(*thresholds)
    # The libraries' objects last. Searching them for garbage would delay the worker's end by half a second.
    gc.freeze()
    received = SetupCache()
    try:
        while True:
            message = large_arrays.receive(pipe)
            if isinstance(message, bytes):
                received.receive(message)
                continue
            with compiling_helpers(jobs):
                value = run_task(inherited or received, message, partial(large_arrays.send, pipe))
            # A program without a console, as pythonw starts it, has no standard streams.
            if sys.stdout:
                sys.stdout.flush()
            large_arrays.send(pipe, Returned(value))
            # A paused trace holds the run's arrays, which the next run must not find still in memory.
            del value
    finally:
        close_shared_pool()
