"""The laws of random search directions."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from zorun.methods.base import Vector
from zorun.methods.vectors import assign, dot, keep_signs


class Law(IntEnum):
    gaussian = 0
    sphere = 1
    coordinate = 2
    orthonormal = 3
    rademacher = 4


class Directions(NamedTuple):
    law: Law
    dim: int
    basis: np.ndarray

    @staticmethod
    def of(law: Law, dim: int, rng: np.random.Generator) -> "Directions":
        basis = np.zeros((0, 0))
        if law == Law.orthonormal:
            q, r = np.linalg.qr(rng.standard_normal((dim, dim)))
            # Without the signs of R's diagonal, QR is not uniform over the bases.
            basis = np.ascontiguousarray((q * np.sign(np.diag(r))).T)
        return Directions(law, dim, basis)

    def draw(self, rng: np.random.Generator) -> Vector:
        if self.law != Law.coordinate and self.law != Law.orthonormal:
            s = rng.standard_normal(self.dim)
            if self.law == Law.sphere:
                s *= 1 / np.sqrt(dot(s, s))
            elif self.law == Law.rademacher:
                keep_signs(s)
            return s
        s = np.zeros(self.dim)
        j = int(rng.random() * self.dim)
        if self.law == Law.coordinate:
            s[j] = 1.0
        else:
            assign(s, self.basis[j])
        return s
