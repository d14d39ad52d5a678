"""The oracle of a compiled function of x alone. It has one row, so every batch is all of it."""

from typing import Any, NamedTuple

import numpy as np

from zorun.jit import compilable, outlined
from zorun.methods.base import Batch, Vector
from zorun.methods.prox import Penalty
from zorun.methods.vectors import add_scaled, as_floats, assign, replaced
from zorun.problems.base import GRADIENTS, QUERIES, Meter
from zorun.problems.box import Box
from zorun.problems.tally import Tally


@compilable
class CompiledOracle(NamedTuple):
    """See `Oracle` and `GradientOracle` for what each call means. `function` has `value(x)` and `gradient(x, g)`."""

    function: Any
    box: Box
    noise: float
    rng: np.random.Generator
    tally: Tally
    meter: Meter
    everything: Batch
    penalty: Penalty
    # Room for the point of one query.
    point: Vector

    def is_exact(self, batch: Batch) -> bool:
        return self.noise == 0

    @outlined
    def query(self, x: Vector, s: Vector, step: float) -> float:
        """What the method sees at x + step·s."""
        if x.size != self.point.size or s.size != x.size:
            raise ValueError("the method gave the oracle a vector of the wrong length")
        assign(self.point, x)
        if step:
            add_scaled(self.point, step, s)
        self.box.confine(self.point)
        value = self.function.value(self.point)
        self.tally.see(value)
        return value + self.noise * self.rng.standard_normal() if self.noise else value

    def value(self, x: Vector, batch: Batch) -> float:
        self.meter.charge(QUERIES, 1)
        return self.query(x, x, 0.0)

    def values(self, points: np.ndarray, batch: Batch) -> Vector:
        self.meter.charge(QUERIES, len(points))
        out = np.empty(len(points))
        for k in range(len(points)):
            out[k] = self.query(points[k], points[k], 0.0)
        return out

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        self.meter.charge(QUERIES, len(steps))
        values = as_floats(steps)
        for p in range(len(values)):
            values = replaced(values, p, self.query(x, s, values[p]))
        return values

    def central_differences(self, x: Vector, mu: float, batch: Batch) -> Vector:
        self.meter.charge(QUERIES, 2 * x.size)
        g, axis = np.empty(x.size), np.zeros(x.size)
        for j in range(x.size):
            axis[j] = 1.0
            g[j] = (self.query(x, axis, mu) - self.query(x, axis, -mu)) / (2 * mu)
            axis[j] = 0.0
        return g

    def gradient(self, x: Vector, batch: Batch) -> Vector:
        g = np.empty(x.size)
        self.gradient_into(g, x, batch)
        return g

    def gradient_into(self, g: Vector, x: Vector, batch: Batch) -> None:
        if g.size != x.size:
            raise ValueError("the method gave the oracle a vector of the wrong length")
        self.meter.charge(GRADIENTS, 1)
        # The point counts for `best`.
        self.query(x, x, 0.0)
        self.function.gradient(self.point, g)
        if self.noise:
            for j in range(g.size):
                g[j] += self.noise * self.rng.standard_normal()

    def between_steps(self, x: Vector, sampler: Any) -> None:
        self.box.confine(x)
