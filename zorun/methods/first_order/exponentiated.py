"""Exponentiated gradient on the ℓ₁ ball: x = z·(w⁺ − w⁻), for 2d weights that sum to 1.

The weights are kept as logarithms, so they cannot overflow. They start uniform, which is x = 0 whatever `x0` says.
"""

from typing import NamedTuple

import numpy as np

from zorun.jit import helper
from zorun.methods.base import GradientOracle, Iteration, Traits, Vector
from zorun.methods.vectors import add_scaled, assign

L1_BALL_TRAITS = Traits(gradients=True, needs_radius=True, honours_radius=True, honours_l1=False)


def uniform_log_weights(x: Vector) -> Vector:
    """Return the logarithms of 2d equal weights, and set x to 0, which is the point that they stand for."""
    x[:] = 0
    return np.zeros(2 * x.size)


@helper
def normalised(log_weights: Vector) -> Vector:
    """Return the weights that have these logarithms, scaled so that they sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


@helper
def point_of(weights: Vector, radius: float) -> Vector:
    """Return the point radius·(w⁺ − w⁻), where w⁺ is the first half of `weights` and w⁻ the second."""
    d = weights.size // 2
    return radius * (weights[:d] - weights[d:])


class SEG(NamedTuple):
    """Stochastic exponentiated gradient: w⁺ ← w⁺·exp(−αg), w⁻ ← w⁻·exp(αg), normalised together; x = z(w⁺ − w⁻).

    It needs a `radius` z, refuses `l1`, and starts at x = 0 whatever `x0` says. This is the EG± of Kivinen and Warmuth,
    Information and Computation, 1997.
    """

    def traits(self) -> Traits:
        return L1_BALL_TRAITS

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Vector:
        return uniform_log_weights(x)

    def step(self, oracle: GradientOracle, x: Vector, log_weights: Vector, at: Iteration) -> Vector:
        g = self.seen(oracle.gradient(x, at.batch), at.rng)
        add_scaled(log_weights[: x.size], -at.alpha, g)
        add_scaled(log_weights[x.size :], at.alpha, g)
        return point_of(normalised(log_weights), oracle.penalty.radius)

    def seen(self, g: Vector, rng: np.random.Generator) -> Vector:
        """Return the estimate that the update uses for the gradient g. Here that is g itself."""
        return g


class SREG(SEG):
    """Stochastic randomised exponentiated gradient: `seg` that sees one uniform coordinate j, as d·gⱼ.

    It has the same needs as `seg`. Huynh's report on online convex optimisation compares it with `sbeg`.
    """

    def seen(self, g: Vector, rng: np.random.Generator) -> Vector:
        j = int(rng.random() * g.size)
        estimate = np.zeros(g.size)
        estimate[j] = g.size * g[j]
        return estimate


class SBEGState(NamedTuple):
    """The state of `SBEG`. Each array has the d positive arms first, and then the d negative ones.

    Attributes:
        log_weights: The logarithms of the weights w, before they are normalised.
        probabilities: The distribution p from which the next arm is drawn.
    """

    log_weights: Vector
    probabilities: Vector


class SBEG(NamedTuple):
    """Stochastic bandit exponentiated gradient: draw an arm k = (j, sign) from p; w_k ← w_k·exp(−α·sign·gⱼ/p_k).

    Then p = (1 − ρ)·w + ρ/(2d), with ρ = min(1, dα), and x = z·(p⁺ − p⁻) is the mean of the arms under p. It has the
    same needs as `seg`.
    """

    def traits(self) -> Traits:
        return L1_BALL_TRAITS

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> SBEGState:
        return SBEGState(uniform_log_weights(x), np.full(2 * x.size, 0.5 / x.size))

    def step(self, oracle: GradientOracle, x: Vector, state: SBEGState, at: Iteration) -> Vector:
        d, p = x.size, state.probabilities
        k, mass = 0, at.rng.random()
        while k < 2 * d - 1 and mass >= p[k]:
            mass -= p[k]
            k += 1
        sign = 1.0 if k < d else -1.0
        state.log_weights[k] -= at.alpha * sign * oracle.gradient(x, at.batch)[k % d] / p[k]
        weights = normalised(state.log_weights)
        rho = min(1.0, d * at.alpha)
        assign(p, (1 - rho) * weights + rho / (2 * d))
        return point_of(p, oracle.penalty.radius)
