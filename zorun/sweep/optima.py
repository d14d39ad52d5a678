"""Finding the minimum f* of each problem, and its minimiser x*. They are cached, since that can outlast a run."""

import logging
import threading
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from zorun.engine.isolation import isolated
from zorun.engine.setup import Setup
from zorun.errors import ZorunError
from zorun.metrics import DISTANCE
from zorun.problems.base import Solution
from zorun.problems.linear.model import LinearModel
from zorun.store.cache import Record, RunCache
from zorun.sweep.executor import CallOnWorkers, Failure
from zorun.usercode import running
from zorun.version import NUMERICS_REVISION

log = logging.getLogger(__name__)

# When a solver takes longer than this, the user is told what the command is waiting for.
NOTICE_AFTER_SECONDS = 3.0
NOTICE = "solving for the minimum f*, which `gap` and `distance` need; `gap: false` in the spec skips this"


class Optima:
    """The optima of an experiment's problems. A linear model needs a solver, and every other problem declares its own.

    Args:
        setups: The experiment's setups.
        cache: Where earlier answers are kept.
        force: Whether to solve again what the cache has.
        solves: Whether f* is wanted. Otherwise there is none, and x* only where it needs no solver.
    """

    def __init__(self, setups: Iterable[Setup], cache: RunCache, force: bool, solves: bool) -> None:
        self.cache, self.force, self.solves = cache, force, solves
        self._waiting = {setup.problem_key: setup for setup in setups}
        self._solutions: dict[str, Solution | None] = {}

    @property
    def values(self) -> dict[str, float | None]:
        """f* by `problem_key`, for each problem for which `find` has found one."""
        return {key: solution.value for key, solution in self._solutions.items() if solution and self.solves}

    def with_minimiser(self, setup: Setup) -> Setup:
        """Return `setup` with the x* of its problem, if `find` has found one."""
        solution = None if setup.skips_distance else self._solutions.get(setup.problem_key)
        return setup if solution is None or solution.point is None else replace(setup, minimiser=solution.point)

    def find(self, call_on_workers: CallOnWorkers) -> None:
        """Find the solutions, unless that has been done. Workers solve, so that Ctrl-C need not wait for that."""
        self._solve(self.unsolved(), call_on_workers)
        setups, self._waiting = list(self._waiting.values()), {}
        for setup in setups:
            if not isinstance(setup.problem, LinearModel) and (self.solves or DISTANCE in setup.problem.metrics):
                with running(setup.problem_code, name="the optimum of your problem"), isolated(setup, 0):
                    self._solutions[setup.problem_key] = setup.problem.solution()
        if any(self._needs_solver(setup) and self._solutions[setup.problem_key] is None for setup in setups):
            log.warning("f* could not be found to high accuracy for every problem, so some curves have no gap")

    def unsolved(self) -> list[Setup]:
        """Return a setup of each problem whose solver has yet to run. The solutions in the cache are taken up."""
        return [each for each in self._waiting.values() if self._needs_solver(each) and not self._take_from_cache(each)]

    def _needs_solver(self, setup: Setup) -> bool:
        with running(setup.problem_code, name="the optimum of your problem"):
            return self.solves and isinstance(setup.problem, LinearModel) and setup.problem.has_solver

    def _take_from_cache(self, setup: Setup) -> bool:
        """Take up the stored solution of `setup`, and return whether there is one."""
        # A user's loss may read files that no key covers.
        record = None if self.force or setup.problem_code else self.cache.read(_file_name(setup))
        if record:
            value, point = record.header["value"], record.arrays.get("point")
            self._solutions[setup.problem_key] = None if value is None else Solution(value, point)
        return record is not None

    def _solve(self, setups: list[Setup], call_on_workers: CallOnWorkers) -> None:
        if not setups:
            return
        notice = threading.Timer(NOTICE_AFTER_SECONDS, log.info, [NOTICE])
        notice.start()
        try:
            solutions = call_on_workers(solve, [(setup,) for setup in setups])
        finally:
            notice.cancel()
        for setup, solution in zip(setups, solutions, strict=True):
            if isinstance(solution, Failure):
                raise ZorunError(f"solving for f* failed; `gap: false` in the spec skips that:\n{solution.reason}")
            self._solutions[setup.problem_key] = solution
            value, point = solution or (None, None)
            self.cache.write(_file_name(setup), Record({"value": value}, {} if point is None else {"point": point}))


def solve(setup: Setup) -> Solution | None:
    """Return the solution of the problem of `setup`, if it has one."""
    with isolated(setup, 0), np.errstate(all="ignore"):
        return setup.problem.solution()


def _file_name(setup: Setup) -> str:
    return f"{setup.problem_key}-{NUMERICS_REVISION}.optimum"
