"""The oracle of any problem that only has values. It runs uncompiled."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from zorun.errors import InputError
from zorun.jit import with_memoryviews
from zorun.methods.base import Batch, Direction, Vector
from zorun.problems.base import QUERIES, Meter, Problem
from zorun.problems.rounding import RoundingCheck

# How many numbers the points of one call may hold, when a call has 2d points.
BLOCK = 2**16


class BlackBox(ABC):
    """A subclass supplies `evaluate`; the counting is done here."""

    noisy = False
    # Time inside `between_steps`, which is the log's and not the method's.
    logging_seconds = 0.0

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.everything = Batch.of(np.arange(problem.n))
        self.meter = meter
        self.differences = RoundingCheck.of(problem.precision)
        self.charge, self.compare = with_memoryviews(meter).charge, with_memoryviews(self.differences).see

    @abstractmethod
    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> Iterable[float]:
        """The mean of fᵢ over `rows`, at each of the points."""

    def evaluate_along(self, x: Vector, s: Vector, steps: tuple[float, ...], rows: np.ndarray) -> Iterable[float]:
        return self.evaluate(x + np.array(steps)[:, None] * s, rows)

    def is_exact(self, batch: Batch) -> bool:
        return batch.rows.size == self.everything.rows.size and not self.noisy

    def value(self, x: Vector, batch: Batch) -> float:
        return float(self.values(x[None], batch)[0])

    def values(self, points: np.ndarray, batch: Batch) -> Vector:
        self.charge(QUERIES, len(points) * batch.rows.size)
        values = np.fromiter(self.evaluate(points, batch.rows), float)
        self.compare(*values[:2].tolist())
        return values

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        self.charge(QUERIES, len(steps) * batch.rows.size)
        values = tuple(self.evaluate_along(x, s, steps, batch.rows))
        self.compare(*values[:2])
        return values

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        return self.along(x, s.vector, steps, batch)

    def central_differences(self, x: Vector, mu: float, batch: Batch) -> Vector:
        self.charge(QUERIES, 2 * x.size * batch.rows.size)
        ahead, behind = np.empty((2, x.size))
        block = max(BLOCK // (x.size * batch.rows.size), 1)
        for first in range(0, x.size, block):
            shifts = mu * np.eye(min(block, x.size - first), x.size, first)
            values = np.fromiter(self.evaluate(np.vstack([x + shifts, x - shifts]), batch.rows), float)
            ahead[first : first + block], behind[first : first + block] = np.split(values, 2)
        steepest = np.abs(ahead - behind).argmax()
        self.compare(ahead[steepest], behind[steepest])
        return (ahead - behind) / (2 * mu)

    def gradient(self, *arguments: Any) -> Vector:
        raise InputError("the method asked for a gradient, but this problem is a black box that only gives values")

    def between_steps(self, x: Vector, sampler: Any) -> None:  # noqa: B027
        """Called with each new iterate."""

    def hold(self, x: Vector) -> None:  # noqa: B027
        """The last value was at x, on all the rows, and the log will follow that point."""

    def release(self) -> bool:
        """Forget what is held. Returns whether the log has used a value that it had no word to trust."""
        return False

    def can_pause(self) -> bool:
        """Whether `save` holds all that the next steps depend on."""
        return True

    def save(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, saved: dict[str, np.ndarray]) -> None:  # noqa: B027
        """Undo `save`."""

    def artifacts(self, x: Vector) -> dict[str, np.ndarray]:
        """Arrays to store beside the final point."""
        return {}
