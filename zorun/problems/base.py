"""What the engine asks of a problem, and the meter that every oracle charges."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from zorun.jit import compilable
from zorun.methods.base import Batch, Vector

QUERIES, GRADIENTS = 0, 1
UNLIMITED = 2**62
# The default step of a finite difference: about the fourth root of the type's rounding error.
MU = {"float64": 1e-4, "float32": 0.02}


class BudgetSpent(Exception):
    """The oracle refused a call that the budget cannot pay for."""


@compilable
class Meter(NamedTuple):
    spent: np.ndarray
    limits: tuple[int, int]

    @staticmethod
    def of(queries: int = UNLIMITED, gradients: int = UNLIMITED) -> "Meter":
        return Meter(np.zeros(2, np.int64), (queries, gradients))

    def charge(self, kind: int, amount: int) -> None:
        if self.spent[kind] + amount > self.limits[kind]:
            raise BudgetSpent
        self.spent[kind] += amount


class Problem(ABC):
    """An objective with its data. Runs share it and never change it; what changes lives in a run's oracle."""

    n: int
    dim: int
    default_x0 = "gaussian"
    # Whether a short trial may be run unasked, to estimate the time.
    cheap_to_try = True
    has_optimum = False
    # The type in which it computes.
    precision = "float64"

    @abstractmethod
    def oracle(self, meter: Meter) -> Any:
        """A fresh oracle for one run."""

    @abstractmethod
    def measure(self, oracle: Any, x: Vector, batch: Batch) -> dict[str, float]:
        """The log's metrics at x, `objective` among them. Nothing is charged."""

    def variables(self, tau: int) -> dict[str, float]:
        """What the formulas of a method's options may use."""
        return {"n": self.n, "d": self.dim, "epoch": math.ceil(self.n / tau), "precision_mu": MU[self.precision]}

    def fingerprint(self) -> str:
        """Of anything that it has loaded, and that neither its options nor its data set show."""
        return ""

    def with_heavier_penalties(self) -> dict[str, "Problem"]:
        """For each penalty that is in force, by its option: the same problem with far more of it."""
        return {}

    def warnings(self, x: Vector) -> list[str]:
        """What is amiss with a run that ends at x."""
        return []

    def optimum(self) -> float | None:
        """f*, or None if the solver fails. It is asked only of a problem that `has_optimum`."""
        return None

    def facts(self) -> dict[str, float]:
        return {"n": self.n, "d": self.dim}
