"""The step that SGD, SAGA and the SVRGs share: x ← P(x − α·(sampled terms + known + λ₂x)).

A method fills in `terms`, and says what is `known`.
`problems/linear/lazy.py` takes the same step in O(non-zeros).
"""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import Batch, GradientOracle, Iteration, Vector
from zorun.methods.vectors import add_scaled, assign


class Iterate(NamedTuple):
    """The parts of a gradient estimate, from which `descend` takes the step.

    Attributes:
        terms: For each row of the batch, the slope of its sampled term.
        gains: For each row of the batch, the multiple of that row which is added to `known` after the step.
        known: The part of the estimate that needs no sample. It is empty for a method that has none.
        total: The sum of the iterates since the last `restart`. It is empty for a method that does not need it.
        g: Room for the whole estimate.
    """

    terms: Vector
    gains: Vector
    known: Vector
    total: Vector
    g: Vector

    @staticmethod
    def of(x: Vector, batch: Batch, *, knows: bool = False, sums: bool = False) -> "Iterate":
        """Make one for the sizes of x and `batch`. It has `known` only with `knows`, and `total` only with `sums`."""
        terms, gains = np.zeros((2, batch.rows.size))
        return Iterate(terms, gains, np.zeros(x.size * knows), np.zeros(x.size * sums), np.zeros_like(x))

    def slope(self, oracle: GradientOracle, x: Vector, i: int) -> float:
        """Return the slope of row i at the present iterate. Ask here and not the oracle, since a lazy x is stale."""
        return oracle.slope(x, i)

    def descend(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Vector:
        """Take the step in place and return x. `terms`, `gains` and `known` must have been set."""
        rows = at.batch.rows
        oracle.penalty.start_estimate(self.g, x, self.known)
        for k in range(rows.size):
            oracle.add_term(self.g, at.batch, k, self.terms[k])
            oracle.add_row(self.known, rows[k], self.gains[k])
        oracle.penalty.descend(x, at.alpha, self.g)
        add_scaled(self.total, 1.0, x[: self.total.size])
        return x

    def follow_gradient(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Vector:
        """Take the step along the minibatch gradient and return x. It needs no rows, so it serves any gradient."""
        oracle.gradient_into(self.g, x, at.batch)
        return oracle.penalty.descend(x, at.alpha, self.g)

    def restart(self, x: Vector) -> None:
        """Bring x up to date and clear `total`, in O(d). After this, `known` may be set afresh."""
        self.total.fill(0.0)

    def move_to_mean(self, x: Vector, steps: int) -> None:
        """Set x to the mean of the iterates since the last restart, of which there are `steps`."""
        assign(x, self.total / steps)
