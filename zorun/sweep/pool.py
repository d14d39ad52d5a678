"""The executor that uses a pool of local processes.

It does not use `concurrent.futures`, which gives up on every task when one worker dies, and cannot say whose task that
was.
"""

import gc
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from zorun.engine.setup import Setup
from zorun.engine.trace import IGNORES_SEED, OK, Trace
from zorun.files import digest
from zorun.sweep import pipes, processes
from zorun.sweep.capacity import Capacity, gpus_of
from zorun.sweep.compiling import compiling_helpers
from zorun.sweep.executor import MOST_ATTEMPTS, Progress, Result, SetupAndSeed, Task, run_task, slice_seconds
from zorun.sweep.packing import SetupCache, pack

# Windows cannot wait for many more pipes at once. `concurrent.futures` has the same limit.
MAX_WINDOWS_WORKERS = 61
# A run is short if it takes less than this. The time that a worker waits for its next task then matters.
SHORT_SECONDS = 0.05
# The most tasks that a worker has at once. With a queue, the parent wakes less often and so delays the workers less.
MOST_TASKS = 8


class Worker(processes.Child):
    """A process of the pool.

    Attributes:
        tasks: The task that it is running, if any, and after it those that wait in its pipe.
        busy_since: When it started on the first of these.
        gpu: The GPU that it alone sees, or an empty string if it sees them all.
    """

    tasks: tuple[Task, ...] = ()
    busy_since = 0.0
    gpu = ""

    def give(self, task: Task) -> None:
        """Send it `task`. If the worker is dead, `Pool.events` finds that out."""
        if not self.tasks:
            self.busy_since = time.monotonic()
        self.tasks += (task,)
        with suppress(OSError):
            pipes.send(self.pipe, task)

    def finish_task(self) -> float:
        """Note that its first task has ended, and return about how many seconds that took."""
        started, self.busy_since = self.busy_since, time.monotonic()
        self.tasks = self.tasks[1:]
        return self.busy_since - started


class Pool:
    """An `Executor` with up to `jobs` worker processes, by default as many as the cores, memory and GPUs allow.

    A worker that dies is replaced, and its task is started again, up to MOST_ATTEMPTS times for each run.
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
        self.deaths: Counter[SetupAndSeed] = Counter()
        # Whether the last run with each `_workload` was short.
        self.is_short: dict[str, bool] = {}

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        """Start workers as needed, and give them `setups`.

        A forked worker inherits its setups, so it is replaced. Spawned workers stay from one call to the next, with the
        code that they have loaded and compiled.
        """
        self.setups = setups
        self.workloads = list(map(_workload, setups))
        self.packed_setups = b""
        self.deaths.clear()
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
        return self.size - sum(bool(worker.tasks) for worker in self.workers)

    def can_queue(self, run: SetupAndSeed) -> bool:
        """Return whether `run` is short and a queue has room. A queued long run could leave other workers idle."""
        has_room = any(0 < len(worker.tasks) < MOST_TASKS for worker in self.workers)
        return has_room and self.is_short.get(self.workloads[run[0]], False)

    def submit(self, task: Task) -> None:
        # Without a free slot, an idle worker is one that the memory does not allow.
        allowed = [worker for worker in self.workers if worker.tasks or self.free_slots > 0]
        min(allowed, key=lambda worker: len(worker.tasks)).give(task)

    def events(self) -> list[Progress | Result]:
        busy = {worker: worker.tasks[0] for worker in self.workers if worker.tasks}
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
                events += self._replace_dead_worker(worker)
            elif isinstance(message, Trace):
                self._note_length(task, message, worker.finish_task())
                events.append(Result(task, message))
            else:
                events.append(Progress(task.run, message))
        return events

    def close(self) -> None:
        self._stop_forked_workers()
        spawned, self.workers = self.workers, []
        if spawned:
            processes.stop_gracefully(spawned, interrupt=any(worker.tasks for worker in spawned))

    def _note_length(self, task: Task, trace: Trace, seconds: float) -> None:
        """Learn from a `task` that ended in `trace` after so many `seconds` whether runs like it may be queued."""
        workload = self.workloads[task.run[0]]
        # A run that ignores its seed would be computed again for each seed in the queue.
        if seconds >= SHORT_SECONDS or trace.notes.get(IGNORES_SEED):
            self.is_short[workload] = False
        elif trace.status == OK and not task.paused and task.points is None:
            self.is_short[workload] = True

    def _start_worker(self) -> Worker:
        inherited = self.setups if processes.can_fork() else None
        gpu = min(self.gpus, key=[worker.gpu for worker in self.workers].count, default="")
        worker = Worker(_serve, inherited, self.jobs, slice_seconds(), gc.get_threshold(), gpu)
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

    def _replace_dead_worker(self, worker: Worker) -> list[Result]:
        """Give the tasks of `worker` to a new one. Return the failure of the first if it has had all its attempts."""
        self._stop_worker(worker)
        successor = self._start_worker()
        self._send_setups(successor)
        task, *queued = worker.tasks
        self.deaths[task.run] += 1
        has_attempts_left = self.deaths[task.run] < MOST_ATTEMPTS
        remaining = [task, *queued] if has_attempts_left else queued
        for each in remaining:
            successor.give(each)
        if has_attempts_left:
            return []
        code = worker.process.exitcode
        assert code is not None
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        if code == -getattr(signal, "SIGKILL", 9):
            cause += ". That often means that the memory ran out; try fewer --jobs"
        return [Result(task, Trace.failed(f"its worker died {MOST_ATTEMPTS} times, the last time with {cause}"))]


def _workload(setup: Setup) -> str:
    """Return a hash that is equal for setups whose runs take about equally long, whatever their step size."""
    return digest([setup.method.identity, setup.problem_key, setup.effort])


def _serve(
    pipe: Connection,
    inherited: Sequence[Setup] | None,
    jobs: int,
    seconds: float,
    thresholds: tuple[int, ...],
    gpu: str,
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
