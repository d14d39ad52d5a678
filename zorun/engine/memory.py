"""How much memory a run on a large problem needs, and how much the machine has.

No method states its needs. It is tried on small stand-ins for the problem, and its memory there is extrapolated. That
serves a user's method and another library's solver as it serves a built-in one.
"""

import itertools
import os
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from zorun import cgroups
from zorun.engine.observer import Observer
from zorun.engine.run import Run
from zorun.engine.setup import Budget, Setup
from zorun.errors import InputError
from zorun.methods.base import owns_its_loop, traits_of
from zorun.usercode import global_random, running

GB = 1e9
# Up to this length of x, even a few d × d matrices are small.
ALWAYS_FITS = 2_000
# The stand-ins double in size from the first, until a method and its x, which is not traced, take so many bytes.
FIRST_DIM, ENOUGH_TO_EXTRAPOLATE = 128, 2e6
# A solver gets only three small ones, since it may take seconds on each.
FIRST_DIM_OF_A_SOLVER = 32
# Below this, a growth with d² is only noise.
LEAST_BYTES_OF_AN_ENTRY = 2
# Other allocations can make a matrix of up to about so many bytes seem to be there.
NOISE = 100_000
TRIAL_STEPS = 3

# By the keys of a problem and a method: the bytes that the method needs there.
_measured: dict[tuple[str, str], float] = {}


class _Trial(NamedTuple):
    """The `peak` of a method's memory on a stand-in with this `dim`, and whether it took all its steps there."""

    dim: int
    peak: int
    is_complete: bool


def bytes_for_run(setup: Setup) -> float:
    """Return about how much memory a run of `setup` adds to a process that has built its problem, or 0 if unknown."""
    problem = setup.problem
    if problem.stand_in(1) is None:
        return 0
    with running(setup.code, name="the check of your problem at its start"):
        key = setup.problem_key, setup.method.identity
        if key not in _measured:
            _measured[key] = max(_bytes_for_method(setup), 0) if problem.dim > ALWAYS_FITS else 0
        gradients = traits_of(setup.method.make()).gradients
        return problem.bytes_for_a_run(_measured[key], setup.tau, gradients) + 8 * problem.dim * setup.average


def bytes_of_this_process() -> int:
    """Return the memory that this process holds. A worker that has built the same problems holds about as much."""
    import psutil

    return psutil.Process().memory_info().rss


def total_memory() -> float:
    """Return the bytes of memory that a command may use: $ZORUN_MEMORY, or else the machine's or the container's."""
    import psutil

    text = os.environ.get("ZORUN_MEMORY")
    if not text:
        return min(psutil.virtual_memory().total, cgroups.memory_limit())
    with suppress(ValueError):
        if float(text) > 0:
            return float(text) * GB
    raise InputError(f"ZORUN_MEMORY must be a number of gigabytes, such as 16, but it is '{text}'")


def free_memory() -> float:
    """Return the bytes of memory that are left for workers, now that this process and other programs have theirs."""
    import psutil

    left = total_memory() - bytes_of_this_process()
    return left if os.environ.get("ZORUN_MEMORY") else min(left, psutil.virtual_memory().available)


def _bytes_for_method(setup: Setup) -> float:
    first_dim = FIRST_DIM_OF_A_SOLVER if owns_its_loop(setup.method.make()) else FIRST_DIM
    # The first run compiles and imports, which must not be counted.
    _run_on_stand_in(setup, first_dim)
    trials = []
    for dim in (first_dim * 2**k for k in itertools.count()):
        trials.append(_traced_trial(setup, dim))
        is_enough = trials[-1].peak + 4 * dim > ENOUGH_TO_EXTRAPOLATE or dim >= setup.problem.dim
        if len(trials) >= 3 and (is_enough or not trials[-1].is_complete) and not _is_doubtful(trials):
            break
    if (for_an_entry := _bytes_of_an_entry(trials)) > LEAST_BYTES_OF_AN_ENTRY:
        return for_an_entry * setup.problem.dim**2
    *_, middle, large = trials
    return (large.peak - middle.peak) / middle.dim * setup.problem.dim


def _bytes_of_an_entry(trials: list[_Trial]) -> float:
    """Return c of the parabola a + bd + cd² through the last three peaks: the bytes for each entry of a matrix."""
    small, middle, large = trials[-3:]
    return (large.peak - 3 * middle.peak + 2 * small.peak) / (6 * small.dim**2)


def _is_doubtful(trials: list[_Trial]) -> bool:
    """Return whether the trials are so small that Python's own allocations could pass for a matrix."""
    for_an_entry = _bytes_of_an_entry(trials)
    return for_an_entry > LEAST_BYTES_OF_AN_ENTRY and for_an_entry * trials[-1].dim ** 2 < NOISE


def _traced_trial(setup: Setup, dim: int) -> _Trial:
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        return _run_on_stand_in(setup, dim)
    finally:
        if not was_tracing:
            tracemalloc.stop()


def _run_on_stand_in(setup: Setup, dim: int) -> _Trial:
    """Take a few steps, or as many calls as a solver needs to make its first gradient by differences."""
    stand_in, method = setup.problem.stand_in(dim), setup.method.make()
    assert stand_in is not None
    calls = dim + 3 if owns_its_loop(method) else min(2 * dim, 1024) + 10
    budget = Budget("gradients" if traits_of(method).gradients else "queries", calls)
    trial = replace(setup, problem=stand_in, tau=1, budget=budget, checkpoints=1, schedule="constant")
    trial = replace(trial, average=False, added_metrics=None)
    steps = calls if owns_its_loop(method) else TRIAL_STEPS
    is_complete = False
    tracemalloc.reset_peak()
    before, _ = tracemalloc.get_traced_memory()
    # A user's method may work only on its own problem. What it has allocated until it fails still counts.
    with global_random.seeded("trial"), suppress(Exception):
        run = Run(trial, 0, compiled=False)
        run.go(observer=Observer(on_iterate=lambda least: None, max_iterations=steps))
        is_complete = not run.is_over
    return _Trial(dim, tracemalloc.get_traced_memory()[1] - before, is_complete)
