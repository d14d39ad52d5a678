"""Evaluating a user's objective outside any run, to learn whether it is noisy, and whether it has changed."""

import time
from typing import NamedTuple, cast

import numpy as np

from zorun.engine.assembly import starting_point
from zorun.engine.isolation import Isolation, isolated
from zorun.engine.setup import Setup
from zorun.engine.streams import NOISE_STREAM, generator
from zorun.methods.base import GradientOracle, Vector
from zorun.methods.directions import Directions, Distribution
from zorun.methods.seeded import SeedingGenerator
from zorun.problems.base import Meter, batch_of_all_rows
from zorun.problems.black_box.python import FunctionProblem
from zorun.problems.black_box.python_oracle import FunctionOracle
from zorun.problems.pytorch.interface import is_model

# No run has this seed, so a noisy objective gives a probe other values than it gave any run.
PROBE_SEED = 2**63
# How far the first probe lies from x₀, as a share of each coordinate's size.
OFFSET = 0.1
# How far each weight of a large model lies from x₀ there.
OFFSET_OF_A_WEIGHT = 1e-3

# The problem's metrics at one point, `objective` among them. Under `gradients` is a weighted sum of any gradient.
Values = dict[str, float]


class Probed(NamedTuple):
    """A problem's `values` at each of several calls at one `point`.

    For a Python objective, it also says whether that `draws` at random, and the processor's `seconds` for a call.
    """

    point: Vector
    values: list[Values]
    draws: bool = False
    seconds: float = 0.0

    @property
    def objectives(self) -> list[float]:
        """The objective at each call."""
        return [each["objective"] for each in self.values]


def probe(setup: Setup, point: Vector | None, calls: int) -> Probed:
    """Measure the problem of `setup` so many times in a row at `point`, always from the same state and seed.

    The default point is near the start. A model's weights are too many to store, so there that point is empty.
    """
    with isolated(setup, PROBE_SEED) as isolation, np.errstate(all="ignore"):
        assert isolation is not None
        if point is None:
            point = np.zeros(0) if is_model(setup.problem) else _near_the_start(setup)
        found = [_measure(setup, point if point.size else _near_a_large_start(setup), isolation) for _ in range(calls)]
    # An objective that seeds a generator itself changes that only at its first call. So does one that is compiled.
    values, draws, seconds = zip(*found, strict=True)
    return Probed(point, list(values), all(draws), min(seconds))


def _near_the_start(setup: Setup) -> Vector:
    """Return a point that is the same in every experiment. x₀ itself is often one at which many terms vanish."""
    start = starting_point(setup, 0)
    lower, upper = setup.problem.box.limits(start.size)
    sizes = np.minimum(np.where(start != 0, np.abs(start), 1), upper - lower)
    step = OFFSET * sizes * np.cos(np.arange(1, start.size + 1))
    is_inside = (lower <= start + step) & (start + step <= upper)
    x = np.where(is_inside, start + step, start - step)
    setup.problem.admit(x)
    return x


def _near_a_large_start(setup: Setup) -> Vector:
    """Return such a point without making any other vector."""
    x = starting_point(setup, 0)
    rng = SeedingGenerator(np.random.PCG64(PROBE_SEED))
    Directions.of(Distribution.gaussian, x.size, rng).next(rng).move(x, OFFSET_OF_A_WEIGHT)
    return x


def _measure(setup: Setup, x: Vector, isolation: Isolation) -> tuple[Values, bool, float]:
    """Return the values at x, whether a Python objective has drawn a random number for its own, and its time."""
    problem, draws, seconds = setup.problem, False, 0.0
    try:
        oracle = problem.oracle(Meter.of(), generator(PROBE_SEED, NOISE_STREAM))
        batch = batch_of_all_rows(oracle, problem.n)
        if isinstance(oracle, FunctionOracle):
            before, started = isolation.start.random_state(), time.thread_time()
            # The oracle keeps this value for the measurement, unless it knows of noise.
            oracle.objective = oracle.objective._replace(noisy=None)
            oracle.for_the_log(x, batch.rows)
            seconds, draws = time.thread_time() - started, isolation.start.random_state() != before
        metrics = problem.measure(oracle, x if is_model(problem) else x.copy(), batch, None)
        if setup.added_metrics and np.isfinite(metrics["objective"]):
            metrics = metrics | setup.added_metrics.make().at(x, taken=metrics)
        if isinstance(problem, FunctionProblem) and problem.offers.gradients:
            gradient = cast(GradientOracle, oracle).gradient(x.copy(), batch)
            metrics = {**metrics, "gradients": gradient @ np.cos(np.arange(x.size))}
        return {name: float(value) for name, value in metrics.items()}, draws, seconds
    except (Exception, SystemExit):
        # A run that meets the same error reports it.
        return {"objective": np.nan}, False, 0.0
