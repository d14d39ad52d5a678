"""Compiling the loops of a sweep before its workers are forked, so that all of them inherit the code."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from zorun.engine.run import Run
from zorun.engine.setup import Setup
from zorun.sweep import processes

# The kinds of setup that this process has compiled.
_compiled: set[tuple[object, ...]] = set()


def compile_before_forking(setups: Iterable[Setup], jobs: int) -> None:
    """Compile the loops of `setups` on up to `jobs` cores, or load them from the disk cache.

    Helper processes put code into that cache, whose locks keep two processes from compiling the same function.
    """
    new = {_kind_of(setup): setup for setup in setups if setup.problem.cheap_to_try}
    wanted = [setup for kind, setup in new.items() if kind not in _compiled]
    count = min(len(wanted), jobs - 1) if processes.can_fork_a_helper() else 0
    helpers = []
    try:
        # The helpers take turns from the end of the list, while this process starts from its beginning.
        backwards = wanted[::-1]
        for k in range(count):
            helpers.append(processes.Child(_help, backwards[k::count]))
        _start_runs(wanted, compiled=True)
    finally:
        for helper in helpers:
            helper.stop()
    _compiled.update(new)


def _kind_of(setup: Setup) -> tuple[object, ...]:
    """Return what setups have in common that most likely share a loop. A worker compiles any that is missed."""
    problem = setup.factory.part.name if setup.factory else type(setup.problem)
    return setup.method.name, setup.sampling.name, bool(setup.formula), problem


def _help(pipe: object, setups: Sequence[Setup]) -> None:
    # The first pass compiles only the functions for the log, which the parent needs after its first loop.
    _start_runs(setups, compiled=False)
    _start_runs(setups, compiled=True)


def _start_runs(setups: Sequence[Setup], compiled: bool) -> None:
    for setup in setups:
        # An error happens again in the worker, where it fails that run alone.
        with suppress(Exception):
            Run(setup, 0, compiled=compiled).start()
