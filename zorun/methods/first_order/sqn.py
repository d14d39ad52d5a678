"""The stochastic quasi-Newton method, and the L-BFGS memory that it keeps."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import GradientOracle, Iteration, Traits, Vector
from zorun.methods.samplers.uniform import UniformSampler
from zorun.methods.vectors import add_scaled, assign, dot
from zorun.options import Count


class CurvaturePairs(NamedTuple):
    """The newest pairs (s, y) of L-BFGS, in a ring buffer. They define H, an estimate of the inverse Hessian.

    Attributes:
        s: The moves, one in each row.
        y: The Hessian's product with each move.
        sy: The product s·y of each pair.
        yy: The product y·y of each pair.
        loop_weights: Room for the coefficients that the recursion's first loop hands to its second.
        added: The number of pairs added so far, in an array of length 1.
    """

    s: np.ndarray
    y: np.ndarray
    sy: Vector
    yy: Vector
    loop_weights: Vector
    added: np.ndarray

    @staticmethod
    def empty(memory: int, dim: int) -> "CurvaturePairs":
        """Make room for `memory` pairs of vectors of length `dim`."""
        s, y = np.zeros((2, memory, dim))
        sy, yy, loop_weights = np.zeros((3, memory))
        return CurvaturePairs(s, y, sy, yy, loop_weights, np.zeros(1, np.int64))

    def add(self, s: Vector, y: Vector) -> None:
        """Store the pair (s, y), in place of the oldest one if the buffer is full."""
        # A pair without curvature would make H singular or indefinite.
        if dot(s, y) > 1e-10 * dot(s, s):
            slot = self.added[0] % self.sy.size
            assign(self.s[slot], s)
            assign(self.y[slot], y)
            self.sy[slot], self.yy[slot] = dot(s, y), dot(y, y)
            self.added[0] += 1

    def precondition(self, g: Vector) -> None:
        """Replace g by Hg, with the two-loop recursion. Before the first pair, H is the identity."""
        added, memory = self.added[0], self.sy.size
        if added == 0:
            return
        oldest = max(added - memory, 0)
        for pair in range(added - 1, oldest - 1, -1):
            k = pair % memory
            self.loop_weights[k] = dot(self.s[k], g) / self.sy[k]
            add_scaled(g, -self.loop_weights[k], self.y[k])
        newest = (added - 1) % memory
        g *= self.sy[newest] / self.yy[newest]
        for pair in range(oldest, added):
            k = pair % memory
            add_scaled(g, self.loop_weights[k] - dot(self.y[k], g) / self.sy[k], self.s[k])


class SQNState(NamedTuple):
    """The state of `SQN`.

    Attributes:
        pairs: The curvature pairs.
        mean: The sum so far of the present interval's iterates, divided by `interval`.
        last_mean: The mean iterate of the interval before.
        hessian_sampler: The sampler of the rows for the Hessian's products.
        g: Room for the gradient, and then for Hg.
    """

    pairs: CurvaturePairs
    mean: Vector
    last_mean: Vector
    hessian_sampler: UniformSampler
    g: Vector


class SQN(NamedTuple):
    """Stochastic quasi-Newton: x ← x − αHg, with H from L-BFGS on the last `memory` pairs.

    Every `interval` steps, s is the move of the mean iterate and y = ∇²f_S·s, on `hessian_batch` uniform rows.
    A plain prox after H has the wrong fixed point, so an ℓ₁ penalty enters g by its subgradient. It refuses `radius`
    and `svm`. A step costs τ gradients, and a pair one for each of its rows.
    Byrd, Hansen, Nocedal and Singer, SIAM Journal on Optimization, 2016.

    Attributes:
        interval: The number of steps from one curvature pair to the next.
        memory: The number of pairs that are kept.
        hessian_batch: The number of rows for each product with the Hessian. At most n are used.
    """

    interval: Count = 20
    memory: Count = 10
    hessian_batch: Count = 300

    def traits(self) -> Traits:
        return Traits(gradients=True, curvature=True)

    def start(self, oracle: GradientOracle, x: Vector, at: Iteration) -> SQNState:
        n = oracle.everything.rows.size
        mean, last_mean, g = np.zeros((3, x.size))
        sampler = UniformSampler.of(n, min(self.hessian_batch, n))
        return SQNState(CurvaturePairs.empty(self.memory, x.size), mean, last_mean, sampler, g)

    def step(self, oracle: GradientOracle, x: Vector, state: SQNState, at: Iteration) -> Vector:
        oracle.gradient_into(state.g, x, at.batch)
        add_scaled(state.g, oracle.penalty.l1, np.sign(x))
        state.pairs.precondition(state.g)
        add_scaled(state.mean, 1 / self.interval, x)
        if at.t % self.interval == 0:
            if at.t > self.interval:
                s = state.mean - state.last_mean
                state.hessian_sampler.draw(at.rng)
                state.pairs.add(s, oracle.hessian_times(state.mean, s, state.hessian_sampler.batch))
            assign(state.last_mean, state.mean)
            state.mean.fill(0.0)
        add_scaled(x, -at.alpha, state.g)
        return x
