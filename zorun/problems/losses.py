"""The losses of linear models, as functions of the score m = aᵢ·x and the target y."""

from typing import NamedTuple

import numpy as np

from zorun.jit import compilable, kernel
from zorun.methods.base import Vector

SQUARED, LOGISTIC, HINGE = range(3)


@compilable
class Loss(NamedTuple):
    kind: int
    scale: float = 1.0

    def value(self, m: float, y: float) -> float:
        if self.kind == SQUARED:
            return 0.5 * (m - y) ** 2
        if self.kind == LOGISTIC:
            # log1p takes three times as long as log. Where 1 + tail would lose digits, a short series serves.
            tail = np.exp(-abs(m))
            softplus = (
                np.log(1 + tail)
                if tail > 1e-3
                else tail * (1 - tail * (1 / 2 - tail * (1 / 3 - tail * (1 / 4 - tail / 5))))
            )
            return self.scale * (max(-y * m, 0.0) + softplus)
        return 0.0 if y * m >= 1 else 1 - y * m

    def slope(self, m: float, y: float) -> float:
        if self.kind == SQUARED:
            return m - y
        if self.kind == LOGISTIC:
            return -self.scale * y / (1 + np.exp(min(y * m, 700.0)))
        return -y if y * m < 1 else 0.0

    def curvature(self, m: float) -> float:
        if self.kind == LOGISTIC:
            tail = np.exp(-abs(m))
            return self.scale * tail / (1 + tail) ** 2
        return 1.0 if self.kind == SQUARED else 0.0

    @kernel
    def derivatives(self, order: int, scores: Vector, targets: Vector) -> Vector:
        """Each row's loss (order 0), slope (1) or curvature (2)."""
        out = np.empty(scores.size)
        for i in range(scores.size):
            if order == 0:
                out[i] = self.value(scores[i], targets[i])
            else:
                out[i] = self.slope(scores[i], targets[i]) if order == 1 else self.curvature(scores[i])
        return out

    @property
    def smoothness(self) -> float:
        """The largest curvature. The hinge has none, and takes that of its usual smoothing."""
        return self.scale / 4 if self.kind == LOGISTIC else 1.0
