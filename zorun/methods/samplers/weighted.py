"""Importance and bandit sampling (Salehi, Celis and Thiran, arXiv:1708.02544), on sum trees."""

from typing import NamedTuple

import numpy as np

from zorun.jit import compilable, kernel, prefetch
from zorun.methods.base import Batch
from zorun.methods.vectors import fill_uniform
from zorun.options import Count, Fraction, NonNegative

# A weight grows by at most e an update, so the sum is rescaled long before it could overflow.
LARGEST_SUM = 1e200


@compilable
class SumTree(NamedTuple):
    """Weights at the leaves, and at each node the sum of its two children. The root is node 1."""

    nodes: np.ndarray
    first_leaf: int

    @staticmethod
    def of(weights: np.ndarray) -> "SumTree":
        first_leaf = width = 1 << (len(weights) - 1).bit_length()
        nodes = np.zeros(2 * width)
        nodes[width : width + len(weights)] = weights
        while width > 1:
            nodes[width // 2 : width] = nodes[width : 2 * width : 2] + nodes[width + 1 : 2 * width : 2]
            width //= 2
        return SumTree(nodes, first_leaf)

    def share(self, i: int) -> float:
        return self.nodes[self.first_leaf + i] / self.nodes[1]

    def find(self, quantile: float) -> int:
        mass, node = quantile * self.nodes[1], 1
        while node < self.first_leaf:
            # The nodes three levels down share a cache line.
            prefetch(self.nodes, 8 * node)
            left = self.nodes[2 * node]
            # The second test keeps rounding from leading into an empty subtree.
            go_right = (mass >= left) & (self.nodes[2 * node + 1] > 0)
            mass -= left * go_right
            node = 2 * node + go_right
        return node - self.first_leaf

    def multiply(self, i: int, factor: float) -> None:
        node = self.first_leaf + i
        total = self.nodes[node] * factor
        self.nodes[node] = total
        while node > 1:
            total += self.nodes[node ^ 1]
            node >>= 1
            self.nodes[node] = total
        if total > LARGEST_SUM:
            for node in range(self.nodes.size):
                self.nodes[node] /= total

    def level(self, n: int) -> None:
        """Give each of the first n leaves the weight 1."""
        for i in range(n):
            self.nodes[self.first_leaf + i] = 1.0
        for node in range(self.first_leaf - 1, 0, -1):
            self.nodes[node] = self.nodes[2 * node] + self.nodes[2 * node + 1]


@compilable
class WeightedSampler(NamedTuple):
    """Draws from pᵢ = (1 − η)·wᵢ/Σw + η·qᵢ, and learns wᵢ ← wᵢ·exp(δaᵢ/pᵢ³). Importance sampling is η = 1."""

    batch: Batch
    learned: SumTree
    prior: SumTree
    flat_prior: bool
    n: int
    eta: float
    delta: float
    noise: np.ndarray
    # The draws between two resets of the weights, or 0; and the draws since the last.
    period: int
    age: np.ndarray
    # For the log, if it asks: the sums over the checkpoints of each aᵢ, and last of the effective variance.
    hindsight: np.ndarray

    @staticmethod
    def of(
        prior: np.ndarray, tau: int, eta: float, delta: float, period: int = 0, hindsight: bool = False
    ) -> "WeightedSampler":
        n, flat = len(prior), bool(np.all(prior == prior[0]))
        trees = SumTree.of(np.ones(n)), SumTree.of(np.ones(n) if flat else prior)
        batch, noise = Batch.of(np.arange(tau)), np.zeros(tau)
        age, sums = np.zeros(1, np.int64), np.zeros((n + 1) * hindsight)
        return WeightedSampler(batch, *trees, flat, n, eta, float(delta), noise, period, age, sums)

    def draw(self, rng: np.random.Generator) -> None:
        fill_uniform(rng, self.noise)
        self.pick()

    @kernel
    def pick(self) -> None:
        for k in range(self.noise.size):
            u = self.noise[k]
            if u >= self.eta:
                i = self.learned.find((u - self.eta) / (1 - self.eta))
            elif self.flat_prior:
                i = min(int(u / self.eta * self.n), self.n - 1)
            else:
                i = self.prior.find(u / self.eta)
            self.batch.rows[k] = i
            self.batch.weights[k] = 1 / (self.noise.size * self.n * self.probability(i))

    def upcoming(self, ahead: int) -> int:
        """Later draws depend on feedback that has yet to come, so only the present row is known."""
        return self.batch.rows[0]

    def probability(self, i: int) -> float:
        prior = 1 / self.n if self.flat_prior else self.prior.share(i)
        return self.eta * prior + ((1 - self.eta) * self.learned.share(i) if self.eta < 1 else 0.0)

    @kernel
    def learn(self) -> None:
        for k in range(self.noise.size):
            a = self.batch.squared_norms[k] / self.n**2
            p = 1 / (self.noise.size * self.n * self.batch.weights[k])
            exponent = self.delta * a / p**3
            if exponent > 0:
                self.learned.multiply(self.batch.rows[k], np.exp(min(exponent, 1.0)))
        self.age[0] += self.noise.size
        if 0 < self.period <= self.age[0]:
            self.learned.level(self.n)
            self.age[0] = 0

    def probabilities(self) -> np.ndarray:
        learned, prior = (tree.nodes[tree.first_leaf :][: self.n] / tree.nodes[1] for tree in self[1:3])
        return (1 - self.eta) * learned + self.eta * prior


class RowFacts(NamedTuple):
    """What a weighted sampler knows before the run."""

    smoothness: np.ndarray
    # Upper bounds on aᵢ = ‖∇fᵢ‖²/n².
    bounds: np.ndarray
    draws: int


class Importance(NamedTuple):
    """Row i with probability proportional to Lᵢ, the smoothness of its loss."""

    def weighted(self, facts: RowFacts, tau: int) -> WeightedSampler:
        return WeightedSampler.of(facts.smoothness, tau, 1.0, 0.0)


class Bandit(NamedTuple):
    """MABS: learns where the gradients are large, mixed with a share η of uniform draws.

    δ = delta_scale·√(η⁴ ln n / (T n⁵ mean(aᵢ²))), for T draws. With `reset`, the weights return to 1 after every T
    = `reset` draws (the paper's Remark 3). `hindsight` logs `variance_ratio`.
    """

    eta: Fraction = 0.4
    delta_scale: NonNegative = 1.0
    reset: Count | None = None
    hindsight: bool = False

    def weighted(self, facts: RowFacts, tau: int) -> WeightedSampler:
        n = len(facts.bounds)
        return _bandit(self, np.ones(n), float(n) ** 5 * np.mean(facts.bounds**2), facts.draws, tau)


class BanditIS(NamedTuple):
    """MABS2: MABS mixed with qᵢ = aᵢ^(2/5)/S in place of uniform draws.

    δ = delta_scale·√(η⁴ ln n / (T S⁵)), with S = Σ aᵢ^(2/5).
    """

    eta: Fraction = 0.4
    delta_scale: NonNegative = 1.0
    reset: Count | None = None
    hindsight: bool = False

    def weighted(self, facts: RowFacts, tau: int) -> WeightedSampler:
        prior = facts.bounds**0.4
        return _bandit(self, prior, prior.sum() ** 5, facts.draws, tau)


def _bandit(options: Bandit | BanditIS, prior: np.ndarray, size: float, draws: int, tau: int) -> WeightedSampler:
    draws = min(draws, options.reset or draws)
    delta = np.sqrt(options.eta**4 * np.log(len(prior)) / (draws * size)) if size > 0 else 0.0
    return WeightedSampler.of(
        prior, tau, options.eta, options.delta_scale * delta, options.reset or 0, options.hindsight
    )
