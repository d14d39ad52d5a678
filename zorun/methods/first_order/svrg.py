"""Variance reduction in stages, against the full gradient at a snapshot x̃."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import PROXIMAL, Batch, GradientOracle, Iteration, Traits, Vector
from zorun.methods.first_order.iterate import Iterate
from zorun.methods.vectors import assign
from zorun.options import Count, NonNegative, formula


class Stage(NamedTuple):
    """The state of `SVRG` and `S2GD`: a stage is the run of steps that share one snapshot.

    Attributes:
        snapshot: The point x̃.
        steps_left: The number of steps until the stage ends, in an array of length 1.
        iterate: The gradient estimate, whose `known` part is the mean gradient of the losses at the snapshot.
            The penalty at the snapshot cancels out of the estimate.
    """

    snapshot: Vector
    steps_left: np.ndarray
    iterate: Iterate

    @staticmethod
    def before(x: Vector, batch: Batch, sums: bool) -> "Stage":
        """Make the state before the first stage, for the sizes of x and `batch`. With `sums` it sums the iterates."""
        return Stage(x.copy(), np.zeros(1, np.int64), Iterate.of(x, batch, knows=True, sums=sums))

    def begin(self, oracle: GradientOracle, x: Vector, length: int) -> None:
        """Start a stage of `length` steps with the snapshot x. That costs n gradients."""
        n, full_gradient = oracle.everything.rows.size, self.iterate.known
        self.iterate.restart(x)
        assign(self.snapshot, x)
        full_gradient.fill(0.0)
        for i in range(n):
            oracle.add_row(full_gradient, i, oracle.slope(x, i) / n)
        self.steps_left[0] = length

    def take_step(self, oracle: GradientOracle, x: Vector, at: Iteration) -> None:
        """Take the step x ← P(x − α·(g_B(x) − g_B(x̃) + ∇f(x̃))), in place."""
        for k in range(at.batch.rows.size):
            i = at.batch.rows[k]
            self.iterate.terms[k] = self.iterate.slope(oracle, x, i) - oracle.slope(self.snapshot, i)
        self.iterate.descend(oracle, x, at)
        self.steps_left[0] -= 1

    def next_snapshot(self, x: Vector) -> Vector:
        """Return the x̃ of the next step from x, for the log's variances. Between two stages, that is x itself."""
        return self.snapshot if self.steps_left[0] else x


class SVRG(NamedTuple):
    """Prox-SVRG: `inner` steps x ← P(x − α·(g_B(x) − g_B(x̃) + ∇f(x̃))), then x̃ ← their mean.

    A step costs 2τ gradients, and a snapshot n. Xiao and Zhang, SIAM Journal on Optimization, 2014.

    Attributes:
        inner: The number of steps in a stage. By default it is one epoch's.
    """

    inner: Count = formula("epoch")

    def traits(self) -> Traits:
        return PROXIMAL._replace(rows=True)

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Stage:
        return Stage.before(x, at.batch, sums=True)

    def step(self, oracle: GradientOracle, x: Vector, stage: Stage, at: Iteration) -> Vector:
        if stage.steps_left[0] == 0:
            stage.begin(oracle, x, self.inner)
        stage.take_step(oracle, x, at)
        if stage.steps_left[0] == 0:
            stage.iterate.move_to_mean(x, self.inner)
        return x


class S2GD(NamedTuple):
    """Semi-stochastic gradient descent: SVRG with stages of random length t ≤ `inner`, ending on the last iterate.

    P(t) ∝ (1 − να)^(inner − t), where ν is a lower bound on the strong convexity. Its costs are those of `svrg`.
    Konečný and Richtárik, arXiv:1312.1666.

    Attributes:
        inner: The greatest number of steps in a stage. By default it is one epoch's.
        nu: The bound ν. At 0, every length is equally likely.
    """

    inner: Count = formula("epoch")
    nu: NonNegative = 0.0

    def traits(self) -> Traits:
        return PROXIMAL._replace(rows=True)

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> Stage:
        return Stage.before(x, at.batch, sums=False)

    def step(self, oracle: GradientOracle, x: Vector, stage: Stage, at: Iteration) -> Vector:
        if stage.steps_left[0] == 0:
            stage.begin(oracle, x, self.stage_length(at.alpha, at.rng.random()))
        stage.take_step(oracle, x, at)
        return x

    def stage_length(self, alpha: float, quantile: float) -> int:
        """Return the length t at this `quantile` of inner − t, a truncated geometric variable that depends on α."""
        if self.nu * alpha >= 1:
            return self.inner
        rate = np.log1p(-self.nu * alpha)
        short_by = np.log1p(quantile * np.expm1(rate * self.inner)) / rate if rate < 0 else quantile * self.inner
        return max(self.inner - int(short_by), 1)
