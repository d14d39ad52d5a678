"""What the engine asks of a problem, and the meter that every oracle charges."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from zorun.jit import compilable
from zorun.methods.base import Batch, Vector
from zorun.methods.prox import Penalty
from zorun.methods.samplers.base import RowFacts
from zorun.metrics import ImageGrid, Metric
from zorun.problems.box import UNBOUNDED, Box, Start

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


class Capabilities(NamedTuple):
    """What a problem's oracle gives besides values."""

    gradients: bool = False
    # Whether a row's gradient is a slope times that row, which variance reduction and weighted samplers rely on.
    rows: bool = False
    curvature: bool = False


# The name that version 0.2.0 gave it.
Offers = Capabilities


class Sampling(NamedTuple):
    """How a first-order run draws its terms, for metrics of their variance."""

    probabilities: Vector
    state: Any
    iterate: Vector
    # See `WeightedSampler`. A measurement adds to it.
    hindsight: Vector = np.zeros(0)


class Problem(ABC):
    """An objective with its data, and all that the other layers know of it.

    Runs share it and never change it; what changes lives in a run's oracle.
    """

    n: int
    dim: int
    start: Start = "gaussian"
    box: Box = UNBOUNDED
    penalty: Penalty = Penalty(0.0, 0.0, np.inf)
    # The type in which it computes.
    precision = "float64"
    # Those that `measure` may give besides `objective`.
    metrics: tuple[Metric, ...] = ()
    pictures: tuple[ImageGrid, ...] = ()
    # Whether a short trial may be run unasked, to estimate the time.
    cheap_to_try = True

    @abstractmethod
    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> Any:
        """A fresh oracle for one run, with the stream for its noise. Numba compiles one that is a tuple."""

    @abstractmethod
    def measure(self, oracle: Any, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        """The log's metrics at x, `objective` among them. Nothing is charged."""

    def oracle_to_compile(self, meter: Meter, rng: np.random.Generator) -> Any:
        """For a method that Numba is to compile, where the problem has a second oracle that allows it."""
        return self.oracle(meter, rng)

    @property
    def offers(self) -> Capabilities:
        return Capabilities()

    @property
    def has_optimum(self) -> bool:
        return False

    @property
    def why_uncompiled(self) -> str:
        """Set where its oracle is a tuple that Numba cannot compile."""
        return ""

    def check(self, x0: Vector) -> None:  # noqa: B027
        """Before the sweep: raise OptionError for a fault that only shows in use."""

    def admit(self, x0: Vector) -> None:  # noqa: B027
        """Move a start, in place, to where any constraint other than the box holds."""

    def row_facts(self, x0: Vector, draws: int) -> RowFacts:
        """Asked only of a problem that offers `rows`."""
        raise NotImplementedError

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
