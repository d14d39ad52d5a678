"""FedZO, the federated zeroth-order method of Fang, Yu, Jiang, Shi, Jones and Zhou, IEEE TSP 2022."""

from typing import NamedTuple

import numpy as np


class FedZO(NamedTuple):
    """One step is one round. Each client takes `local` steps on its own rows, and the server averages the results."""

    clients: int = 10
    local: int = 5
    mu: float = 1e-4

    def start(self, oracle, x, at):
        return np.zeros(1)  # The state is the number of bits that the clients have sent.

    def step(self, oracle, x, bits, at):
        n, tau = oracle.everything.rows.size, at.batch.rows.size
        mean = np.zeros(x.size)
        for client in range(self.clients):
            first, end = client * n // self.clients, (client + 1) * n // self.clients
            y = x.copy()
            for _ in range(self.local):
                rows = at.rng.integers(first, end, tau)
                s = at.rng.standard_normal(x.size)
                here, ahead = oracle.along(y, s, (0.0, self.mu), rows)
                y -= at.alpha * (ahead - here) / self.mu * s
            mean += y / self.clients
        bits[0] += self.clients * 64 * x.size  # Each client sends its y.
        return mean

    def metrics(self, bits):
        return {"bits": bits[0]}
