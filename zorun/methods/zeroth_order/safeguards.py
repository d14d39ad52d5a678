"""Safeguards around other libraries' optimisers: hiding fixed variables, checking where they stop, and restarts."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from zorun.methods.base import Objective, Vector

# The steps of `descend_along_axes`, relative to max(1, |xⱼ|). The first is wide enough for a coarsely rounded f to
# show a slope. The second finds a minimum that lies close to a bound. The last is tried only where f is still flat.
STEPS, WIDEST_STEP = (1e-2, 1e-5), 1.0
# A slope below this, times min(1, |f|), may remain at a minimum. It is ten times SciPy's usual tolerance.
LEAST_SLOPE = 1e-4


class FreeVariables:
    """The `Objective` `f` as a function of only the variables with these `indices`. The others stay as in `x`.

    If an index is repeated, its last entry is the one that counts.
    """

    def __init__(self, f: Objective, x: Vector, indices: np.ndarray) -> None:
        self.f, self.x, self.indices = f, x.copy(), indices
        self.has_all = np.array_equal(indices, np.arange(x.size))
        self.start, self.lower, self.upper = x[indices], f.lower[indices], f.upper[indices]

    def __call__(self, point: Vector) -> float:
        self.x[self.indices] = point
        return self.f(self.x)

    def values(self, points: Iterable[Vector]) -> Vector:
        """Return the value at each of the `points`, which f gets together."""
        free = np.array(list(points))
        whole = np.tile(self.x, (len(free), 1))
        whole[:, self.indices] = free
        return self.f.values(whole)

    def entries_of(self, option: object) -> object:
        """Return the free variables' entries of an `option` that has one for each variable, and any other as it is."""
        is_vector = isinstance(option, list | tuple | np.ndarray) and np.shape(option) == self.x.shape
        return np.asarray(option)[self.indices] if is_vector else option

    def positions_of(self, listed: list[int]) -> list[int]:
        """Return the positions among the free variables of those whose indices in x are `listed`."""
        return np.flatnonzero(np.isin(self.indices, np.mod(listed, self.x.size))).tolist()


def descend_along_axes(
    f: Callable[[Vector], float], x: Vector, value: float, axes: Iterable[int], lower: Vector, upper: Vector
) -> Vector:
    """Try a step to each side of x along each of the `axes`, and return where those that lower f have led.

    This tells a minimum from a point that only looks like one, because a finite difference was rounded or clipped
    to zero. `value` is f(x), and no step leaves the box from `lower` to `upper`.
    """
    for j in axes:
        is_flat = True
        for step in np.outer([*STEPS, WIDEST_STEP], (1, -1)).flat:
            trial = x.copy()
            trial[j] = np.clip(x[j] + step * max(1, abs(x[j])), lower[j], upper[j])
            if trial[j] == x[j] or (abs(step) == WIDEST_STEP and not is_flat):
                continue
            found = f(trial)
            if found < value - LEAST_SLOPE * min(1, abs(value)) * abs(trial[j] - x[j]):
                x, value = trial, found
                break
            is_flat = is_flat and (found == value or abs(step) == WIDEST_STEP)
    return x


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
