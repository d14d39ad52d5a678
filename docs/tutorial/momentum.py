from typing import NamedTuple

import numpy as np


class MomentumMiSTP(NamedTuple):
    """MiSTP that searches along a random direction plus a share β of its last move."""

    beta: float = 0.5

    def start(self, oracle, x, at):
        return np.zeros(x.size)  # the state: the last move, per unit of α

    def step(self, oracle, x, velocity, at):
        s = at.rng.standard_normal(x.size)
        s = s / np.sqrt(np.sum(s * s)) + self.beta * velocity
        here, ahead, behind = oracle.along(x, s, (0.0, at.alpha, -at.alpha), at.batch)
        sign = 0.0
        if ahead < here or behind < here:
            sign = 1.0 if ahead < behind else -1.0
        velocity *= 0.0
        velocity += sign * s
        return x + at.alpha * velocity
