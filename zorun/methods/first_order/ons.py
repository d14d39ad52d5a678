"""The online Newton step, which preconditions the gradient with a full d × d matrix."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import PROXIMAL, GradientOracle, Iteration, Traits, Vector
from zorun.methods.vectors import add_scaled, dot
from zorun.options import Positive


class ONSState(NamedTuple):
    """The state of `ONS`.

    Attributes:
        inverse: The matrix A⁻¹.
        diagonal: The diagonal of A, which gives the norm of the projection.
    """

    inverse: np.ndarray
    diagonal: Vector


class ONS(NamedTuple):
    """Online Newton step: A ← A + ggᵀ from A = I/γ²; x ← P_diag(A)(x − α·A⁻¹g/γ).

    A step takes O(d²), since it updates A⁻¹ by the formula of Sherman and Morrison. It refuses `l1`. The method is by
    Hazan, Agarwal and Kale, Machine Learning, 2007, and has α = 1 there. Projecting with only the diagonal of A, and γ
    = ⅛, follow Huynh's report on online convex optimisation.

    Attributes:
        gamma: The γ of the formulas. A smaller one makes A larger at the start, and the later steps longer.
    """

    gamma: Positive = 0.125

    def traits(self) -> Traits:
        return PROXIMAL._replace(honours_l1=False, square_matrix="the inverse of A", default_alpha=1.0)

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> ONSState:
        return ONSState(np.eye(x.size) * self.gamma**2, np.full(x.size, self.gamma**-2))

    def step(self, oracle: GradientOracle, x: Vector, state: ONSState, at: Iteration) -> Vector:
        g = oracle.gradient(x, at.batch)
        u = np.empty(x.size)
        for j in range(x.size):
            u[j] = dot(state.inverse[j], g)
        shrink = 1 / (1 + dot(g, u))
        for j in range(x.size):
            add_scaled(state.inverse[j], -shrink * u[j], u)
        add_scaled(state.diagonal, 1.0, g * g)
        # With the new A, A⁻¹g = shrink·u.
        add_scaled(x, -at.alpha * shrink / self.gamma, u)
        return oracle.penalty.prox(x, 0.0, state.diagonal)
