"""Descent along a finite-difference estimate of the gradient."""

from typing import NamedTuple

from zorun.methods.base import Iteration, Oracle, Vector
from zorun.methods.directions import Directions, Law
from zorun.options import Positive, formula


class RSGF(NamedTuple):
    """Randomised stochastic gradient-free descent: x ← x − α·(f_B(x + μs) − f_B(x))/μ·s.

    A step costs 2τ queries. Ghadimi and Lan, SIAM Journal on Optimization, 2013.
    """

    directions: Law = Law.sphere
    mu: Positive = formula("precision_mu")

    def start(self, oracle: Oracle, x: Vector, at: Iteration) -> Directions:
        return Directions.of(self.directions, x.size, at.rng)

    def step(self, oracle: Oracle, x: Vector, state: Directions, at: Iteration) -> Vector:
        s = state.draw(at.rng)
        here, ahead = oracle.along(x, s, (0.0, self.mu), at.batch)
        derivative = (ahead - here) / self.mu
        length = at.alpha * derivative
        return x - length * s


class ZOCD(NamedTuple):
    """Zeroth-order coordinate descent: x ← x − α·Σⱼ (f_B(x + μeⱼ) − f_B(x − μeⱼ))/(2μ)·eⱼ.

    A step costs 2dτ queries. Equation 15 of the MiSTP paper.
    """

    mu: Positive = formula("precision_mu")

    def step(self, oracle: Oracle, x: Vector, state: tuple[()], at: Iteration) -> Vector:
        return x - at.alpha * oracle.central_differences(x, self.mu, at.batch)
