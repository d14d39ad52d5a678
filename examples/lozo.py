"""LOZO: MeZO along directions of low rank (Chen, Zhang, Cao, Yuan and Wen, 2024). It runs wherever the model is."""

from typing import NamedTuple

import numpy as np
import torch


class LowRankDirection:
    """For each matrix it is U·Vᵀ, and for each vector it is Gaussian. Only the factors take memory."""

    def __init__(self, oracle, x, rank, seed_of_u, seed_of_v):
        self.oracle, self.factors = oracle, {}
        blocks = oracle.blocks(x)
        _, first = blocks[0]
        for_u, for_v = (torch.Generator(first.device).manual_seed(int(seed)) for seed in (seed_of_u, seed_of_v))

        def gaussian(generator, *shape):
            return torch.randn(shape, generator=generator, device=first.device, dtype=first.dtype)

        for name, w in blocks:
            if w.ndim < 2:
                self.factors[name] = gaussian(for_u, *w.shape), None
            else:
                self.factors[name] = gaussian(for_u, len(w), rank), gaussian(for_v, w[0].numel(), rank)

    def move(self, x, t):
        for name, w in self.oracle.blocks(x):
            u, v = self.factors[name]
            if v is None:
                w += u * t
            else:
                w.view(len(w), -1).addmm_(u * t, v.T)


class LOZO(NamedTuple):
    """U is fresh at each step, and V is kept for `interval` steps. The paper's factor 1/rank is left to α."""

    rank: int = 2
    interval: int = 50
    mu: float = 1e-3

    def start(self, oracle, x, at):
        # V is kept as its seed. With a state of NumPy arrays, a run can be saved part-way.
        return np.zeros(1, np.int64)

    def step(self, oracle, x, seed_of_v, at):
        if (at.t - 1) % self.interval == 0:
            seed_of_v[0] = at.rng.integers(2**63)
        s = LowRankDirection(oracle, x, self.rank, at.rng.integers(2**63), seed_of_v[0])
        ahead, behind = oracle.probe(x, s, (self.mu, -self.mu), at.batch)
        s.move(x, -at.alpha * (ahead - behind) / (2 * self.mu))
        return x
