"""Schedules, which give the step size of each iteration. To add one, subclass `Schedule` and enter it in SCHEDULES."""

from typing import NamedTuple

import numpy as np


class _Constants(NamedTuple):
    # The spec's α.
    alpha: float
    # The weight of the problem's ℓ₂ penalty.
    l2: float


class Schedule(_Constants):
    """The base of every schedule. Numba compiles `step_size` into the loop, and `zorun list` prints the docstring."""

    # Whether a problem without an ℓ₂ penalty must be refused.
    needs_l2 = False
    # The α to use where the spec gives none. With None, the method's own default or the default grid is used.
    default_alpha: float | None = None

    def step_size(self, t: int) -> float:
        """Return the step size of iteration t, which counts from 1."""
        raise NotImplementedError


class Constant(Schedule):
    """α"""

    def step_size(self, t: int) -> float:
        return self.alpha


class Inverse(Schedule):
    """α/t"""

    def step_size(self, t: int) -> float:
        return self.alpha / t


class InverseSqrt(Schedule):
    """α/√t"""

    def step_size(self, t: int) -> float:
        return self.alpha / np.sqrt(t)


class StronglyConvex(Schedule):
    """α/(λt), with λ the problem's l2"""

    needs_l2 = True
    default_alpha = 1.0

    def step_size(self, t: int) -> float:
        return self.alpha / self.l2 / t


SCHEDULES: dict[str, type[Schedule]] = {
    "constant": Constant,
    "inverse": Inverse,
    "inverse-sqrt": InverseSqrt,
    "strongly-convex": StronglyConvex,
}
