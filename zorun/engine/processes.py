"""Child processes that leave Ctrl-C to their parent, and never outlive it."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from types import ModuleType
from typing import Any

# A forked child shares its parent's data and compiled code. Elsewhere forking is unsafe, and each child gets a copy.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A container may see every core of its host and still be held to a few.
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores, max(-(-quota // period), 1))
    return cores


def can_fork_a_helper() -> bool:
    """Whether a child would start at once, and have a core to itself beside this process."""
    return START_METHOD == "fork" and usable_cores() > 1


class Child:
    """Runs `serve(pipe, *arguments)`. `pipe` is this side's end."""

    def __init__(self, serve: Callable[..., None], *arguments: Any) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_live, args=(serve, theirs, *arguments))
        main = sys.modules["__main__"]
        # With no main module to find, a spawned child does not run the user's script again.
        sys.modules["__main__"] = main if START_METHOD == "fork" else ModuleType("__main__")
        # The child must not see a signal before it has set its own handlers.
        _mask_signals("SIG_BLOCK")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                self.process.start()
        finally:
            sys.modules["__main__"] = main
            _mask_signals("SIG_UNBLOCK")
        theirs.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _mask_signals(how: str) -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(getattr(signal, how), {signal.SIGINT, signal.SIGTERM})


def _live(serve: Callable[..., None], pipe: Connection, *arguments: Any) -> None:
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _mask_signals("SIG_UNBLOCK")
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        serve(pipe, *arguments)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
