"""Forward differences at a bound. One that leads out of the box would be clipped to zero, and hold x there for ever."""

from typing import NamedTuple

import numpy as np

from zorun.jit import compilable
from zorun.methods.base import Direction, State, Vector
from zorun.methods.directions import COORDINATE, ORTHONORMAL, Directions
from zorun.methods.zeroth_order.estimate import Estimate


@compilable
class InwardDirections(NamedTuple):
    """The `directions`, with −s in place of an s along which the run's `x` has no room for a step of `mu`."""

    directions: Directions
    dim: int
    x: Vector
    mu: float
    lower: Vector
    upper: Vector

    def next(self, rng: np.random.Generator) -> Direction:
        """Draw a direction from `rng`. In a corner, where neither sign has room, the sign is random."""
        s = self.directions.next(rng)
        if self.leaves_the_box(s, self.mu) and (not self.leaves_the_box(s, -self.mu) or rng.random() < 0.5):
            for j in range(s.first, s.end):
                s.vector[j] = -s.vector[j]
        return s

    def leaves_the_box(self, s: Direction, step: float) -> bool:
        """Return whether x + step·s is outside the box."""
        moved = self.x[s.first : s.end] + step * s.vector[s.first : s.end]
        return bool(((moved < self.lower[s.first : s.end]) | (moved > self.upper[s.first : s.end])).any())


def stepping_inwards(state: State, x: Vector, lower: Vector, upper: Vector) -> State:
    """Return a method's `state`, with directions that keep to the box if its estimate needs that.

    The other distributions, and central differences, look to both sides anyway.
    """
    if isinstance(estimate := getattr(state, "estimate", None), Estimate):
        return state._replace(estimate=stepping_inwards(estimate, x, lower, upper))
    if not isinstance(state, Estimate) or state.is_central or state.directions.law not in (COORDINATE, ORTHONORMAL):
        return state
    inward = InwardDirections(state.directions, x.size, x, state.mu, lower, upper)
    return state._replace(directions=inward)  # type: ignore[arg-type]
