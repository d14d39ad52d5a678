"""A pool of local processes.

It is not `concurrent.futures`, which gives up on every task when one worker dies and cannot say whose task it was.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from zorun.engine.executor import TRIES, Progress, Result, Task, perform, slice_seconds
from zorun.engine.setup import Setup
from zorun.engine.trace import Trace

# Forked workers share the parent's data and compiled code. Elsewhere forking is unsafe, and each gets one copy.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A container may see every core of its host and still be held to a few.
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores, max(-(-quota // period), 1))
    return cores


@dataclass
class Worker:
    process: Any
    pipe: Connection
    task: Task | None = None


class Pool:
    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = jobs or usable_cores()
        self.workers: list[Worker] = []
        self.deaths: Counter[tuple[int, int]] = Counter()

    def open(self, setups: Sequence[Setup], most_tasks: int) -> None:
        self.setups = setups if START_METHOD == "fork" else cloudpickle.dumps(setups)
        for _ in range(min(self.jobs, most_tasks)):
            self._hire()

    @property
    def free(self) -> int:
        return sum(worker.task is None for worker in self.workers)

    def submit(self, task: Task) -> None:
        worker = next(worker for worker in self.workers if worker.task is None)
        worker.task = task
        # If the worker is dead, `events` finds that out.
        with suppress(OSError):
            worker.pipe.send(task)

    def events(self) -> list[Progress | Result]:
        busy = [worker for worker in self.workers if worker.task is not None]
        ready = wait([worker.pipe for worker in busy], timeout=0.2)
        events: list[Progress | Result] = []
        for worker in busy:
            task = worker.task
            assert task is not None
            # A child of the worker may hold its pipe open, so silence alone proves nothing.
            if worker.pipe not in ready and (ready or worker.process.is_alive()):
                continue
            message = None
            with suppress(EOFError, OSError):
                message = worker.pipe.recv() if worker.pipe in ready or worker.pipe.poll() else None
            if message is None:
                events += self._replace(worker, task)
            elif isinstance(message, Trace):
                worker.task = None
                events.append(Result(task, message))
            else:
                events.append(Progress(task, message))
        return events

    def close(self) -> None:
        for worker in self.workers:
            worker.process.kill()
        for worker in self.workers:
            worker.process.join()
            worker.pipe.close()
        self.workers.clear()

    def _hire(self) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self.setups, theirs, slice_seconds()))
        with _safe_to_start():
            process.start()
            self.workers.append(Worker(process, ours))
        theirs.close()

    def _replace(self, worker: Worker, task: Task) -> list[Result]:
        worker.process.kill()
        worker.process.join()
        worker.pipe.close()
        self.workers.remove(worker)
        self._hire()
        self.deaths[task[:2]] += 1
        if self.deaths[task[:2]] < TRIES:
            self.submit(task)
            return []
        code = worker.process.exitcode
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        return [Result(task, Trace.failed(f"its worker died {TRIES} times, the last time with {cause}"))]


@contextmanager
def _safe_to_start() -> Iterator[None]:
    """Hold signals back until the worker is on the books, and keep a spawned one from running the user's script."""
    main = sys.modules["__main__"]
    if START_METHOD == "spawn":
        sys.modules["__main__"] = ModuleType("__main__")
    _mask_signals("SIG_BLOCK")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            yield
    finally:
        sys.modules["__main__"] = main
        _mask_signals("SIG_UNBLOCK")


def _mask_signals(how: str) -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(getattr(signal, how), STOP_SIGNALS)


def _serve(setups: Sequence[Setup] | bytes, pipe: Connection, seconds: float) -> None:
    # Ctrl-C reaches the whole process group, and the parent alone acts on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _mask_signals("SIG_UNBLOCK")
    threading.Thread(target=_die_with_parent, daemon=True).start()
    loaded = cloudpickle.loads(setups) if isinstance(setups, bytes) else setups
    with threadpool_limits(1), suppress(EOFError, OSError):
        while True:
            trace = perform(loaded, pipe.recv(), seconds, pipe.send)
            sys.stdout.flush()
            pipe.send(trace)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
