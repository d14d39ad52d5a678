"""The minibatch stochastic three points method."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import Iteration, Oracle, Vector
from zorun.methods.directions import Directions, Distribution


class MiSTPState(NamedTuple):
    """The state of `MiSTP`.

    Attributes:
        directions: The source of the random directions.
        last_value: f_B at the present x, in an array of length 1. The next step reuses it if f_B is exact.
    """

    directions: Directions
    last_value: np.ndarray


class MiSTP(NamedTuple):
    """Minibatch stochastic three points: x ← the best of x, x + αs and x − αs under f_B.

    A tie or a NaN keeps x. A step costs 3τ queries. At τ = n this is STP, which knows f(x) and pays 2n.
    Boucherouite, Malinovsky, Richtárik and Bergou, AAAI 2024, Algorithm 1.

    Attributes:
        directions: The distribution of s.
    """

    directions: Distribution = Distribution.gaussian

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> MiSTPState:
        return MiSTPState(Directions.of(self.directions, x.size, at.rng), np.zeros(1))

    def step(self, oracle: Oracle, x: Vector, state: MiSTPState, at: Iteration) -> Vector:
        s = state.directions.next(at.rng)
        if at.t > 1 and oracle.is_exact(at.batch):
            best = state.last_value[0]
            ahead, behind = oracle.probe(x, s, (at.alpha, -at.alpha), at.batch)
        else:
            best, ahead, behind = oracle.probe(x, s, (0.0, at.alpha, -at.alpha), at.batch)
        move = 0.0
        if ahead < best:
            best, move = ahead, at.alpha
        if behind < best:
            best, move = behind, -at.alpha
        state.last_value[0] = best
        s.move(x, move)
        return x
