"""Importance and bandit sampling (Salehi, Celis and Thiran, arXiv:1708.02544)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zorun.jit import by_reference, compilable, kernel
from zorun.methods.base import Batch
from zorun.methods.samplers.base import AHEAD, RowFacts
from zorun.methods.samplers.sum_tree import SumTree
from zorun.methods.vectors import fill_uniform
from zorun.options import Count, Fraction, NonNegative


@by_reference
@compilable
class WeightedSampler(NamedTuple):
    """Draws from pᵢ = (1 − η)·wᵢ/Σw + η·qᵢ, and learns wᵢ ← wᵢ·exp(δaᵢ/pᵢ³). Importance sampling is η = 1."""

    batch: Batch
    # The weights w and q.
    learned: SumTree
    prior: SumTree
    flat_prior: bool
    n: int
    eta: float
    delta: float
    # The uniform numbers that have been drawn ahead, the rows that they gave then, and how many have been used.
    noise: np.ndarray
    queue: np.ndarray
    served: np.ndarray
    # The draws between two resets of the weights, or 0; and the draws since the last.
    period: int
    age: np.ndarray
    # For the log, if it asks: the sums over the checkpoints of each aᵢ, and last of the effective variance.
    hindsight: np.ndarray

    @staticmethod
    def of(
        prior: np.ndarray, tau: int, eta: float, delta: float, period: int = 0, hindsight: bool = False
    ) -> "WeightedSampler":
        """Make a sampler of `tau` rows whose q is proportional to `prior`. A `period` of 0 means no resets."""
        n, flat = len(prior), bool(np.all(prior == prior[0]))
        trees = SumTree.of(np.ones(n)), SumTree.of(np.ones(n) if flat else prior)
        batch, size = Batch.of(np.arange(tau)), AHEAD if tau == 1 else tau
        ahead = np.zeros(size), np.zeros(size, np.int64), np.full(1, size)
        age, sums = np.zeros(1, np.int64), np.zeros((n + 1) * hindsight)
        return WeightedSampler(batch, *trees, flat, n, eta, float(delta), *ahead, period, age, sums)

    def draw(self, rng: np.random.Generator) -> None:
        if self.served[0] == self.noise.size:
            fill_uniform(rng, self.noise)
            self.look_ahead()
        self.pick()

    @kernel
    def look_ahead(self) -> None:
        """Turn the uniform numbers in `noise` into rows. Those below η draw from q, and the others from w."""
        noise, size = self.noise, self.noise.size
        quantiles, from_prior = np.empty(size), np.empty(size, np.int64)
        if self.eta < 1:
            for k in range(size):
                quantiles[k] = (noise[k] - self.eta) / (1 - self.eta)
            self.learned.find_all(quantiles, self.queue)
        for k in range(size):
            quantiles[k] = min(noise[k] / self.eta, 1.0)
            from_prior[k] = min(int(quantiles[k] * self.n), self.n - 1)
        if not self.flat_prior:
            self.prior.find_all(quantiles, from_prior)
        for k in range(size):
            self.queue[k] = from_prior[k] if noise[k] < self.eta else self.queue[k]
        self.served[0] = 0

    @kernel
    def pick(self) -> None:
        """Take the next batch from the queue, with the weights that keep the estimate unbiased."""
        first, tau = self.served[0], self.batch.rows.size
        for k in range(tau):
            u, i = self.noise[first + k], self.queue[first + k]
            # The weights have been learning since the look ahead.
            if first and u >= self.eta:
                i = self.learned.find((u - self.eta) / (1 - self.eta), i)
            self.batch.rows[k] = i
            self.batch.weights[k] = 1 / (tau * self.n * self.probability(i))
        self.served[0] = first + tau

    def upcoming(self, ahead: int) -> int:
        return self.queue[min(self.served[0] + ahead - 1, self.queue.size - 1)]

    def probability(self, i: int) -> float:
        """Return pᵢ."""
        prior = 1 / self.n if self.flat_prior else self.prior.share(i)
        return self.eta * prior + ((1 - self.eta) * self.learned.share(i) if self.eta < 1 else 0.0)

    @kernel
    def learn(self) -> None:
        tau = self.batch.rows.size
        for k in range(tau):
            a = self.batch.squared_norms[k] / self.n**2
            p = 1 / (tau * self.n * self.batch.weights[k])
            exponent = self.delta * a / p**3
            if exponent > 0:
                self.learned.multiply(self.batch.rows[k], np.exp(min(exponent, 1.0)))
        self.age[0] += tau
        if 0 < self.period <= self.age[0]:
            self.learned.reset(self.n)
            self.age[0] = 0

    def probabilities(self) -> np.ndarray:
        return (1 - self.eta) * self.learned.shares(self.n) + self.eta * self.prior.shares(self.n)


class Importance(NamedTuple):
    """Row i is drawn with a probability proportional to Lᵢ, the smoothness of its loss; for `svm`, to ‖aᵢ‖²."""

    @property
    def is_weighted(self) -> bool:
        return True

    def sampler(self, n: int, tau: int, facts: Callable[[], RowFacts]) -> WeightedSampler:
        return WeightedSampler.of(facts().smoothness, tau, eta=1.0, delta=0.0)


class Bandit(NamedTuple):
    """Multi-armed bandit sampling (MABS), which learns in which rows the gradients are large.

    Row i is drawn with the probability pᵢ = (1 − η)wᵢ/Σw + η/n, and then wᵢ ← wᵢ·exp(min(1, δaᵢᵗ/pᵢ³)). For T draws, δ
    = √(η⁴ ln n / (T n⁵ mean(aᵢ²))). Salehi, Celis and Thiran, arXiv:1708.02544.

    Attributes:
        eta: The share η of the draws that are uniform.
        delta_scale: A factor on δ.
        reset: Puts the weights back to 1 after every so many draws, and takes that number as T. This is the variant of
            the paper's Remark 3.
        hindsight: Whether to log `variance_ratio`.
    """

    eta: Fraction = 0.4
    delta_scale: NonNegative = 1.0
    reset: Count | None = None
    hindsight: bool = False

    @property
    def is_weighted(self) -> bool:
        return True

    def sampler(self, n: int, tau: int, facts: Callable[[], RowFacts]) -> WeightedSampler:
        _, bounds, draws = facts()
        prior, size = self.prior_and_size(bounds)
        draws = min(draws, self.reset or draws)
        delta = np.sqrt(self.eta**4 * np.log(n) / (draws * size)) if size > 0 else 0.0
        return WeightedSampler.of(prior, tau, self.eta, self.delta_scale * delta, self.reset or 0, self.hindsight)

    def prior_and_size(self, bounds: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the weights q, and the factor beside T in δ, for these upper `bounds` on the aᵢ."""
        n = len(bounds)
        return np.ones(n), float(n) ** 5 * float(np.mean(bounds**2))


class BanditIS(Bandit):
    """MABS2: `bandit` with qᵢ = aᵢ^(2/5)/S in place of 1/n, where S = Σ aᵢ^(2/5).

    For T draws, δ = √(η⁴ ln n / (T S⁵)). Its options are those of `bandit`.
    """

    def prior_and_size(self, bounds: np.ndarray) -> tuple[np.ndarray, float]:
        prior = bounds**0.4
        return prior, prior.sum() ** 5
