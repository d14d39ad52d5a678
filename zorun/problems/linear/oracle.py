"""The oracle of a linear model. Points share their scores aᵢ·x where they can, and are charged in full."""

from typing import NamedTuple

import numpy as np

from zorun.jit import (
    Floats,
    as_floats,
    by_reference,
    compilable,
    kernel,
    methods_of,
    outlined,
    padded,
    prefetch,
    replaced,
    unpadded,
)
from zorun.methods.base import Batch, Direction, Vector
from zorun.methods.batches import (
    BatchOrRows,
    as_batch,
    check_row,
    check_rows,
    check_weights,
    checked_batch,
    is_everything,
)
from zorun.methods.prox import Penalty
from zorun.methods.samplers.base import Sampler
from zorun.problems.base import GRADIENTS, QUERIES, Meter, OracleHooks
from zorun.problems.linear.losses import Line, SmoothLoss, total_loss
from zorun.problems.linear.rows import Rows

# A smaller batch is taken one row at a time. Setting up the loops of a batch would take longer than its rows do.
FEW_ROWS = 8
# From this many dense rows on, a gradient takes them four at a time, which keeps up with BLAS.
MANY_ROWS = 32


class _Fields(NamedTuple):
    """The fields of a `LinearOracle`. They stand apart because a NamedTuple cannot have a second base class."""

    matrix: Rows
    targets: Vector
    squared_norms: Vector
    dim: int
    loss: SmoothLoss
    penalty: Penalty
    everything: Batch
    meter: Meter
    # Room for the scores of a batch of up to n rows.
    line: Line


@by_reference
@compilable
class LinearOracle(_Fields, OracleHooks):
    """The `GradientOracle` of a linear model."""

    # `probe` takes the points of a line in one pass over the rows, where `values` takes a pass for each point.
    is_quicker_along_lines = True

    def is_exact(self, batch: BatchOrRows) -> bool:
        return is_everything(as_batch(batch).rows, self.targets.size)

    def check(self, x: Vector) -> None:
        """Raise a ValueError if x does not fit the problem, since compiled code checks no index."""
        if x.size != self.dim:
            raise ValueError("the method gave the oracle a vector of the wrong length")

    @kernel
    def value(self, x: Vector, batch: BatchOrRows) -> float:
        n = self.targets.size
        rows = checked_batch(batch, n).rows
        self.check(x)
        self.meter.charge(QUERIES, rows.size)
        total, done = 0.0, 0
        # The line has room for n rows, and a batch that is drawn with replacement may have more.
        while done < rows.size:
            part = rows[done : done + n]
            line = self.line.part(0, part.size)
            line.set_targets(self.targets, part)
            self.matrix.times_into(line.scores, part, x)
            # The rates are multiplied by a step of 0, so the targets, which are finite, can stand in for them.
            total += total_loss(self.loss, Line(line.scores, line.targets, line.targets), 0.0)
            done += n
        return total / rows.size + self.penalty.along(x, x, (0.0,))[0]

    @outlined
    def values(self, points: np.ndarray, batch: BatchOrRows) -> Vector:
        out = np.empty(len(points))
        for k in range(len(points)):
            out[k] = self.value(points[k], batch)
        return out

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        return self.probe(x, Direction(s, 0, s.size), steps, batch)

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        # With the steps padded to one length, the long part is compiled once for all the usual numbers of steps.
        values = self.probe_rows(x, s, padded(as_floats(steps)), len(steps), as_batch(batch).rows)
        return unpadded(values, steps)

    @kernel
    @outlined
    def probe_rows(self, x: Vector, s: Direction, moves: Floats, count: int, rows: np.ndarray) -> Floats:
        """Do `probe` on these `rows` for the first `count` of the `moves`. The other results mean nothing."""
        n = self.targets.size
        self.check(x)
        self.check(s.vector)
        self.meter.charge(QUERIES, count * rows.size)
        moving_x, moving_s = x, s.vector
        if s.end - s.first < x.size and rows.size != n:
            # The penalty on the coordinates that stay is the same at every point.
            moving_x, moving_s = x[s.first : s.end], s.vector[s.first : s.end]
        values = self.penalty.along(moving_x, moving_s, moves)
        if FEW_ROWS <= rows.size <= n:
            check_rows(rows, n)
            line = self.line.part(0, rows.size)
            line.set_targets(self.targets, rows)
            self.matrix.times_two_into(line.scores, line.rates, rows, x, s.vector)
            for p in range(count):
                values = replaced(values, p, values[p] + total_loss(self.loss, line, moves[p]) / rows.size)
            return values
        for k in range(rows.size):
            i = rows[k]
            check_row(i, n)
            score, rate = self.matrix.times_two(i, x, s.vector)
            for p in range(len(moves)):
                if p < count:
                    loss = self.loss.value(score + moves[p] * rate, self.targets[i])
                    # The method waits for this value, and a division is slow.
                    values = replaced(values, p, values[p] + (loss / rows.size if rows.size > 1 else loss))
        return values

    @kernel
    def central_differences(self, x: Vector, mu: float, batch: BatchOrRows) -> Vector:
        rows = checked_batch(batch, self.targets.size).rows
        self.check(x)
        tau = rows.size
        self.meter.charge(QUERIES, 2 * x.size * tau)
        g = self.penalty.central_differences(x, mu)
        weight = 1 / (2 * mu * tau)
        for k in range(tau):
            i = rows[k]
            score, y = self.matrix.times(i, x), self.targets[i]
            # Where a row is zero its two values are equal.
            for position in range(self.matrix.starts[i], self.matrix.starts[i + 1]):
                shift = mu * self.matrix.values[position]
                difference = self.loss.value(score + shift, y) - self.loss.value(score - shift, y)
                g[self.matrix.column(i, position)] += weight * difference
        return g

    def gradient(self, x: Vector, batch: BatchOrRows) -> Vector:
        g = np.empty(x.size)
        self.gradient_into(g, x, batch)
        return g

    @kernel
    def gradient_into(self, g: Vector, x: Vector, batch: BatchOrRows) -> None:
        whole = as_batch(batch)
        check_weights(whole)
        self.check(g)
        self.check(x)
        for j in range(x.size):
            g[j] = self.penalty.smooth_gradient(x[j])
        is_grouped = self.matrix.dense and whole.rows.size >= MANY_ROWS
        done = self.add_terms_in_fours(g, x, whole) if is_grouped else 0
        for k in range(done, whole.rows.size):
            i = whole.rows[k]
            scale = self.weigh_term(whole, k, self.slope(x, i))
            if scale != 0:
                self.matrix.add_to(g, i, scale)

    @outlined
    def add_terms_in_fours(self, g: Vector, x: Vector, batch: Batch) -> int:
        """Add to g the gradient's terms for as many groups of four dense rows as `batch` has. Return how many rows."""
        check_rows(batch.rows, self.targets.size)
        count = batch.rows.size - batch.rows.size % 4
        for first in range(0, count, 4):
            rows = batch.rows[first : first + 4]
            scales = scores = self.matrix.times_four(rows, x)
            for k in range(4):
                scales = replaced(scales, k, self.weigh_term(batch, first + k, self.slope_at(scores[k], rows[k])))
            # Most slopes of the hinge loss are zero.
            if scales != (0.0, 0.0, 0.0, 0.0):
                self.matrix.add_four_to(g, rows, scales)
        return count

    def slope(self, x: Vector, i: int) -> float:
        check_row(i, self.targets.size)
        return self.slope_at(self.matrix.times(i, x), i)

    def slope_at(self, score: float, i: int) -> float:
        """Return the slope of row i at a `score` that is already known. It counts as one gradient."""
        self.meter.charge(GRADIENTS, 1)
        return self.loss.slope(score, self.targets[i])

    def add_row(self, g: Vector, i: int, scale: float) -> None:
        if scale != 0:
            check_row(i, self.targets.size)
            self.matrix.add_to(g, i, scale)

    def add_term(self, g: Vector, batch: BatchOrRows, k: int, slope: float) -> None:
        whole = as_batch(batch)
        check_weights(whole)
        check_row(k, whole.rows.size)
        check_row(whole.rows[k], self.targets.size)
        self.add_row(g, whole.rows[k], self.weigh_term(whole, k, slope))

    def weigh_term(self, batch: Batch, k: int, slope: float) -> float:
        """Return `slope` times the weight of the k-th row of `batch`, and note the term's size for the sampler."""
        batch.squared_norms[k] = slope * slope * self.squared_norms[batch.rows[k]]
        return batch.weights[k] * slope

    @kernel
    def hessian_times(self, x: Vector, v: Vector, batch: BatchOrRows) -> Vector:
        checked = checked_batch(batch, self.targets.size)
        check_weights(checked)
        rows, weights = checked.rows, checked.weights
        self.check(x)
        self.check(v)
        self.meter.charge(GRADIENTS, rows.size)
        product = np.empty(x.size)
        for j in range(x.size):
            product[j] = self.penalty.curvature(x[j]) * v[j]
        for k in range(rows.size):
            i = rows[k]
            curvature = self.loss.curvature(self.matrix.times(i, x), self.targets[i])
            self.add_row(product, i, weights[k] * curvature * self.matrix.times(i, v))
        return product

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        """Start to fetch the coming rows. Waiting for memory is otherwise half of a step on one sparse row."""
        later, sooner = sampler.upcoming(3), sampler.upcoming(1)
        prefetch(self.matrix.starts, later)
        prefetch(self.targets, later)
        prefetch(self.squared_norms, later)
        start = self.matrix.starts[sooner]
        for offset in (0, 8, 16):
            prefetch(self.matrix.values, start + offset)
        for offset in (0, 16):
            prefetch(self.matrix.columns, start + offset)


class UncompiledLinearOracle(LinearOracle):
    """The same source as plain Python, for a loss that Numba cannot compile."""


for _name, _method in methods_of(LinearOracle).items():
    setattr(UncompiledLinearOracle, _name, _method)
