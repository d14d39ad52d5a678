"""Schedules, which give the step size of each iteration.

To add one, write a NamedTuple with a `step_size`, as `PowerLaw` is, and give it an entry in SCHEDULES.
Then list it under `schedule` in docs/spec.md.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np


class Schedule(Protocol):
    """The step sizes of one run. It is a NamedTuple of numbers, and Numba compiles it into the loop."""

    def step_size(self, t: int) -> float:
        """Return the step size of iteration t, which counts from 1."""


class PowerLaw(NamedTuple):
    """The step size `first`, which is divided by t if it `decays`, or by √t if it does so `by_root`.

    One class serves all of these, so that a method is compiled only once for them.
    """

    first: float
    decays: bool = False
    by_root: bool = False

    def step_size(self, t: int) -> float:
        if not self.decays:
            return self.first
        return self.first / (np.sqrt(t) if self.by_root else t)


class NamedSchedule(NamedTuple):
    """What the `schedule` of a spec stands for.

    Attributes:
        formula: The step size, as `zorun list` and messages show it.
        make: Makes the schedule of a run from the spec's α and the weight λ of the problem's ℓ₂ penalty.
        needs_l2: Whether a problem without that penalty must be refused.
        default_alpha: The α to use where the spec gives none. With None, the method's own or the default grid is used.
    """

    formula: str
    make: Callable[[float, float], Schedule]
    needs_l2: bool = False
    default_alpha: float | None = None


SCHEDULES = {
    "constant": NamedSchedule("α", lambda alpha, l2: PowerLaw(alpha)),
    "inverse": NamedSchedule("α/t", lambda alpha, l2: PowerLaw(alpha, decays=True)),
    "inverse-sqrt": NamedSchedule("α/√t", lambda alpha, l2: PowerLaw(alpha, decays=True, by_root=True)),
    "strongly-convex": NamedSchedule(
        "α/(λt)", lambda alpha, l2: PowerLaw(alpha / l2, decays=True), needs_l2=True, default_alpha=1.0
    ),
}
