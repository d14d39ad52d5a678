"""Uniform minibatches. With every sampler, τ = n means all the rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zorun.jit import by_reference, compilable, inlined_kernel
from zorun.methods.base import Batch, Vector
from zorun.methods.samplers.base import AHEAD, RowFacts
from zorun.methods.vectors import assign, fill_uniform


@by_reference
@compilable
class UniformSampler(NamedTuple):
    """A Fisher–Yates shuffle that is advanced τ places at a time, so that a draw costs O(τ)."""

    batch: Batch
    # The permutation of the rows, and how far it has been shuffled.
    order: np.ndarray
    position: np.ndarray
    # The rows that have been drawn ahead, and how many of them have been handed out.
    queue: np.ndarray
    served: np.ndarray
    # Room for the uniform numbers that fill the queue.
    noise: np.ndarray
    replace: bool
    by_epoch: bool

    @staticmethod
    def of(n: int, tau: int, *, replace: bool = False, by_epoch: bool = False) -> "UniformSampler":
        """Make a sampler of `tau` out of `n` rows. With `by_epoch`, no row returns before all have been drawn."""
        replace = replace or (tau == 1 and not by_epoch)
        size = AHEAD if tau == 1 else tau
        shuffle = np.arange(n), np.zeros(1, np.int64)
        queue = np.zeros(size, np.int64), np.full(1, size), np.zeros(size)
        return UniformSampler(Batch.of(np.arange(tau)), *shuffle, *queue, replace, by_epoch)

    @property
    def hindsight(self) -> np.ndarray:
        return np.zeros(0)

    def draw(self, rng: np.random.Generator) -> None:
        tau = self.batch.rows.size
        if tau < self.order.size:
            first = int(self.served[0])
            if first == self.queue.size:
                fill_uniform(rng, self.noise)
                _refill(self.queue, self.noise, self.order, self.position, tau, self.replace, self.by_epoch)
                first = 0
            assign(self.batch.rows, self.queue[first : first + tau])
            self.served[0] = first + tau

    def upcoming(self, ahead: int) -> int:
        position = self.served[0] + ahead - 1
        return self.queue[position if position < self.queue.size else -1]

    def learn(self) -> None:
        """Do nothing, since a uniform sampler takes no feedback."""

    def probabilities(self) -> float:
        return 1 / self.order.size


# It is not a method, because Python passes a tuple to compiled code much more slowly than its arrays.
@inlined_kernel
def _refill(
    queue: np.ndarray, noise: Vector, order: np.ndarray, position: np.ndarray, tau: int, replace: bool, by_epoch: bool
) -> None:
    """Turn the uniform numbers in `noise` into a new `queue` of rows. `UniformSampler` explains the arguments."""
    n, place = order.size, position[0]
    for k in range(queue.size):
        if place == n and tau == 1:
            place = 0
        if replace or place == n:
            queue[k] = np.int64(noise[k] * n)
        else:
            other = place + np.int64(noise[k] * (n - place))
            order[place], order[other] = order[other], order[place]
            queue[k] = order[place]
            place += 1
    position[0] = place if by_epoch and place < n else 0


class Uniform(NamedTuple):
    """Each minibatch is a fresh, uniformly random subset of the rows."""

    @property
    def is_weighted(self) -> bool:
        return False

    def sampler(self, n: int, tau: int, facts: Callable[[], RowFacts]) -> UniformSampler:
        return UniformSampler.of(n, tau)


class Replace(Uniform):
    """Each minibatch is τ independent, uniformly random rows, so a row may appear twice."""

    def sampler(self, n: int, tau: int, facts: Callable[[], RowFacts]) -> UniformSampler:
        return UniformSampler.of(n, tau, replace=True)


class Reshuffle(Uniform):
    """Each epoch goes through a new permutation of the rows. Its last batch is filled up with random rows."""

    def sampler(self, n: int, tau: int, facts: Callable[[], RowFacts]) -> UniformSampler:
        return UniformSampler.of(n, tau, by_epoch=True)
