"""Variance reduction with finite-difference estimates in place of gradients."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from zorun.jit import outlined
from zorun.methods.base import Batch, Iteration, Oracle, Vector
from zorun.methods.directions import Distribution
from zorun.methods.samplers.uniform import UniformSampler
from zorun.methods.vectors import assign
from zorun.methods.zeroth_order.estimate import Differences, Estimate
from zorun.options import Count, Positive, formula


class Estimator(IntEnum):
    """How ZO-SVRG estimates a gradient.

    Attributes:
        random: Along one random direction.
        average: As the mean over q random directions.
        coordinate: By central differences along all the axes.
    """

    random = 0
    average = 1
    coordinate = 2


class Coupling(IntEnum):
    """What the two minibatch estimates of a step, at x and at the snapshot, have in common.

    Attributes:
        shared: The batch and the directions.
        batch: Only the batch.
        none: Nothing. The snapshot's estimate has a uniform batch of its own.
    """

    shared = 0
    batch = 1
    none = 2


class ZOSVRGState(NamedTuple):
    """The state of `ZOSVRG`.

    Attributes:
        estimate: The maker of the estimates along random directions.
        snapshot: The point x̃.
        snapshot_gradient: g̃, the estimate at x̃ on all the rows.
        second_sampler: The sampler of the batches for ĝ_B(x̃), if the coupling is `none`.
    """

    estimate: Estimate
    snapshot: Vector
    snapshot_gradient: Vector
    second_sampler: UniformSampler


class ZOSVRG(NamedTuple):
    """Zeroth-order SVRG: x ← x − α·(ĝ_B(x) − ĝ_B(x̃) + g̃).

    Every `inner` steps, x̃ ← x and g̃ ← ĝ(x̃) on all the data. Along random directions, ĝ is d times the estimate of
    `rsgf`. A step costs two estimates on a minibatch, and a snapshot one on all the rows.
    Liu, Kailkhura, Chen, Ting, Chang and Amini, NeurIPS 2018.

    Attributes:
        estimator: Whether ĝ uses one direction (`random`), q of them (`average`) or all the axes (`coordinate`).
            The last two are the paper's ZO-SVRG-Ave and ZO-SVRG-Coord.
        coupling: What the two minibatch estimates share. `shared` is the batch and the directions. `batch` is only the
            batch, as in the published attack. With `none`, as in the MiSTP authors' scripts, the second batch is a
            uniform subset of its own.
        inner: The number of steps from one snapshot to the next. By default it is one epoch's.
        q: The number of directions of the `average` estimator.
        directions: The distribution of the random directions.
        mu: The step μ of the differences. Its default depends on the problem's precision.
        differences: Whether the differences along random directions are forward or central.
    """

    estimator: Estimator = Estimator.random
    coupling: Coupling = Coupling.shared
    inner: Count = formula("epoch")
    q: Count = 10
    directions: Distribution = Distribution.sphere
    mu: Positive = formula("precision_mu")
    differences: Differences = Differences.forward

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> ZOSVRGState:
        second_sampler = UniformSampler.of(oracle.everything.rows.size, at.batch.rows.size)
        estimate = Estimate.of(self if self.estimator == Estimator.average else self._replace(q=1), x.size, at.rng)
        # `OneDirectionEstimate` calls the oracle twice a step, but most oracles are quicker with the one call that a
        # plain `Estimate` makes. Only an oracle that prefers two has this attribute.
        if not getattr(oracle, "is_quicker_along_lines", False):
            estimate = Estimate(*estimate)
        return ZOSVRGState(estimate, x.copy(), 0 * x, second_sampler)

    def step(self, oracle: Oracle, x: Vector, state: ZOSVRGState, at: Iteration) -> Vector:
        if (at.t - 1) % self.inner == 0:
            assign(state.snapshot, x)
            assign(state.snapshot_gradient, self.estimate(oracle, x, state, oracle.everything, at.rng))
        if self.coupling == Coupling.none or self.estimator == Estimator.coordinate:
            second_batch = at.batch
            if self.coupling == Coupling.none:
                state.second_sampler.draw(at.rng)
                second_batch = state.second_sampler.batch
            at_x = self.estimate(oracle, x, state, at.batch, at.rng)
            at_snapshot = self.estimate(oracle, state.snapshot, state, second_batch, at.rng)
        else:
            at_x, at_snapshot = self.estimate_both(oracle, x, state, at)
        return x - at.alpha * (at_x - at_snapshot + state.snapshot_gradient)

    @outlined
    def estimate(self, oracle: Oracle, x: Vector, state: ZOSVRGState, batch: Batch, rng: np.random.Generator) -> Vector:
        """Return ĝ at x on `batch`, with fresh directions from `rng`."""
        if self.estimator == Estimator.coordinate:
            return oracle.central_differences(x, self.mu, batch)
        return state.estimate.rescaled(oracle, x, batch, rng)

    def estimate_both(self, oracle: Oracle, x: Vector, state: ZOSVRGState, at: Iteration) -> tuple[Vector, Vector]:
        """Return ĝ_B(x) and ĝ_B(x̃) on the step's minibatch."""
        return state.estimate.rescaled_pair(oracle, x, state.snapshot, at, self.coupling == Coupling.shared)
