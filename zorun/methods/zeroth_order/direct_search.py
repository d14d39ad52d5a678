"""Methods that, like MiSTP, compare values along one random line and never move uphill under f_B."""

from typing import NamedTuple

import numpy as np

from zorun.methods.base import Converged, Iteration, Oracle, Traits, Vector
from zorun.methods.directions import Directions, Distribution
from zorun.options import NonNegative, Positive


class LineState(NamedTuple):
    """The state of `CARS` and `DirectSearch`.

    Attributes:
        directions: The source of the random directions.
        last_value: f_B at the present x, in an array of length 1. The next step reuses it if f_B is exact.
        delta: The step length δ of `DirectSearch`, in an array of length 1. It is empty for `CARS`.
    """

    directions: Directions
    last_value: np.ndarray
    delta: np.ndarray


class CARS(NamedTuple):
    """Curvature-aware random search: x ← the best of x, x ± rs and, if h > 0, x − g/(damping·h)·s.

    r = α/(t + 1), and g and h are the central first and second differences along s at r. A step costs at most 4τ
    queries, or 3n where f(x) is known. Kim, McKenzie, Cai and Yin, Curvature-Aware Derivative-Free Optimization.

    The default `damping` is that of the authors' MATLAB code. The radius is zorun's choice, with α = 0.5 by default:
    that code starts from 0.5 or 0.01, and shrinks it as 1/√(t + 1).

    Attributes:
        damping: The factor by which the Newton step along s is shortened. The paper calls it L̂.
        directions: The distribution of s.
    """

    damping: Positive = 2.0
    directions: Distribution = Distribution.sphere

    def traits(self) -> Traits:
        return Traits(default_alpha=0.5)

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> LineState:
        return LineState(Directions.of(self.directions, x.size, at.rng), np.zeros(1), np.zeros(0))

    def step(self, oracle: Oracle, x: Vector, state: LineState, at: Iteration) -> Vector:
        s, r = state.directions.next(at.rng), at.alpha / (at.t + 1)
        if at.t > 1 and oracle.is_exact(at.batch):
            here = state.last_value[0]
            ahead, behind = oracle.probe(x, s, (r, -r), at.batch)
        else:
            here, ahead, behind = oracle.probe(x, s, (0.0, r, -r), at.batch)
        g, h = (ahead - behind) / (2 * r), (ahead - 2 * here + behind) / (r * r)
        best, move = here, 0.0
        if ahead < best:
            best, move = ahead, r
        if behind < best:
            best, move = behind, -r
        if 0 < h < np.inf:
            newton_move = -g / (self.damping * h)
            (newton,) = oracle.probe(x, s, (newton_move,), at.batch)
            if newton < best:
                best, move = newton, newton_move
        state.last_value[0] = best
        s.move(x, move)
        return x


class DirectSearch(NamedTuple):
    """Direct search by probabilistic descent: move to the first of x ± δs that lowers f_B by more than 10⁻³δ².

    δ starts at α, which is 1 by default. It doubles after a move and halves otherwise. A step costs at most 3τ queries,
    or 2n where f(x) is known. Gratton, Royer, Vicente and Zhang, SIAM Journal on Optimization, 2015.

    Attributes:
        tol: The δ below which the run ends.
        directions: The distribution of s.
    """

    tol: NonNegative = 1e-12
    directions: Distribution = Distribution.sphere

    def traits(self) -> Traits:
        return Traits(default_alpha=1.0)

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> LineState:
        return LineState(Directions.of(self.directions, x.size, at.rng), np.zeros(1), np.full(1, at.alpha))

    def step(self, oracle: Oracle, x: Vector, state: LineState, at: Iteration) -> Vector:
        delta = state.delta[0]
        if delta < self.tol:
            raise Converged("The step length fell below tol.")
        s = state.directions.next(at.rng)
        if at.t > 1 and oracle.is_exact(at.batch):
            here = state.last_value[0]
            (trial,) = oracle.probe(x, s, (delta,), at.batch)
        else:
            here, trial = oracle.probe(x, s, (0.0, delta), at.batch)
        threshold, move = here - 1e-3 * delta * delta, delta
        if not trial < threshold:
            (trial,), move = oracle.probe(x, s, (-delta,), at.batch), -delta
        if trial < threshold:
            s.move(x, move)
            state.last_value[0], state.delta[0] = trial, 2 * delta
        else:
            state.last_value[0], state.delta[0] = here, delta / 2
        return x
