"""The executor that uses a pool of local processes.

It does not use `concurrent.futures`, which gives up on every task when one worker dies, and cannot say whose task that
was.
"""

import gc
import signal
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from zorun.engine.setup import Setup
from zorun.engine.trace import Trace
from zorun.sweep import pipes, processes
from zorun.sweep.capacity import Capacity
from zorun.sweep.compiling import compiling_helpers
from zorun.sweep.executor import MOST_ATTEMPTS, Progress, Result, SetupAndSeed, Task, run_task, slice_seconds
from zorun.sweep.packing import SetupCache, pack

# Windows cannot wait for many more pipes at once. `concurrent.futures` has the same limit.
MAX_WINDOWS_WORKERS = 61


class Worker(processes.Child):
    """A process of the pool, with the task that it is running, if any."""

    task: Task | None = None


class Pool:
    """An `Executor` with up to `jobs` worker processes, by default as many as the cores and the memory allow.

    A worker that dies is replaced, and its task is started again, up to MOST_ATTEMPTS times for each run.
    """

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = jobs or processes.usable_cores()
        if sys.platform == "win32":
            self.jobs = min(self.jobs, MAX_WINDOWS_WORKERS)
        self.capacity = Capacity(jobs)
        self.workers: list[Worker] = []
        # How many of them may be busy at once. More may be left from earlier setups.
        self.size = 0
        self.deaths: Counter[SetupAndSeed] = Counter()

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        """Start workers as needed, and give them `setups`.

        A forked worker inherits its setups, so it is replaced. Spawned workers stay from one call to the next, with the
        code that they have loaded and compiled.
        """
        self.setups = setups
        self.packed_setups = b""
        self.deaths.clear()
        self._stop_forked_workers()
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
        worker = next(worker for worker in self.workers if worker.task is None)
        worker.task = task
        # If the worker is dead, `events` finds that out.
        with suppress(OSError):
            pipes.send(worker.pipe, task)

    def events(self) -> list[Progress | Result]:
        busy = {worker: worker.task for worker in self.workers if worker.task is not None}
        ready = wait([worker.pipe for worker in busy], timeout=0.2)
        events: list[Progress | Result] = []
        for worker, task in busy.items():
            # A dead worker's child may hold its pipe open, so when all pipes are silent the processes are checked.
            if worker.pipe not in ready and (ready or worker.process.is_alive()):
                continue
            message = None
            with suppress(EOFError, OSError):
                message = pipes.receive(worker.pipe) if worker.pipe in ready or worker.pipe.poll() else None
            if message is None:
                events += self._replace_dead_worker(worker, task)
            elif isinstance(message, Trace):
                worker.task = None
                events.append(Result(task, message))
            else:
                events.append(Progress(task.run, message))
        return events

    def close(self) -> None:
        self._stop_forked_workers()
        spawned, self.workers = self.workers, []
        if spawned:
            processes.stop_gracefully(spawned, interrupt=any(worker.task is not None for worker in spawned))

    def _start_worker(self) -> Worker:
        inherited = self.setups if processes.can_fork() else None
        self.workers.append(Worker(_serve, inherited, self.jobs, slice_seconds(), gc.get_threshold()))
        return self.workers[-1]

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
        """Start a new worker and submit `task` again, or return its failure if it has had all its attempts."""
        self._stop_worker(worker)
        self._send_setups(self._start_worker())
        self.deaths[task.run] += 1
        if self.deaths[task.run] < MOST_ATTEMPTS:
            self.submit(task)
            return []
        code = worker.process.exitcode
        assert code is not None
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        if code == -getattr(signal, "SIGKILL", 9):
            cause += ". That often means that the memory ran out; try fewer --jobs"
        return [Result(task, Trace.failed(f"its worker died {MOST_ATTEMPTS} times, the last time with {cause}"))]


def _serve(
    pipe: Connection, inherited: Sequence[Setup] | None, jobs: int, seconds: float, thresholds: tuple[int, ...]
) -> None:
    """Run the tasks that come through `pipe`, on the `inherited` setups or else on the last that were sent."""
    processes.limit_to_one_thread()
    # The command collects garbage rarely, which makes compiling quicker. A spawned worker would not inherit that.
    gc.set_threshold(*thresholds)
    # The libraries' objects last. Searching them for garbage would delay the worker's end by half a second.
    gc.freeze()
    received = SetupCache()
    while True:
        message = pipes.receive(pipe)
        if isinstance(message, bytes):
            received.receive(message)
            continue
        with compiling_helpers(jobs):
            trace = run_task(inherited or received, message, seconds, pipe.send)
        # A program without a console, as pythonw starts it, has no standard streams.
        if sys.stdout:
            sys.stdout.flush()
        pipes.send(pipe, trace)
        # A paused trace holds the run's arrays, which the next run must not find still in memory.
        del trace
