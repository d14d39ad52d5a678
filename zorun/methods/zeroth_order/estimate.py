"""The one finite-difference estimate of the gradient, which the methods that descend along it share."""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from zorun.jit import outlined
from zorun.methods.base import Batch, Direction, Oracle, Vector
from zorun.methods.directions import Directions, Distribution
from zorun.methods.vectors import add_scaled, assign


class Differences(IntEnum):
    forward = 0
    central = 1


class EstimateOptions(Protocol):
    """The options of a method that decide its `Estimate`."""

    @property
    def directions(self) -> Distribution: ...
    @property
    def mu(self) -> float: ...
    @property
    def q(self) -> int: ...
    @property
    def differences(self) -> Differences: ...


class Estimate(NamedTuple):
    """ĝ is the mean over q directions s of a difference quotient times s.

    The forward quotient is (f_B(x + μs) − f_B(x))/μ, and the central one (f_B(x + μs) − f_B(x − μs))/(2μ).
    """

    directions: Directions
    mu: float
    q: int
    is_central: bool

    @staticmethod
    def of(options: EstimateOptions, dim: int, rng: np.random.Generator) -> "Estimate":
        """`options` has `directions`, `mu`, `q` and `differences`."""
        directions = Directions.of(options.directions, dim, rng)
        return Estimate(directions, options.mu, options.q, options.differences == Differences.central)

    def take(self, oracle: Oracle, x: Vector, batch: Batch, rng: np.random.Generator) -> tuple[float, Direction]:
        """ĝ_B(x) with fresh directions, as a factor times a direction."""
        if self.q > 1:
            return 1.0, Direction(self.scaled_along(1.0, oracle, x, batch, self.draw(rng)), 0, x.size)
        # On one line, the oracle can share work between the two points.
        s = self.directions.next(rng)
        behind, ahead = oracle.probe(x, s, (-self.mu if self.is_central else 0.0, self.mu), batch)
        return self.quotient(behind, ahead), s

    @outlined
    def scaled_along(self, scale: float, oracle: Oracle, x: Vector, batch: Batch, directions: np.ndarray) -> Vector:
        points = np.empty((self.point_count(), x.size))
        self.place(points, x, directions)
        return self.combine(scale, oracle.values(points, batch), directions)

    def quotient(self, behind: float, ahead: float) -> float:
        return (ahead - behind) / (2 * self.mu if self.is_central else self.mu)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        directions = np.empty((self.q, self.directions.dim))
        for k in range(self.q):
            assign(directions[k], self.directions.next(rng).vector)
        return directions

    def point_count(self) -> int:
        return 2 * self.q if self.is_central else self.q + 1

    def pair(self, k: int) -> tuple[int, int]:
        """Which points lie behind and ahead on direction k. Forward differences share x."""
        return (2 * k, 2 * k + 1) if self.is_central else (0, k + 1)

    def place(self, points: np.ndarray, x: Vector, directions: np.ndarray) -> None:
        for p in range(len(points)):
            assign(points[p], x)
        for k in range(self.q):
            behind, ahead = self.pair(k)
            add_scaled(points[ahead], self.mu, directions[k])
            if self.is_central:
                add_scaled(points[behind], -self.mu, directions[k])

    def combine(self, scale: float, values: Vector, directions: np.ndarray) -> Vector:
        g = np.zeros(self.directions.dim)
        for k in range(self.q):
            behind, ahead = self.pair(k)
            add_scaled(g, scale * self.quotient(values[behind], values[ahead]) / self.q, directions[k])
        return g
