"""The stochastic Polyak step, SPS_max, of Loizou, Vaswani, Laradji and Lacoste-Julien, AISTATS 2021."""

from typing import NamedTuple

import numpy as np

import zorun


class SPS(NamedTuple):
    """x ← x − γg, with γ = min(α, f_B(x)/(c‖g‖²)). It takes 0 for the least value of each minibatch's loss."""

    c: float = 0.5

    def traits(self):
        return zorun.Traits(gradients=True, honours_l1=False)

    def start(self, oracle, x, at):
        return np.full(1, np.nan)  # The state is the last step size, and there is none yet.

    def step(self, oracle, x, state, at):
        value, g = oracle.value(x, at.batch), oracle.gradient(x, at.batch)
        state[0] = min(at.alpha, value / (self.c * np.sum(g * g) + 1e-300))
        return x - state[0] * g

    def metrics(self, state):
        return {"step_size": state[0]}
