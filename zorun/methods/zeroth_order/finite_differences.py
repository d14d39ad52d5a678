"""Descent along a finite-difference estimate ĝ of the gradient. `estimate.py` says how that is made."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import Iteration, Oracle, Vector
from zorun.methods.directions import Directions, Distribution
from zorun.methods.vectors import assign, keep_signs, rescale
from zorun.methods.zeroth_order.estimate import Differences, Estimate
from zorun.options import Count, Decay, NonNegative, Positive, formula


class RSGF(NamedTuple):
    """Randomised stochastic gradient-free descent: x ← x − αĝ. With central differences it is ZO-SGD.

    A step costs one estimate, 2τ queries by default. Ghadimi and Lan, SIAM Journal on Optimization, 2013.

    Attributes:
        directions: The distribution of the directions.
        mu: The step μ of the differences. Its default depends on the problem's precision.
        differences: Whether the differences are forward or central.
        q: The number of directions over which an estimate is averaged.
    """

    directions: Distribution = Distribution.sphere
    mu: Positive = formula("precision_mu")
    differences: Differences = Differences.forward
    q: Count = 1

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> Estimate:
        return Estimate.of(self, x.size, at.rng)

    def step(self, oracle: Oracle, x: Vector, estimate: Estimate, at: Iteration) -> Vector:
        slope, s = estimate.take(oracle, x, at.batch, at.rng)
        s.move(x, -at.alpha * slope)
        return x


class MeZO(NamedTuple):
    """Memory-efficient zeroth-order descent: x ← x − α(pz + λx), with p = (f_B(x + μz) − f_B(x − μz))/(2μ).

    z is standard normal. A step costs 2τ queries. Without decay, it is `rsgf` with central differences along Gaussian
    directions. Malladi, Gao, Nichani, Damian, Lee, Chen and Arora, NeurIPS 2023.

    Attributes:
        mu: The step μ of the differences, which the paper calls ε. Its default depends on the problem's precision.
        weight_decay: The decay λ. Unlike an ℓ₂ penalty, it is no part of the objective.
    """

    mu: Positive = formula("precision_mu")
    weight_decay: NonNegative = 0.0

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> Estimate:
        return Estimate(Directions.of(Distribution.gaussian, x.size, at.rng), self.mu, q=1, is_central=True)

    def step(self, oracle: Oracle, x: Vector, estimate: Estimate, at: Iteration) -> Vector:
        p, z = estimate.along_one(oracle, x, at.batch, at.rng)
        if self.weight_decay:
            rescale(x, 1 - at.alpha * self.weight_decay)
        z.move(x, -at.alpha * p)
        return x


class ZOSign(RSGF):
    """ZO-signSGD: x ← x − α·sign(ĝ).

    A step costs one estimate, and the options are those of `rsgf`. Liu, Chen, Chen and Hong, ICLR 2019.
    """

    def step(self, oracle: Oracle, x: Vector, estimate: Estimate, at: Iteration) -> Vector:
        slope, s = estimate.take(oracle, x, at.batch, at.rng)
        keep_signs(s.vector[s.first : s.end])
        s.move(x, -at.alpha * np.sign(slope))
        return x


class ZOAdamState(NamedTuple):
    """The state of `ZOAdam`.

    Attributes:
        estimate: The maker of the gradient estimates ĝ.
        m: The moving average of ĝ.
        v: The moving average of ĝ².
        largest_v: v̂, the largest v so far in each coordinate.
    """

    estimate: Estimate
    m: Vector
    v: Vector
    largest_v: Vector


class ZOAdam(NamedTuple):
    """ZO-AdaMM: m ← β₁m + (1 − β₁)ĝ; v ← β₂v + (1 − β₂)ĝ²; v̂ ← max(v̂, v); x ← x − αm/(√v̂ + 1e-12).

    A step costs one estimate. Chen, Liu, Xu, Li, Lin, Hong and Cox, NeurIPS 2019.

    The default β₁ is that of the authors' code. The other defaults are zorun's: their attack on ImageNet has β₂ = 0.9,
    q = 10 and the step size α/√t.

    Attributes:
        beta1: The decay β₁ of the moving average of ĝ.
        beta2: The decay β₂ of the moving average of ĝ².
        directions: The distribution of the directions.
        mu: The step μ of the differences. Its default depends on the problem's precision.
        differences: Whether the differences are forward or central.
        q: The number of directions over which an estimate is averaged.
    """

    beta1: Decay = 0.9
    beta2: Decay = 0.99
    directions: Distribution = Distribution.sphere
    mu: Positive = formula("precision_mu")
    differences: Differences = Differences.forward
    q: Count = 1

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> ZOAdamState:
        return ZOAdamState(Estimate.of(self, x.size, at.rng), *np.zeros((3, x.size), x.dtype))

    def step(self, oracle: Oracle, x: Vector, state: ZOAdamState, at: Iteration) -> Vector:
        estimate, m, v, largest_v = state
        slope, s = estimate.take(oracle, x, at.batch, at.rng)
        g = slope * s.vector
        assign(m, self.beta1 * m + (1 - self.beta1) * g)
        assign(v, self.beta2 * v + (1 - self.beta2) * g * g)
        assign(largest_v, np.maximum(largest_v, v))
        return x - at.alpha * m / (np.sqrt(largest_v) + 1e-12)


class SPSA(NamedTuple):
    """Simultaneous perturbation: x ← x − α/(t + A)^0.602·(f_B(x + cΔ) − f_B(x − cΔ))/(2c)·Δ, with c = μ/t^0.101.

    Each entry of Δ is ±1. A step costs 2τ queries. Spall, 1992 and 1998.

    Attributes:
        mu: The size μ of the first perturbation.
        stability: The constant A, which shortens the early steps.
    """

    mu: Positive = 0.01
    stability: NonNegative = 0.0

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> Directions:
        return Directions.of(Distribution.rademacher, x.size, at.rng)

    def step(self, oracle: Oracle, x: Vector, directions: Directions, at: Iteration) -> Vector:
        estimate = Estimate(directions, self.mu / at.t**0.101, 1, True)
        slope, delta = estimate.along_one(oracle, x, at.batch, at.rng)
        delta.move(x, -at.alpha / (at.t + self.stability) ** 0.602 * slope)
        return x


class ZOCD(NamedTuple):
    """Zeroth-order coordinate descent: x ← x − α·Σⱼ (f_B(x + μeⱼ) − f_B(x − μeⱼ))/(2μ)·eⱼ.

    A step costs 2dτ queries. Equation 15 of the MiSTP paper.

    Attributes:
        mu: The step μ of the differences. Its default depends on the problem's precision.
    """

    mu: Positive = formula("precision_mu")

    def step(self, oracle: Oracle, x: Vector, state: tuple[()], at: Iteration) -> Vector:
        return x - at.alpha * oracle.central_differences(x, self.mu, at.batch)
