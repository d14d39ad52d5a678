"""Checking a user's gradient against finite differences of their objective."""

import numpy as np

from zorun.methods.base import Vector
from zorun.problems.base import Problem
from zorun.problems.black_box.python_oracle import UserFunction
from zorun.usercode import global_random

DIRECTIONS = 2
# A finite sum is checked on at most so many rows.
MOST_ROWS = 16
# The points at which f is evaluated along a direction, in units of the step of the differences.
STEPS = np.array([-2.0, -1.0, 1.0, 2.0])
RELATIVE_TOLERANCE = 1e-3


def disagreement(objective: UserFunction, problem: Problem, x0: Vector) -> str:
    """Say how the gradient of `objective` disagrees with finite differences at `x0`, or return nothing.

    It must lie between the differences to either side, so a subgradient at a kink passes. A random objective or
    gradient cannot be checked at one point, and passes too.
    """
    rows = np.unique(np.linspace(0, problem.n - 1, MOST_ROWS).astype(np.int64))
    epsilon = float(np.finfo(problem.precision).eps)
    lower, upper = problem.box.limits(x0.size)
    # In each coordinate, the step suits the size of x and fits into the box.
    scale = np.minimum(np.cbrt(epsilon) * np.maximum(np.abs(x0), 1), (upper - lower) / 8)
    x = np.clip(x0, lower + 3 * scale, upper - 3 * scale)

    def value(point: Vector, seed: str = "first") -> float:
        with global_random.seeded(seed):
            return objective.value_at(point.copy(), rows)

    def gradient(seed: str) -> Vector:
        with global_random.seeded(seed):
            return objective.gradient_at(x.copy(), rows)

    g, centre = gradient("first"), value(x)
    is_random = not np.allclose(gradient("second"), g, rtol=100 * epsilon, atol=0, equal_nan=True)
    if is_random or not abs(value(x) - centre) <= 100 * epsilon * abs(centre):
        return ""
    for direction in np.random.default_rng(0).uniform(-1, 1, (DIRECTIONS, x.size)) * scale:
        slopes = np.array([(value(x + step * direction) - centre) / step for step in STEPS])
        given, length = g @ direction, np.linalg.norm(direction)
        slack = np.ptp(slopes) + RELATIVE_TOLERANCE * np.abs(slopes).max() + 10 * epsilon * abs(centre)
        if np.isfinite(slopes).all() and not slopes.min() - slack <= given <= slopes.max() + slack:
            found = slopes.mean() / length
            return f"along one direction, it gives the slope {given / length:.4g}, and they give {found:.4g}"
    return ""
