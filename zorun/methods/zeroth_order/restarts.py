"""The points from which a solver starts again when it has stopped."""

from collections.abc import Iterator

import numpy as np

from zorun.methods.base import Objective, Vector


def restart_points(f: Objective, x0: Vector, rng: np.random.Generator) -> Iterator[Vector]:
    """Yield a new start each time that the solver stops. The run ends when f raises, because its budget is spent.

    A coordinate with two bounds is uniform between them. Any other is that of `x0` plus a standard Gaussian, mirrored
    at its bound if it has one.
    """
    is_boxed = np.isfinite(f.lower) & np.isfinite(f.upper)
    calls = 0
    # A solver whose options let it make no call would start again for ever.
    while f.calls > calls:
        calls = f.calls
        x = x0 + rng.standard_normal(x0.size)
        x = np.where(x < f.lower, 2 * f.lower - x, x)
        x = np.where(x > f.upper, 2 * f.upper - x, x)
        x[is_boxed] = rng.uniform(f.lower[is_boxed], f.upper[is_boxed])
        yield x
