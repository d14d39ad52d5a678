"""The step that SGD, SAGA and the SVRGs share: x ← P(x − α·(sampled terms + known + λ₂x)).

A method fills in `terms`, and says what is `known`. `lazy.py` has a twin that takes the same step in O(non-zeros).
"""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import Batch, GradientOracle, Iteration, Vector
from zorun.methods.vectors import add_scaled, assign


class Iterate(NamedTuple):
    # For each row of the batch: the slope of its sampled term, and how much of the row `known` gains after the step.
    terms: Vector
    gains: Vector
    # The part of the gradient estimate that needs no sample. It is empty for a method that has none.
    known: Vector
    # The sum of the iterates since the last `restart`, or empty.
    total: Vector
    g: Vector

    @staticmethod
    def of(x: Vector, batch: Batch, *, knows: bool = False, sums: bool = False) -> "Iterate":
        terms, gains = np.zeros((2, batch.rows.size))
        return Iterate(terms, gains, np.zeros(x.size * knows), np.zeros(x.size * sums), np.zeros(x.size))

    def slope(self, oracle: GradientOracle, x: Vector, i: int) -> float:
        return oracle.slope(x, i)

    def descend(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Vector:
        rows = at.batch.rows
        oracle.penalty.start_estimate(self.g, x, self.known)
        for k in range(rows.size):
            oracle.add_term(self.g, at.batch, k, self.terms[k])
            oracle.add_row(self.known, rows[k], self.gains[k])
        oracle.penalty.descend(x, at.alpha, self.g)
        add_scaled(self.total, 1.0, x[: self.total.size])
        return x

    def follow_gradient(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Vector:
        """The step whose terms are the rows' own slopes. It needs no rows, so it serves any gradient."""
        oracle.gradient_into(self.g, x, at.batch)
        return oracle.penalty.descend(x, at.alpha, self.g)

    def restart(self, x: Vector) -> None:
        """Bring x up to date, in O(d). After this, `known` may be set afresh."""
        self.total.fill(0.0)

    def move_to_mean(self, x: Vector, steps: int) -> None:
        """x ← the mean of the iterates of the `steps` steps since the last restart."""
        assign(x, self.total / steps)
