from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zorun.methods.base import PROXIMAL, GradientOracle, Iteration, Traits, Vector


class SAGATable(NamedTuple):
    stored: Vector
    mean_stored: Vector
    fresh: Vector
    g: Vector

    def subtracted_slopes(self, x: Vector, slopes_at: Callable[[Vector], Vector]) -> Vector:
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
        return SAGATable(np.zeros(n), np.zeros(x.size), np.zeros(tau), np.zeros(x.size))

    def step(self, oracle: GradientOracle, x: Vector, table: SAGATable, at: Iteration) -> Vector:
        rows = at.batch.rows
        oracle.penalty.start_estimate(table.g, x, table.mean_stored)
        for k in range(rows.size):
            table.fresh[k] = oracle.slope(x, rows[k])
            oracle.add_term(table.g, at.batch, k, table.fresh[k] - table.stored[rows[k]])
        # A loop of its own, because a batch may hold a row twice.
        for k in range(rows.size):
            oracle.add_row(table.mean_stored, rows[k], (table.fresh[k] - table.stored[rows[k]]) / table.stored.size)
            table.stored[rows[k]] = table.fresh[k]
        return oracle.penalty.descend(x, at.alpha, table.g)
