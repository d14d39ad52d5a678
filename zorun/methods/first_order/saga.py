"""SAGA, which reduces the variance with a table of each row's last gradient."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import PROXIMAL, GradientOracle, Iteration, Traits, Vector
from zorun.methods.first_order.iterate import Iterate


class SAGATable(NamedTuple):
    """The state of `SAGA`.

    Attributes:
        stored: The slope of each of the n rows when it was last drawn.
        fresh: Room for the slopes of the present batch.
        iterate: The gradient estimate, whose `known` part is the mean of the stored gradients.
    """

    stored: Vector
    fresh: Vector
    iterate: Iterate

    def stored_slopes(self) -> Vector:
        """Return the slope that the next step would subtract from each row's own, for the log's variances."""
        return self.stored


class SAGA(NamedTuple):
    """SAGA: x ← P(x − α·(gᵢ(x) − storedᵢ + mean stored)); storedᵢ ← gᵢ(x).

    The table holds one scalar a row and starts at 0, so a step costs τ gradients and there is no first pass.
    Defazio, Bach and Lacoste-Julien, NeurIPS 2014.
    """

    def traits(self) -> Traits:
        return PROXIMAL._replace(rows=True)

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> SAGATable:
        n, tau = oracle.everything.rows.size, at.batch.rows.size
        return SAGATable(np.zeros(n), np.zeros(tau), Iterate.of(x, at.batch, knows=True))

    def step(self, oracle: GradientOracle, x: Vector, table: SAGATable, at: Iteration) -> Vector:
        stored, fresh, iterate = table
        rows = at.batch.rows
        for k in range(rows.size):
            fresh[k] = iterate.slope(oracle, x, rows[k])
            iterate.terms[k] = fresh[k] - stored[rows[k]]
        # A loop of its own, because a batch may hold a row twice.
        for k in range(rows.size):
            iterate.gains[k] = (fresh[k] - stored[rows[k]]) / stored.size
            stored[rows[k]] = fresh[k]
        return iterate.descend(oracle, x, at)
