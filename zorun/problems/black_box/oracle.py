"""The base of the built-in oracles that give only values, and that run uncompiled."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from zorun.errors import InputError
from zorun.jit import with_memoryviews
from zorun.methods.base import Batch, Direction, Vector
from zorun.methods.batches import BatchOrRows, as_batch, check_rows, is_everything
from zorun.methods.samplers.base import Sampler
from zorun.problems.base import QUERIES, Meter, OracleHooks, Problem
from zorun.problems.records import RoundingCheck

# `central_differences` needs 2d points. It asks for them in blocks of at most so many numbers.
BLOCK = 2**16


class BlackBox(OracleHooks, ABC):
    """An `Oracle` for `problem` that charges `meter` and evaluates several points at once.

    A subclass supplies `evaluate`.
    """

    # Whether two values at one point may differ.
    noisy = False
    # A subclass that draws noise keeps its generator here, so that a paused run saves it.
    rng: np.random.Generator | None = None
    differences: RoundingCheck

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.everything = Batch.of(np.arange(problem.n))
        self.meter = meter
        self.differences = RoundingCheck.of(problem.precision)
        self.charge = with_memoryviews(meter).charge
        self.compare = with_memoryviews(self.differences).see

    @abstractmethod
    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> Iterable[float]:
        """Return the mean of fᵢ over `rows`, at each of the `points`."""

    def evaluate_along(self, x: Vector, s: Vector, steps: tuple[float, ...], rows: np.ndarray) -> Iterable[float]:
        """Return the same at x + t·s for each t of `steps`. Override it if the points can share work."""
        return self.evaluate(x + np.array(steps)[:, None] * s, rows)

    def charged_rows(self, batch: BatchOrRows, points: int) -> np.ndarray:
        """Return the rows of `batch`, after checking them and charging their queries at so many `points`."""
        rows = as_batch(batch).rows
        check_rows(rows, self.everything.rows.size)
        self.charge(QUERIES, points * rows.size)
        return rows

    def is_exact(self, batch: BatchOrRows) -> bool:
        return not self.noisy and is_everything(as_batch(batch).rows, self.everything.rows.size)

    def value(self, x: Vector, batch: BatchOrRows) -> float:
        return float(self.values(x[None], batch)[0])

    def values(self, points: np.ndarray, batch: BatchOrRows) -> Vector:
        rows = self.charged_rows(batch, len(points))
        values = np.fromiter(self.evaluate(points, rows), float)
        self.compare(*values[:2].tolist())
        return values

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        rows = self.charged_rows(batch, len(steps))
        values = tuple(self.evaluate_along(x, s, steps, rows))
        self.compare(*values[:2])
        return values

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        return self.along(x, s.vector, steps, batch)

    def central_differences(self, x: Vector, mu: float, batch: BatchOrRows) -> Vector:
        rows = self.charged_rows(batch, 2 * x.size)
        values = np.empty(2 * x.size)
        block = max(self.axes_in_a_block(x.size, rows.size), 1)
        for first in range(0, x.size, block):
            shifts = mu * np.eye(min(block, x.size - first), x.size, first)
            # The two points of an axis follow each other, so the order of the queries does not depend on the block.
            points = np.hstack([x + shifts, x - shifts]).reshape(-1, x.size)
            values[2 * first : 2 * (first + block)] = np.fromiter(self.evaluate(points, rows), float)
        return self.checked_quotients(values[::2], values[1::2], mu)

    def axes_in_a_block(self, dim: int, rows: int) -> int:
        """Return along how many axes at a time `central_differences` evaluates, in `dim` dimensions on these `rows`."""
        return BLOCK // (dim * rows)

    def checked_quotients(self, ahead: Vector, behind: Vector, mu: float) -> Vector:
        """Return the central difference quotients of these values, and note whether the largest is only rounding."""
        steepest = np.abs(ahead - behind).argmax()
        self.compare(ahead[steepest], behind[steepest])
        return (ahead - behind) / (2 * mu)

    def gradient(self, x: Vector, batch: BatchOrRows) -> Vector:
        """Refuse, for a user's method that asks for gradients without saying so in its traits."""
        raise InputError("the method asked for a gradient, but this problem is a black box that only gives values")

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        pass

    def changing(self) -> dict[str, object]:
        return {"differences": self.differences, "rng": self.rng}
