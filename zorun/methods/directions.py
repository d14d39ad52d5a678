"""The laws of random search directions."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from zorun.jit import compilable
from zorun.methods.base import Direction, Vector
from zorun.methods.vectors import assign, dot, fill_normal, keep_signs, rescale


class Distribution(IntEnum):
    gaussian = 0
    sphere = 1
    coordinate = 2
    orthonormal = 3
    rademacher = 4


# The name that version 0.2.0 gave it.
Law = Distribution

# Python takes longer to look these up on the class than to draw a short vector.
GAUSSIAN, SPHERE, COORDINATE, ORTHONORMAL, RADEMACHER = map(int, Distribution)


@compilable
class Directions(NamedTuple):
    law: int
    dim: int
    basis: np.ndarray
    # The last direction, and where it has its 1 if it is an axis.
    vector: Vector
    axis: np.ndarray

    @staticmethod
    def of(law: Distribution, dim: int, rng: np.random.Generator) -> "Directions":
        basis = np.zeros((0, 0))
        if law == Distribution.orthonormal:
            q, r = np.linalg.qr(rng.standard_normal((dim, dim)))
            # Without the signs of R's diagonal, QR is not uniform over the bases.
            basis = np.ascontiguousarray((q * np.sign(np.diag(r))).T)
        return Directions(int(law), dim, basis, np.zeros(dim), np.zeros(1, np.int64))

    def next(self, rng: np.random.Generator) -> Direction:
        """It allocates nothing, and so holds only until the next one is drawn."""
        s = self.vector
        if self.law == COORDINATE:
            j = int(rng.random() * self.dim)
            s[self.axis[0]] = 0.0
            s[j], self.axis[0] = 1.0, j
            return Direction(s, j, j + 1)
        if self.law == ORTHONORMAL:
            assign(s, self.basis[int(rng.random() * self.dim)])
        else:
            fill_normal(rng, s)
        if self.law == SPHERE:
            rescale(s, 1 / math.sqrt(dot(s, s)))
        elif self.law == RADEMACHER:
            keep_signs(s)
        return Direction(s, 0, self.dim)

    def draw(self, rng: np.random.Generator) -> Vector:
        return self.next(rng).vector.copy()
