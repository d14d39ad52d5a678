"""Finding the minimum f* of each problem, and its minimiser x*. They are cached, since that can outlast a run."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from zorun.engine.setup import Setup
from zorun.engine.trace import OK, Trace
from zorun.methods.base import Vector
from zorun.store.cache import RunCache
from zorun.sweep import processes
from zorun.usercode import running
from zorun.version import NUMERICS_REVISION

log = logging.getLogger(__name__)

# When a solver takes longer than this, the user is told what the command is waiting for.
NOTICE_AFTER_SECONDS = 3.0


class Optimum(NamedTuple):
    """The `value` f*, or None if the solver fell short, and the `minimiser` x* if that is known and unique."""

    value: float | None = None
    minimiser: Vector | None = None


class Optima:
    """The optima of an experiment's problems. They are found at first need, by when the loops have been compiled.

    Args:
        setups: The experiment's setups.
        cache: Where earlier answers are kept.
        force: Whether to solve again what the cache has.
        solves: Whether f* is wanted. Otherwise there is none, and x* only where it needs no solver.
    """

    def __init__(self, setups: Iterable[Setup], cache: RunCache, force: bool, solves: bool) -> None:
        self.setups = [each for each in setups if solves or (each.has_distance and not _needs_solver(each))]
        self.cache, self.force, self.solves = cache, force, solves

    @cached_property
    def values(self) -> dict[str, float | None]:
        """f* by `problem_key`, for each problem that has one. It is None if the solver fell short."""
        values = {key: optimum.value for key, optimum in self._found.items() if self.solves}
        if None in values.values():
            log.warning("f* could not be found to high accuracy for every problem, so some curves have no gap")
        return values

    def with_minimiser(self, setup: Setup) -> Setup:
        """Return `setup` with the x* of its problem, if that is known and unique."""
        minimiser = self._found.get(setup.problem_key, Optimum()).minimiser if setup.has_distance else None
        return setup if minimiser is None else replace(setup, minimiser=minimiser)

    @cached_property
    def _found(self) -> dict[str, Optimum]:
        return _optima(self.setups, self.cache, self.force)


def _needs_solver(setup: Setup) -> bool:
    """Return whether its problem is a linear model. Every other problem declares its optimum."""
    return setup.problem.offers.rows


def _optima(setups: Iterable[Setup], cache: RunCache, force: bool) -> dict[str, Optimum]:
    found: dict[str, Optimum] = {}
    unsolved = {}
    for key, setup in {setup.problem_key: setup for setup in setups}.items():
        code = setup.factory.part.code if setup.factory else ()
        with running(code):
            if not setup.problem.has_optimum:
                continue
            if code or not _needs_solver(setup):
                # These are not cached. Users' code may read files that no key covers, and a declared f* costs nothing.
                found[key] = _solve(setup)
            elif not force and (optimum := _cached(setup, cache)):
                found[key] = optimum
            else:
                unsolved[key] = setup
    for key, optimum in zip(unsolved, _solve_in_child(list(unsolved.values())), strict=True):
        arrays = {} if optimum.minimiser is None else {"minimiser": optimum.minimiser}
        notes = {"optimum": optimum.value}
        cache.put(f"optimum-{key}", NUMERICS_REVISION, Trace(OK, [], np.zeros(0), arrays, notes))
        found[key] = optimum
    return found


def _cached(setup: Setup, cache: RunCache) -> Optimum | None:
    trace = cache.finished(f"optimum-{setup.problem_key}", NUMERICS_REVISION)
    return trace and Optimum(trace.notes["optimum"], trace.arrays.get("minimiser"))


def _solve(setup: Setup) -> Optimum:
    # More threads would sum in another order, and so change the last digits.
    with threadpool_limits(1), np.errstate(all="ignore"):
        return Optimum(setup.problem.optimum(), setup.problem.unique_minimiser() if setup.has_distance else None)


def _solve_in_child(setups: list[Setup]) -> Iterator[Optimum]:
    """Solve the problem of each setup, in a child if one can be forked, since native code cannot be interrupted."""
    if not setups or not processes.can_fork():
        yield from map(_solve, setups)
        return
    child = processes.Child(_serve, setups)
    try:
        for setup in setups:
            if not child.pipe.poll(NOTICE_AFTER_SECONDS):
                log.info(
                    "solving for the minimum f*, which `gap` and `distance` need; `gap: false` in the spec skips this"
                )
            try:
                yield child.pipe.recv()
            except EOFError:
                yield _solve(setup)
    finally:
        child.stop()


def _serve(pipe: Connection, setups: list[Setup]) -> None:
    for setup in setups:
        pipe.send(_solve(setup))
