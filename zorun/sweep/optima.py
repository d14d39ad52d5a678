"""Finding the optimal value f* of each problem. It is cached like a run, because it can take longer than one."""

import logging
from collections.abc import Iterable, Iterator
from multiprocessing.connection import Connection

import numpy as np
from threadpoolctl import threadpool_limits

from zorun.engine.setup import Setup
from zorun.engine.trace import OK, Trace
from zorun.problems.base import Problem
from zorun.store.cache import RunCache
from zorun.sweep import processes
from zorun.usercode import running
from zorun.version import NUMERICS_REVISION

log = logging.getLogger(__name__)

# When a solver takes longer than this, the user is told what the command is waiting for.
NOTICE_AFTER_SECONDS = 3.0


def optima(setups: Iterable[Setup], cache: RunCache, force: bool) -> dict[str, float | None]:
    """Return f* by `problem_key`, for each problem of `setups` that has one. It is None if the solver fell short.

    Values come from `cache` where it has them, unless `force` is set.
    """
    found: dict[str, float | None] = {}
    unsolved = {}
    for key, setup in {setup.problem_key: setup for setup in setups}.items():
        code = setup.problem_code
        with running(code):
            if not setup.problem.has_optimum:
                continue
            if code or not setup.problem.offers.rows:
                # These are not cached. Users' code may read files that no key covers, and a declared f* costs nothing.
                found[key] = _solve(setup.problem)
            elif not force and (trace := cache.finished(f"optimum-{key}", NUMERICS_REVISION)):
                found[key] = trace.notes["optimum"]
            else:
                unsolved[key] = setup.problem
    for key, value in zip(unsolved, _solve_in_child(list(unsolved.values())), strict=True):
        cache.put(f"optimum-{key}", NUMERICS_REVISION, Trace(OK, [], np.zeros(0), {}, {"optimum": value}))
        found[key] = value
    if None in found.values():
        log.warning("f* could not be found to high accuracy for every problem, so some curves have no gap")
    return found


def _solve(problem: Problem) -> float | None:
    # More threads would sum in another order, and so change the last digits.
    with threadpool_limits(1), np.errstate(all="ignore"):
        return problem.optimum()


def _solve_in_child(problems: list[Problem]) -> Iterator[float | None]:
    """Yield f* of each problem. Solve in a child if one can be forked, since native code cannot be interrupted."""
    if not problems or not processes.can_fork():
        yield from map(_solve, problems)
        return
    child = processes.Child(_serve, problems)
    try:
        for problem in problems:
            if not child.pipe.poll(NOTICE_AFTER_SECONDS):
                log.info("solving for f*, for the metric gap; `gap: false` in the spec does without")
            try:
                yield child.pipe.recv()
            except EOFError:
                yield _solve(problem)
    finally:
        child.stop()


def _serve(pipe: Connection, problems: list[Problem]) -> None:
    for problem in problems:
        pipe.send(_solve(problem))
