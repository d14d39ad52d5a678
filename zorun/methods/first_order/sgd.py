"""Gradient descent, and its lazy and adaptive forms."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import PROXIMAL, GradientOracle, Iteration, Traits, Vector
from zorun.methods.first_order.iterate import Iterate
from zorun.methods.vectors import add_scaled


class SGD(NamedTuple):
    """Stochastic (sub)gradient descent, projected or proximal: x ← P(x − αg)."""

    def traits(self) -> Traits:
        return PROXIMAL

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Iterate:
        return Iterate.of(x, at.batch)

    def step(self, oracle: GradientOracle, x: Vector, iterate: Iterate, at: Iteration) -> Vector:
        return iterate.follow_gradient(oracle, x, at)


class GD(SGD):
    """Gradient descent: `sgd` at τ = n."""

    def traits(self) -> Traits:
        return PROXIMAL._replace(full_batch=True)


class SMDState(NamedTuple):
    """The state of `SMD`.

    Attributes:
        y: The start minus all the steps so far, before any projection.
        total_alpha: The sum of the step sizes so far, in an array of length 1.
    """

    y: Vector
    total_alpha: np.ndarray


class SMD(NamedTuple):
    """Stochastic mirror descent with lazy projection: y ← y − αg; x = P(y).

    y holds every step so far, so an ℓ₁ penalty thresholds it by the sum of the step sizes.
    Hazan, Introduction to Online Convex Optimization, chapter 5.
    """

    def traits(self) -> Traits:
        return PROXIMAL

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> SMDState:
        return SMDState(x.copy(), np.zeros(1))

    def step(self, oracle: GradientOracle, x: Vector, state: SMDState, at: Iteration) -> Vector:
        add_scaled(state.y, -at.alpha, oracle.gradient(x, at.batch))
        state.total_alpha[0] += at.alpha
        return oracle.penalty.prox(state.y.copy(), state.total_alpha[0], None)


class AdaGrad(NamedTuple):
    """Diagonal AdaGrad: S ← S + g² from S = 1e-6; D = √S; x ← P_D(x − αg/D).

    Duchi, Hazan and Singer, JMLR, 2011.
    """

    def traits(self) -> Traits:
        return PROXIMAL

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Vector:
        return np.full(x.size, 1e-6)

    def step(self, oracle: GradientOracle, x: Vector, squares: Vector, at: Iteration) -> Vector:
        g = oracle.gradient(x, at.batch)
        squares += g * g
        metric = np.sqrt(squares)
        return oracle.penalty.prox(x - at.alpha * g / metric, at.alpha, metric)
