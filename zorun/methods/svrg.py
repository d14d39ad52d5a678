"""Variance reduction in stages, against the full gradient at a snapshot x̃."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zorun.methods.base import PROXIMAL, GradientOracle, Iteration, Traits, Vector
from zorun.methods.vectors import add_scaled, assign
from zorun.options import Count, NonNegative, formula


class Stage(NamedTuple):
    snapshot: Vector
    # The mean gradient of the losses at the snapshot. The ℓ₂ term cancels out of the estimate.
    full_gradient: Vector
    steps_left: np.ndarray
    iterate_sum: Vector
    g: Vector

    @staticmethod
    def before(x: Vector) -> "Stage":
        return Stage(x.copy(), np.zeros(x.size), np.zeros(1, np.int64), np.zeros(x.size), np.zeros(x.size))

    def begin(self, oracle: GradientOracle, x: Vector, length: int) -> None:
        n = oracle.everything.rows.size
        assign(self.snapshot, x)
        self.full_gradient.fill(0.0)
        for i in range(n):
            oracle.add_row(self.full_gradient, i, oracle.slope(x, i) / n)
        self.steps_left[0] = length

    def take_step(self, oracle: GradientOracle, x: Vector, at: Iteration) -> None:
        """x ← P(x − α·(g_B(x) − g_B(x̃) + ∇f(x̃)))."""
        oracle.penalty.start_estimate(self.g, x, self.full_gradient)
        for k in range(at.batch.rows.size):
            i = at.batch.rows[k]
            oracle.add_term(self.g, at.batch, k, oracle.slope(x, i) - oracle.slope(self.snapshot, i))
        oracle.penalty.descend(x, at.alpha, self.g)
        self.steps_left[0] -= 1

    def subtracted_slopes(self, x: Vector, slopes_at: Callable[[Vector], Vector]) -> Vector:
        return slopes_at(self.snapshot if self.steps_left[0] else x)


class SVRG(NamedTuple):
    """Prox-SVRG: `inner` steps x ← P(x − α·(g_B(x) − g_B(x̃) + ∇f(x̃))), then x̃ ← their mean.

    A step costs 2τ gradients, and a snapshot n. Xiao and Zhang, SIAM Journal on Optimization, 2014.
    """

    inner: Count = formula("epoch")

    def traits(self) -> Traits:
        return PROXIMAL._replace(rows=True)

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Stage:
        return Stage.before(x)

    def step(self, oracle: GradientOracle, x: Vector, stage: Stage, at: Iteration) -> Vector:
        if stage.steps_left[0] == 0:
            stage.begin(oracle, x, self.inner)
            stage.iterate_sum.fill(0.0)
        stage.take_step(oracle, x, at)
        add_scaled(stage.iterate_sum, 1.0, x)
        return stage.iterate_sum / self.inner if stage.steps_left[0] == 0 else x


class S2GD(NamedTuple):
    """Semi-stochastic gradient descent: SVRG with stages of random length t ≤ `inner`, ending on the last iterate.

    P(t) ∝ (1 − να)^(inner − t), where ν is a lower bound on the strong convexity.
    Konečný and Richtárik, arXiv:1312.1666.
    """

    inner: Count = formula("epoch")
    nu: NonNegative = 0.0

    def traits(self) -> Traits:
        return PROXIMAL._replace(rows=True)

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Stage:
        return Stage.before(x)

    def step(self, oracle: GradientOracle, x: Vector, stage: Stage, at: Iteration) -> Vector:
        if stage.steps_left[0] == 0:
            stage.begin(oracle, x, self.stage_length(at.alpha, at.rng.random()))
        stage.take_step(oracle, x, at)
        return x

    def stage_length(self, alpha: float, quantile: float) -> int:
        """inner − t is a truncated geometric variable; this inverts its distribution."""
        if self.nu * alpha >= 1:
            return self.inner
        rate = np.log1p(-self.nu * alpha)
        short_by = np.log1p(quantile * np.expm1(rate * self.inner)) / rate if rate < 0 else quantile * self.inner
        return max(self.inner - int(short_by), 1)
