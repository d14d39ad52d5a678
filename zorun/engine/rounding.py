"""Finding out whether a run has stood still only because its finite differences were lost in rounding."""

import copy
from collections.abc import Callable

import numpy as np

from zorun.engine.run import Run
from zorun.errors import ZorunError
from zorun.methods.base import Vector
from zorun.methods.directions import Directions, Distribution
from zorun.methods.seeded import SeedingGenerator
from zorun.problems.base import BudgetSpent, Meter
from zorun.problems.pytorch.interface import is_model
from zorun.problems.records import is_rounding
from zorun.text import show

LOST = "its finite differences are lost in rounding"
# Differences rightly vanish at a minimum. A run is there if less than this share of its descent seems to be left.
LEFT_AT_A_MINIMUM = 1e-3
DIRECTIONS = 3


class LostInRounding(ZorunError):
    """A run's finite differences were lost in rounding. The message says which `mu` to try."""


def refuse_lost_differences(run: Run, f: Callable[[Vector], float] | None = None) -> None:
    """Raise LostInRounding if steps of `mu` from the end of a finished `run` leave f level, and wider ones lead down.

    `f` evaluates the objective. By default that is done as for the log. If it raises BudgetSpent, the run is refused
    only if all its differences were lost.
    """
    method, record = run.setup.method, run.hooks.differences
    mu = method.options.get("mu")
    if run.setup.problem.has_plateaus:
        return
    # An objective in Python may be expensive, so its oracle has counted whether there is any need to look.
    if not (isinstance(mu, float) and mu > 0 and run.recorder.iteration) or (record and record.lost_share <= 0.5):
        return
    around = _Surroundings(run, f)
    try:
        step = around.step_that_descends(10 * mu) if around.is_level_within(mu) else None
    except BudgetSpent:
        step = 10 * mu if record and record.lost_share == 1 else None
    if step:
        raise LostInRounding(f"{method.name}: with mu = {show(mu)}, {LOST}; try mu = {show(10 * step)}")


class _Surroundings:
    """The objective `f` along a few fixed directions from the end of a `run`."""

    def __init__(self, run: Run, f: Callable[[Vector], float] | None) -> None:
        self.run, self.problem, self.here = run, run.setup.problem, run.recorder.last_objective
        self.f = f or self._as_for_the_log

    def _as_for_the_log(self, x: Vector) -> float:
        return self.problem.measure(self.problem.oracle(Meter.of()), x, self.run.state.sampler.batch)["objective"]

    def value(self, k: int, step: float) -> float:
        """Return f at this `step` along the k-th direction, which is about as long as the method's own."""
        problem, x = self.problem, copy.copy(self.run.point)
        rng = (SeedingGenerator if is_model(problem) else np.random.Generator)(np.random.PCG64(k))
        is_long = self.run.setup.method.options.get("directions", Distribution.gaussian) == Distribution.gaussian
        law = Distribution.gaussian if is_long and is_model(problem) else Distribution.sphere
        Directions.of(law, problem.dim, rng).next(rng).move(x, step)
        problem.box.confine(x)
        return self.f(x)

    def is_level(self, value: float) -> bool:
        """Return whether `value` differs only by rounding from that at the run's end."""
        return is_rounding(self.here, value, self.problem.precision == "float32")

    def is_level_within(self, step: float) -> bool:
        """Return whether f is level at half the points of this `step`, or at any if the run has not moved at all."""
        has_moved = self.here != self.run.recorder.first_objective
        level = [self.is_level(self.value(0, sign * step)) for sign in (1, -1)]
        if has_moved and not any(level) and not self.run.hooks.differences:
            return False
        level += [self.is_level(self.value(k, sign * step)) for k in range(1, DIRECTIONS) for sign in (1, -1)]
        return sum(level) >= (len(level) / 2 if has_moved else 1)

    def step_that_descends(self, step: float) -> float | None:
        """Try `step`, ten times that, and so on. If one leads well down, return the shortest that led down at all."""
        # One direction shows about 1/d of the descent that is left.
        enough = LEFT_AT_A_MINIMUM * max(self.run.recorder.first_objective - self.here, 0) / self.problem.dim
        widest = 1.0 if is_model(self.problem) else max(1.0, np.abs(self.run.point).max())
        shortest = None
        while step <= widest:
            values = [self.value(k, sign * step) for k in range(DIRECTIONS) for sign in (1, -1)]
            resolved = [value for value in values if not self.is_level(value)]
            if (lowest := min(resolved, default=np.inf)) < self.here:
                shortest = shortest or step
                if self.here - lowest > enough:
                    return shortest
            elif len(resolved) == len(values):
                # It rises all around, so this is a minimum, if perhaps a local one.
                return None
            step *= 10
        return None
