"""Evaluating a user's objective outside any run, so that a later command can tell whether it has changed."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from zorun.engine.assembly import starting_point
from zorun.engine.recorder import measure_point
from zorun.engine.setup import Setup
from zorun.engine.streams import GLOBAL_STREAM, NOISE_STREAM, generator, seed_sequence
from zorun.methods.base import GradientOracle, Vector
from zorun.methods.directions import Directions, Distribution
from zorun.methods.seeded import SeedingGenerator
from zorun.problems.base import Meter, batch_of_all_rows
from zorun.problems.black_box.python import FunctionProblem
from zorun.problems.pytorch.interface import is_model
from zorun.usercode import global_random, running

# No run has this seed, so a noisy objective gives a probe other values than it gave any run.
PROBE_SEED = 2**63
# How far the first probe lies from x₀, as a share of each coordinate's size.
OFFSET = 0.1
# How far each weight of a large model lies from x₀ there.
OFFSET_OF_A_WEIGHT = 1e-3

# The problem's metrics at one point, `objective` among them. Under `gradients` is a weighted sum of any gradient.
Values = dict[str, float]


class Probed(NamedTuple):
    """The `points` at which a problem was probed, as rows, and its `values` at each."""

    points: np.ndarray
    values: list[Values]


def probe(setup: Setup, points: Sequence[Vector]) -> Probed:
    """Measure the problem of `setup` at each of the `points`, always with the same random state.

    With no points, it measures twice at one point near the start, which shows whether the values repeat. A model's
    weights are too many to store, so there an empty point stands for that one.
    """
    with running(setup.problem_code), setup.problem.in_use(), np.errstate(all="ignore"):
        points = points or [np.zeros(0) if is_model(setup.problem) else _near_the_start(setup)] * 2
        values = [_measure(setup, x if x.size else _near_a_large_start(setup)) for x in points]
    return Probed(np.array(points), values)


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


def _measure(setup: Setup, x: Vector) -> Values:
    problem = setup.problem
    global_random.seed_all(seed_sequence(PROBE_SEED, GLOBAL_STREAM))
    try:
        oracle = problem.oracle(Meter.of(), generator(PROBE_SEED, NOISE_STREAM))
        batch = batch_of_all_rows(oracle, problem.n)
        metrics = measure_point(setup, oracle, x if is_model(problem) else x.copy(), batch)
        if isinstance(problem, FunctionProblem) and problem.offers.gradients:
            gradient = cast(GradientOracle, oracle).gradient(x.copy(), batch)
            metrics = {**metrics, "gradients": gradient @ np.cos(np.arange(x.size))}
        return {name: float(value) for name, value in metrics.items()}
    except (Exception, SystemExit):
        # A run that meets the same error reports it.
        return {"objective": np.nan}
