from enum import IntEnum
from typing import NamedTuple

import numpy as np

from zorun.methods.base import Batch, Iteration, Oracle, Vector
from zorun.methods.directions import Directions, Law
from zorun.methods.samplers import UniformSampler
from zorun.methods.vectors import add_scaled, assign
from zorun.options import Count, Positive, formula


class Estimator(IntEnum):
    random = 0
    average = 1
    coordinate = 2


class Coupling(IntEnum):
    shared = 0
    batch = 1
    none = 2


class ZOSVRGState(NamedTuple):
    directions: Directions
    snapshot: Vector
    snapshot_gradient: Vector
    second_sampler: UniformSampler


class ZOSVRG(NamedTuple):
    """Zeroth-order SVRG: x ← x − α·(ĝ_B(x) − ĝ_B(x̃) + g̃).

    Every `inner` steps, x̃ ← x and g̃ ← ĝ(x̃) on all the data. ĝ_B(x) = d·(f_B(x + μs) − f_B(x))/μ·s for one
    direction (`random`) or averaged over q (`average`), or the central differences (`coordinate`).
    `coupling` says what the two minibatch estimates share: batch and directions, the batch, or nothing.
    Liu, Kailkhura, Chen, Ting, Chang and Amini, NeurIPS 2018.
    """

    estimator: Estimator = Estimator.random
    coupling: Coupling = Coupling.shared
    inner: Count = formula("epoch")
    q: Count = 10
    directions: Law = Law.sphere
    mu: Positive = formula("precision_mu")

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> ZOSVRGState:
        second_sampler = UniformSampler.of(oracle.everything.rows.size, at.batch.rows.size)
        return ZOSVRGState(Directions.of(self.directions, x.size, at.rng), x.copy(), 0 * x, second_sampler)

    def step(self, oracle: Oracle, x: Vector, state: ZOSVRGState, at: Iteration) -> Vector:
        if (at.t - 1) % self.inner == 0:
            assign(state.snapshot, x)
            assign(state.snapshot_gradient, self.estimate(oracle, x, state, oracle.everything, at.rng))
        if self.coupling == Coupling.none or self.estimator == Estimator.coordinate:
            second_batch = at.batch
            if self.coupling == Coupling.none:
                state.second_sampler.draw(at.rng)
                second_batch = state.second_sampler.batch
            here = self.estimate(oracle, x, state, at.batch, at.rng)
            there = self.estimate(oracle, state.snapshot, state, second_batch, at.rng)
        else:
            here, there = self.estimate_both(oracle, x, state, at)
        return x - at.alpha * (here - there + state.snapshot_gradient)

    def estimate(self, oracle: Oracle, x: Vector, state: ZOSVRGState, batch: Batch, rng: np.random.Generator) -> Vector:
        if self.estimator == Estimator.coordinate:
            return oracle.central_differences(x, self.mu, batch)
        directions = self.draw_directions(state, rng)
        points = np.empty((len(directions) + 1, x.size))
        self.place_probes(points, x, directions)
        return self.combine(oracle.values(points, batch), directions)

    def estimate_both(self, oracle: Oracle, x: Vector, state: ZOSVRGState, at: Iteration) -> tuple[Vector, Vector]:
        """ĝ_B(x) and ĝ_B(x̃) on one minibatch, from one call of the oracle."""
        first = self.draw_directions(state, at.rng)
        second = first if self.coupling == Coupling.shared else self.draw_directions(state, at.rng)
        half = len(first) + 1
        points = np.empty((2 * half, x.size))
        self.place_probes(points[:half], x, first)
        self.place_probes(points[half:], state.snapshot, second)
        values = oracle.values(points, at.batch)
        return self.combine(values[:half], first), self.combine(values[half:], second)

    def draw_directions(self, state: ZOSVRGState, rng: np.random.Generator) -> np.ndarray:
        directions = np.empty((self.q if self.estimator == Estimator.average else 1, state.snapshot.size))
        for k in range(len(directions)):
            assign(directions[k], state.directions.draw(rng))
        return directions

    def place_probes(self, points: np.ndarray, x: Vector, directions: np.ndarray) -> None:
        """x, then x + μs for each direction."""
        for k in range(len(points)):
            assign(points[k], x)
            if k > 0:
                add_scaled(points[k], self.mu, directions[k - 1])

    def combine(self, values: Vector, directions: np.ndarray) -> Vector:
        q, d = directions.shape
        g = np.zeros(d)
        for k in range(q):
            add_scaled(g, d * (values[k + 1] - values[0]) / (self.mu * q), directions[k])
        return g
