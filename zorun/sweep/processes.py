"""Child processes that end when their parent does, and that then also end the processes which they started."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from types import ModuleType
from typing import TYPE_CHECKING

from zorun import usercode

if TYPE_CHECKING:
    import psutil

# A forked child shares its parent's data and compiled code. Elsewhere forking is unsafe, and each child gets a copy.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
# Libraries read these as they load, so they reach one that a user's code imports late.
THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# How long users' code gets to clean up, when it is interrupted and when its work is done.
INTERRUPT_SECONDS, EXIT_SECONDS = 0.5, 3.0


def usable_cores() -> int:
    """Return how many cores this process may use, within any CPU quota of its container."""
    import joblib

    return joblib.cpu_count()


def can_fork() -> bool:
    """Return whether a child may be forked, and need not be spawned.

    It may not once users' code has run, because a fork would inherit that code's locks without the threads that release
    them.
    """
    return START_METHOD == "fork" and not usercode.has_run()


def limit_to_one_thread() -> None:
    """Limit the numerical libraries of this process to one thread each, including those that load later."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(THREAD_SETTINGS, "1"))
    threadpool_limits(1)


class Child:
    """A child process that runs `serve(pipe, *arguments)`, where `pipe` is its end of a connection to this process.

    It is forked where `can_fork` allows that, unless `fork` says otherwise.

    Attributes:
        is_forked: Whether it was forked, and so shares this process's data. Otherwise it was spawned.
        pipe: This process's end of the connection.
        process: The child.
        pid: Its process id.
    """

    def __init__(self, serve: Callable[..., None], *arguments: object, fork: bool | None = None) -> None:
        self.is_forked = can_fork() if fork is None else fork
        context = multiprocessing.get_context("fork") if self.is_forked else multiprocessing.get_context("spawn")
        self.pipe, childs_end = context.Pipe()
        self.process = context.Process(target=_child_main, args=(serve, childs_end, *arguments))
        if not self.is_forked and os.name == "posix":
            from multiprocessing import resource_tracker

            # If the tracker started later, it would undo the signal mask below.
            resource_tracker.ensure_running()
        main = sys.modules["__main__"]
        # With no main module to find, a spawned child does not run the user's script again.
        sys.modules["__main__"] = main if self.is_forked else ModuleType("__main__")
        # The child must not see a signal before it has set its own handlers.
        _mask_signals("SIG_BLOCK")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                self.process.start()
        finally:
            sys.modules["__main__"] = main
            _mask_signals("SIG_UNBLOCK")
        childs_end.close()
        assert self.process.pid is not None
        self.pid = self.process.pid

    @property
    def cause_of_death(self) -> str:
        """The signal or the exit status with which it has ended, in words."""
        code = self.process.exitcode or 0
        return f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"

    def stop(self) -> None:
        """Kill the child, and wait for it to end."""
        self.process.kill()
        self.process.join()
        self.pipe.close()


def stop_gracefully(children: Sequence[Child], interrupt: bool) -> None:
    """Stop `children` and their descendants, after giving users' code time for `finally` blocks and exit handlers.

    Closing its pipe ends an idle child. Set `interrupt` if any is busy, to send them SIGINT as well. On Windows that
    would kill them at once, so there a busy child is interrupted only by the console's own Ctrl-C.
    """
    descendants = [process for child in children for process in _descendants(child.pid)]
    deadline = time.monotonic() + (INTERRUPT_SECONDS if interrupt else EXIT_SECONDS)
    try:
        for child in children:
            if interrupt and sys.platform != "win32" and child.process.is_alive():
                os.kill(child.pid, signal.SIGINT)
            child.pipe.close()
        for child in children:
            child.process.join(max(deadline - time.monotonic(), 0))
    finally:
        for child in children:
            if child.process.is_alive():
                descendants += _descendants(child.pid)
            child.stop()
        _terminate(descendants)


def _descendants(pid: int) -> list["psutil.Process"]:
    import psutil

    with suppress(psutil.Error):
        return psutil.Process(pid).children(recursive=True)
    return []


def _terminate(processes: list["psutil.Process"]) -> None:
    """Send `processes` SIGTERM, and soon afterwards SIGKILL."""
    import psutil

    for action in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.Error):
                action(process)
        _wait_for(processes, INTERRUPT_SECONDS / 3)


def _wait_for(processes: list["psutil.Process"], seconds: float) -> None:
    """Wait up to `seconds` for `processes` to end. psutil's own wait misses a zombie that is not its child."""
    import psutil

    deadline = time.monotonic() + seconds
    for process in processes:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.01)


def _mask_signals(action: str) -> None:
    """Block or unblock SIGINT and SIGTERM. `action` is the name of a constant that Windows does not have."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(getattr(signal, action), {signal.SIGINT, signal.SIGTERM})


def _child_main(serve: Callable[..., None], pipe: Connection, *arguments: object) -> None:
    signal.set_wakeup_fd(-1)
    # SIGINT gets a handler and is never set to SIG_IGN, which a program that this process starts would inherit.
    signal.signal(signal.SIGINT, _interrupt_once)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Users' code gets the platform's own way to start processes.
    multiprocessing.set_start_method(None, force=True)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        _mask_signals("SIG_UNBLOCK")
        with suppress(EOFError, ConnectionError):
            serve(pipe, *arguments)
        signal.signal(signal.SIGINT, lambda number, frame: None)
    except KeyboardInterrupt:
        _exit_with_descendants()


def _interrupt_once(number: int, frame: object) -> None:
    """Raise KeyboardInterrupt, and ignore any later SIGINT.

    The terminal and the parent may both send one, and the second would break off the cleaning up.
    """
    signal.signal(signal.SIGINT, lambda number, frame: None)
    sys.unraisablehook = lambda ignored: None
    raise KeyboardInterrupt


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    _exit_with_descendants()


def _exit_with_descendants() -> None:
    try:
        descendants = _descendants(os.getpid())
        # Ctrl-C has reached them too, and they may have something to save.
        _wait_for(descendants, INTERRUPT_SECONDS)
        _terminate(descendants)
    finally:
        os._exit(1)
