"""Gradient descent, and its forms with momentum, a lazy projection or adaptive steps."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import PROXIMAL, GradientOracle, Iteration, Traits, Vector
from zorun.methods.device_vector import coordinates, elementwise
from zorun.methods.first_order.iterate import Iterate
from zorun.methods.vectors import add_scaled
from zorun.options import Decay, Positive


class Velocity(NamedTuple):
    """The state of `SGD` with momentum.

    Attributes:
        beta: The momentum β.
        v: The velocity.
        g: Room for the gradient.
    """

    beta: float
    v: Vector
    g: Vector

    def follow_gradient(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Vector:
        """Take the step in place, and return x."""
        oracle.gradient_into(self.g, x, at.batch)
        self.advance(x, at.alpha)
        # At rest, v is g/(1 − β). With a prox for α alone, the ℓ₁ penalty would count only 1 − β times.
        return oracle.penalty.prox(x, at.alpha / (1 - self.beta), None)

    @elementwise
    def advance(self, x: Vector, alpha: float) -> None:
        """Add the gradient to the velocity, and move x along that."""
        for j in coordinates(x):
            self.v[j] = self.beta * self.v[j] + self.g[j]
            x[j] -= alpha * self.v[j]


class SGD(NamedTuple):
    """Stochastic (sub)gradient descent, projected or proximal: x ← P(x − αg).

    With momentum it is v ← βv + g from v = 0; x ← P(x − αv), as `torch.optim.SGD` has it.
    An ℓ₁ penalty then thresholds by α/(1 − β), so that the minimiser of f is still the fixed point.
    Momentum is due to Polyak, 1964.

    Attributes:
        momentum: The momentum β.
    """

    momentum: Decay = 0.0

    def traits(self) -> Traits:
        return PROXIMAL

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Iterate | Velocity:
        if self.momentum:
            return Velocity(self.momentum, np.zeros_like(x), np.zeros_like(x))
        return Iterate.of(x, at.batch)

    def step(self, oracle: GradientOracle, x: Vector, state: Iterate | Velocity, at: Iteration) -> Vector:
        return state.follow_gradient(oracle, x, at)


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
        return np.full_like(x, 1e-6)

    def step(self, oracle: GradientOracle, x: Vector, squares: Vector, at: Iteration) -> Vector:
        g = oracle.gradient(x, at.batch)
        squares += g * g
        metric = np.sqrt(squares)
        return oracle.penalty.prox(x - at.alpha * g / metric, at.alpha, metric)


class Moments(NamedTuple):
    """The state of `Adam`.

    Attributes:
        m: The moving average of g.
        v: The moving average of g².
        g: Room for the gradient.
        metric: Room for the denominators D of the step.
    """

    m: Vector
    v: Vector
    g: Vector
    metric: Vector


class Adam(NamedTuple):
    """Adam: m ← β₁m + (1 − β₁)g; v ← β₂v + (1 − β₂)g²; D = √v̂ + ε; x ← P_D(x − αm̂/D).

    The averages start at 0, and m̂ = m/(1 − β₁ᵗ) and v̂ = v/(1 − β₂ᵗ) correct their bias.
    Kingma and Ba, ICLR 2015, Algorithm 1, which has no prox.

    Attributes:
        beta1: The decay β₁ of the moving average of g.
        beta2: The decay β₂ of the moving average of g².
        epsilon: The number ε that keeps the denominator from zero.
    """

    beta1: Decay = 0.9
    beta2: Decay = 0.999
    epsilon: Positive = 1e-8

    def traits(self) -> Traits:
        return PROXIMAL

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Moments:
        return Moments(*(np.zeros_like(x) for _ in Moments._fields))

    def step(self, oracle: GradientOracle, x: Vector, state: Moments, at: Iteration) -> Vector:
        oracle.gradient_into(state.g, x, at.batch)
        self.advance(x, state, at.t, at.alpha)
        return oracle.penalty.prox(x, at.alpha, state.metric)

    @elementwise
    def advance(self, x: Vector, state: Moments, t: int, alpha: float) -> None:
        """Update the averages with the gradient of step t, and move x."""
        m, v, g, metric = state
        m_correction, v_correction = 1 - self.beta1**t, 1 - self.beta2**t
        for j in coordinates(x):
            m[j] = self.beta1 * m[j] + (1 - self.beta1) * g[j]
            v[j] = self.beta2 * v[j] + (1 - self.beta2) * g[j] ** 2
            metric[j] = np.sqrt(v[j] / v_correction) + self.epsilon
            x[j] -= alpha * (m[j] / m_correction) / metric[j]
