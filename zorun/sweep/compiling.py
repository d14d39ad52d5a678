"""Compiling on several cores, and before a sweep's workers are forked, so that all of them inherit the code."""

import gc
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from zorun import jit
from zorun.engine.assembly import assemble
from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.sweep import processes

# The kinds of setup that this process has compiled.
_compiled: set[tuple[object, ...]] = set()


def compile_before_forking(setups: Iterable[Setup], jobs: int) -> None:
    """Compile the loops of `setups` with the help of forks if there are several `jobs`, or load them from the disk."""
    new = {_kind_of(setup): setup for setup in setups if setup.problem.cheap_to_try}
    wanted = [setup for kind, setup in new.items() if kind not in _compiled]
    if wanted:
        with compiling_helpers(jobs) as fork:
            # This sets Numba itself up, which each fork would otherwise do again.
            with suppress(Exception):
                assemble(wanted[0], 0, compiled=False)
            # This compiles only the functions for the log, which this process needs after its first loop.
            fork(partial(_start_runs_ahead, wanted, compiled=False))
            # The helpers that are forked after the first loop inherit what all loops have in common.
            _start_runs(wanted[:1])
            # This process goes on from the second loop, and helpers take turns from the last.
            others = wanted[1:]
            backwards, helper_count = others[::-1], min(len(others), jobs) - 1
            for k in range(helper_count):
                fork(partial(_start_runs_ahead, backwards[k::helper_count]))
            _start_runs(others)
    _compiled.update(new)


@contextmanager
def compiling_helpers(jobs: int) -> Iterator[jit.Fork]:
    """Within the block, compile outlined functions in forks. Yield a function that gives other compiling to a fork.

    A fork only fills the disk cache, whose locks keep two processes from compiling the same function. What no fork
    compiles, this process does. No fork is made for one of `jobs`, on one core, or without a disk cache.
    """
    helpers: list[processes.Child] = []

    def fork(work: Callable[[], object]) -> None:
        if jobs > 1 and processes.START_METHOD == "fork" and processes.usable_cores() > 1 and jit.cache_folder():
            with suppress(OSError):
                # It only compiles, so it needs none of the locks or files that users' code may hold.
                helpers.append(processes.Child(_help, work, fork=True))

    try:
        with jit.compiling_in_forks(fork):
            yield fork
    finally:
        for helper in helpers:
            helper.stop()


def _kind_of(setup: Setup) -> tuple[object, ...]:
    """Return what setups have in common that most likely share a loop. A worker compiles any that is missed."""
    problem = setup.factory.part.name if setup.factory else type(setup.problem)
    return setup.method.name, setup.sampling.name, bool(setup.formula), problem


def _help(pipe: object, work: Callable[[], object]) -> None:
    # It ends soon, and a collection would copy the pages of every object that it shares with its parent.
    gc.disable()
    # The process that needs the code meets any error again, and reports it.
    with suppress(Exception):
        work()


def _start_runs_ahead(setups: Sequence[Setup], compiled: bool = True) -> None:
    """Do `_start_runs` in a helper, for code that its parent does not need yet."""
    # The code that the parent is waiting for goes first. This niceness gives about a third of the usual priority.
    os.nice(5)
    _start_runs(setups, compiled)


def _start_runs(setups: Sequence[Setup], compiled: bool = True) -> None:
    for setup in setups:
        # An error happens again in the worker, where it fails that run alone.
        with suppress(Exception):
            Run(setup, 0, compiled=compiled).start()
