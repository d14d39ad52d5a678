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
    """Raise LostInRounding if most differences of a finished `run` were only rounding, and wider steps lead downhill.

    `f` evaluates the objective. By default that is done as for the log. If it raises BudgetSpent, the run is refused
    only if all its differences were lost.
    """
    method, record = run.setup.method, run.hooks.differences
    mu = method.options.get("mu")
    if not (isinstance(mu, float) and mu > 0 and run.recorder.iteration) or (record and record.lost_share <= 0.5):
        return
    around = _Surroundings(run, f)
    # A compiled oracle keeps no record, so a few differences at the end stand in for the run's own.
    if not record and not all(around.is_level(around.value(k, mu)) for k in range(DIRECTIONS)):
        return
    try:
        step = around.step_that_descends(10 * mu)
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

    def step_that_descends(self, step: float) -> float | None:
        """Try `step`, ten times that, and so on. If one leads well down, return the shortest that led down at all."""
        # One direction shows about 1/d of the descent that is left.
        enough = LEFT_AT_A_MINIMUM * max(self.run.recorder.first_objective - self.here, 0) / self.problem.dim
        widest = 1.0 if is_model(self.problem) else max(1.0, np.abs(self.run.point).max())
        shortest = None
        while step <= widest:
            for k in range(DIRECTIONS):
                lower = min(self.value(k, step), self.value(k, -step))
                if lower < self.here and not self.is_level(lower):
                    shortest = shortest or step
                    if self.here - lower > enough:
                        return shortest
            step *= 10
        return None
