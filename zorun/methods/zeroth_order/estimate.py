"""The one finite-difference estimate of the gradient, which the methods that descend along it share."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from zorun.jit import compilable, helper, inlined_kernel, outlined
from zorun.methods.base import Batch, Direction, Iteration, Oracle, Vector
from zorun.methods.directions import Directions, draw_rows
from zorun.methods.vectors import add_scaled, assign, rescale


class Differences(IntEnum):
    """The kinds of difference quotient. `Estimate` has their formulas."""

    forward = 0
    central = 1


@compilable
class Estimate(NamedTuple):
    """ĝ is the mean over q directions s of a difference quotient times s.

    The forward quotient is (f_B(x + μs) − f_B(x))/μ, and the central one (f_B(x + μs) − f_B(x − μs))/(2μ).

    Attributes:
        directions: The source of the random directions.
        mu: The step μ of the differences.
        q: The number of directions.
        is_central: Whether the quotients are central, and not forward.
    """

    directions: Directions
    mu: float
    q: int
    is_central: bool

    @staticmethod
    def of(options: Any, dim: int, rng: np.random.Generator) -> "Estimate":
        """Make the estimate for the `options` of a method such as `RSGF`. `rng` draws any random basis."""
        directions = Directions.of(options.directions, dim, rng)
        cls = Estimate if options.q > 1 else OneDirectionEstimate
        return cls(directions, options.mu, options.q, options.differences == Differences.central)

    def take(self, oracle: Oracle, x: Vector, batch: Batch, rng: np.random.Generator) -> tuple[float, Direction]:
        """Return ĝ at x on `batch`, with fresh directions from `rng`, as a factor and a direction to multiply it by."""
        if self.q > 1:
            return 1.0, Direction(self.averaged(oracle, x, batch, rng), 0, x.size)
        return self.along_one(oracle, x, batch, rng)

    def along_one(self, oracle: Oracle, x: Vector, batch: Batch, rng: np.random.Generator) -> tuple[float, Direction]:
        """Do `take` for q = 1."""
        s = self.directions.next(rng)
        return self.slope(oracle, x, s, batch), s

    def slope(self, oracle: Oracle, x: Vector, s: Direction, batch: Batch) -> float:
        """Return the difference quotient at x along s. On one line, the oracle can share work between the points."""
        behind, ahead = oracle.probe(x, s, (-self.mu if self.is_central else 0.0, self.mu), batch)
        return self.quotient(behind, ahead)

    @outlined
    def averaged(self, oracle: Oracle, x: Vector, batch: Batch, rng: np.random.Generator) -> Vector:
        """Return ĝ as `take` does, but as one vector."""
        return self.scaled_along(1.0, oracle, x, batch, self.draw(rng))

    def rescaled(self, oracle: Oracle, x: Vector, batch: Batch, rng: np.random.Generator) -> Vector:
        """Return d·ĝ at x on `batch`, with fresh directions from `rng`. Here d is the dimension."""
        return self.scaled_along(x.size, oracle, x, batch, self.draw(rng))

    def rescaled_pair(self, oracle: Oracle, x: Vector, y: Vector, at: Iteration, shared: bool) -> tuple[Vector, Vector]:
        """Return d·ĝ at x and at y on the step's batch. With `shared`, the two have the same directions."""
        first = self.draw(at.rng)
        second = first if shared else self.draw(at.rng)
        half = self.point_count()
        points = np.empty((2 * half, x.size))
        self.place(points[:half], x, first)
        self.place(points[half:], y, second)
        values = oracle.values(points, at.batch)
        return self.combine(x.size, values[:half], first), self.combine(x.size, values[half:], second)

    def scaled_along(self, scale: float, oracle: Oracle, x: Vector, batch: Batch, directions: np.ndarray) -> Vector:
        """Return `scale` times ĝ at x on `batch`, for the `directions` that `draw` gave."""
        points = np.empty((self.point_count(), x.size))
        self.place(points, x, directions)
        return self.combine(scale, oracle.values(points, batch), directions)

    def quotient(self, behind: float, ahead: float) -> float:
        """Return the difference quotient of the values at the two points of one direction."""
        return (ahead - behind) / self.width()

    def width(self) -> float:
        """Return how far apart those two points are, in lengths of the direction."""
        return 2 * self.mu if self.is_central else self.mu

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a matrix with a fresh direction from `rng` in each of its q rows."""
        directions = np.empty((self.q, self.directions.dim))
        draw_rows(directions, self.directions, rng)
        return directions

    def point_count(self) -> int:
        """Return the number of points at which one estimate needs f_B."""
        return 2 * self.q if self.is_central else self.q + 1

    def place(self, points: np.ndarray, x: Vector, directions: np.ndarray) -> None:
        """Fill the rows of `points` with the points around x that these `directions` need."""
        assign(points[0], x)
        _spread(points, self.mu, directions, self.is_central)

    def combine(self, scale: float, values: Vector, directions: np.ndarray) -> Vector:
        """Return `scale` times ĝ, from the `values` at the points that `place` gave for these `directions`."""
        g = np.zeros(self.directions.dim)
        _add_differences(g, scale / (self.width() * self.q), values, directions, self.is_central)
        return g


@helper
def _pair(k: int, is_central: bool) -> tuple[int, int]:
    """Return the indices of the points behind and ahead on direction k. Forward differences all share x."""
    return (2 * k, 2 * k + 1) if is_central else (0, k + 1)


@inlined_kernel
def _spread(points: np.ndarray, mu: float, directions: np.ndarray, is_central: bool) -> None:
    """Fill `points`, whose first row holds x, with the pair of each of the `directions`."""
    for p in range(1, len(points)):
        assign(points[p], points[0])
    for k in range(len(directions)):
        behind, ahead = _pair(k, is_central)
        add_scaled(points[ahead], mu, directions[k])
        if is_central:
            add_scaled(points[behind], -mu, directions[k])


@inlined_kernel
def _add_differences(g: Vector, scale: float, values: Vector, directions: np.ndarray, is_central: bool) -> None:
    """Add to g each of the `directions`, times `scale` and the difference of its pair of `values`."""
    for k in range(len(directions)):
        behind, ahead = _pair(k, is_central)
        add_scaled(g, scale * (values[ahead] - values[behind]), directions[k])


@compilable
class OneDirectionEstimate(Estimate):
    """An `Estimate` with q = 1, which calls the oracle once for each `slope`.

    It spares Numba the seconds that it takes to compile the mean over more directions.
    """

    take = Estimate.along_one

    def rescaled(self, oracle: Oracle, x: Vector, batch: Batch, rng: np.random.Generator) -> Vector:
        return self.rescaled_along(oracle, x, self.directions.next(rng), batch)

    def rescaled_pair(self, oracle: Oracle, x: Vector, y: Vector, at: Iteration, shared: bool) -> tuple[Vector, Vector]:
        first = self.directions.next(at.rng)
        at_x = self.rescaled_along(oracle, x, first, at.batch)
        second = first if shared else self.directions.next(at.rng)
        return at_x, self.rescaled_along(oracle, y, second, at.batch)

    def rescaled_along(self, oracle: Oracle, x: Vector, s: Direction, batch: Batch) -> Vector:
        """Return d·ĝ at x on `batch`, for the direction s."""
        g = s.vector.copy()
        rescale(g, x.size * self.slope(oracle, x, s, batch))
        return g
