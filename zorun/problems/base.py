"""What the engine asks of a problem and of its oracle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NamedTuple, Protocol

import numpy as np

from zorun.jit import compilable
from zorun.methods.base import Batch, Oracle, State, Vector
from zorun.methods.prox import Penalty
from zorun.methods.samplers.base import Sampler
from zorun.metrics import ImageGrid, Metric
from zorun.problems.box import UNBOUNDED, Box, Start
from zorun.problems.records import BestSoFar, RoundingCheck

# The two kinds of cost that a meter counts.
QUERIES, GRADIENTS = 0, 1
UNLIMITED = 2**62
# The default step of a finite difference, for each precision. It is about the fourth root of the rounding error.
MU = {"float64": 1e-4, "float32": 0.02}


class BudgetSpent(Exception):
    """The oracle has refused a call that the budget cannot pay for."""


@compilable
class Meter(NamedTuple):
    """Counts the queries and the gradients of one run. Both fields are indexed by QUERIES and GRADIENTS."""

    spent: np.ndarray
    limits: tuple[int, int]

    @staticmethod
    def of(queries: int = UNLIMITED, gradients: int = UNLIMITED) -> "Meter":
        """Return a meter at zero that allows so many `queries` and `gradients`."""
        return Meter(np.zeros(2, np.int64), (queries, gradients))

    def charge(self, kind: int, amount: int) -> None:
        """Count `amount` more of this `kind` of cost, or raise BudgetSpent if that would pass the limit."""
        total = self.spent[kind] + amount
        if total > self.limits[kind]:
            raise BudgetSpent
        self.spent[kind] = total


class CountingOracle(Oracle, Protocol):
    """An oracle as the loop needs it. One that has `meter`, `everything` and `between_steps` must charge every call.

    If it is a NamedTuple, it is compiled as it stands, so it must pass each batch through `batches.checked_batch`.
    """

    @property
    def meter(self) -> Meter:
        """The run's meter."""

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        """See the new iterate x, and the `sampler` after its next draw. It may change x, as by clipping it to a box."""


def batch_of_all_rows(oracle: Oracle, n: int) -> Batch:
    """Return `oracle.everything`. If a user's oracle lacks it, it is made for `n` rows, and set where it can be."""
    if hasattr(oracle, "everything"):
        return oracle.everything
    everything = Batch.of(np.arange(n))
    with suppress(AttributeError):
        oracle.everything = everything  # type: ignore[misc]
    return everything


class OracleHooks:
    """What the engine asks of an oracle outside the loop. The defaults suit one that keeps nothing but its meter.

    A run can be paused only if its oracle is of this class, and so says what it keeps.
    """

    # The time that `between_steps` has spent for the log. It is not counted as the method's.
    logging_seconds = 0.0
    # Its records of the least value, and of the finite differences that were only rounding, if it keeps them.
    best_so_far: BestSoFar | None = None
    differences: RoundingCheck | None = None

    def changing(self) -> dict[str, object]:
        """Return, by name, the generators and the arrays or tuples of arrays that it changes, apart from its meter."""
        return {}

    def save(self) -> dict[str, np.ndarray]:
        """Return any state that it does not change in place."""
        return {}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Take up the state that `save` returned. `saved` has other arrays too."""

    def forget_the_logs_calls(self) -> None:
        """Let no query take over a call that the log has made, since what that call did has been undone."""

    def can_pause(self) -> bool:
        """Return whether `changing` and `save` now hold all that the next steps depend on."""
        return True

    def artifacts(self, x: Vector | None) -> dict[str, np.ndarray]:
        """Return the arrays to store with a run that has ended at x. If it has diverged, x is None."""
        return {}


class Capabilities(NamedTuple):
    """What a problem's oracle gives besides values.

    Attributes:
        gradients: It has `gradient`.
        rows: A row's gradient is a slope times that row. Variance reduction and weighted samplers rely on this.
        curvature: It has `hessian_times`.
    """

    gradients: bool = False
    rows: bool = False
    curvature: bool = False


class Sampling(NamedTuple):
    """How a first-order run draws its rows at present, from which the log works out the variance of its estimate.

    Attributes:
        probabilities: The probability of each row, or of every row.
        state: The method's state.
        iterate: The method's own iterate, which differs from the logged point if the run averages.
        hindsight: The sampler's running sums for `variance_ratio`, to which each checkpoint adds. It may be empty.
    """

    probabilities: Vector | float
    state: State
    iterate: Vector
    hindsight: Vector = np.zeros(0)


class Solution(NamedTuple):
    """The minimum f* of a problem, and its minimiser x* if that is known and unique."""

    value: float
    point: Vector | None = None


class Problem(ABC):
    """An objective with its data. A subclass sets `n` and `dim`, and defines `oracle`; the rest has defaults.

    Runs share a problem and never change it. Whatever changes during a run belongs in that run's oracle.
    For a plain function, `zorun.function_problem` is simpler.

    Attributes:
        n: The number of terms fᵢ, or 1 if the objective is not a finite sum.
        dim: The length of x.
        start: The default start: "gaussian", "zeros" or a tuple of numbers.
        box: The bounds on x. The oracle must keep its queries and the iterates within them.
        penalty: The penalties that are part of f, and the radius of any constraint.
        precision: The type in which it computes, "float64" or "float32". It decides the default `mu`.
        metrics: The columns that `measure` may give besides `objective`.
        pictures: The grids of images to draw from the runs' artifacts.
        cheap_to_try: Whether a dry run may take a few steps on it to estimate the time.
        varies_by_seed: Whether each seed solves another instance, whose f* and x* must then cost nothing to find.
        has_plateaus: Whether it is flat in places by design, so that a method which stays there has not met rounding.
        cores_per_run: How many cores one run keeps busy. The default number of jobs allows for that.
    """

    n: int
    dim: int
    start: Start = "gaussian"
    box: Box = UNBOUNDED
    penalty: Penalty = Penalty(0.0, 0.0, np.inf)
    precision = "float64"
    metrics: tuple[Metric, ...] = ()
    pictures: tuple[ImageGrid, ...] = ()
    cheap_to_try = True
    varies_by_seed = False
    has_plateaus = False
    cores_per_run = 1

    @abstractmethod
    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> Oracle:
        """Return a fresh oracle for one run. zorun counts its queries, unless it is a `CountingOracle`.

        Numba compiles a `CountingOracle` that is a NamedTuple.

        Args:
            meter: The run's meter. The oracle must charge any gradients to it, and may charge its queries.
            rng: The run's generator for any noise.
        """

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        """Return the log's metrics at x, `objective` among them, without charging anything.

        By default the objective is the value that a fresh oracle gives on all the rows.

        Args:
            oracle: The run's oracle.
            x: The point of the checkpoint.
            batch: The minibatch that the next step will use.
            sampling: How the rows are drawn, for a first-order method on a problem that offers `rows`.
        """
        fresh = self.oracle(Meter.of(), np.random.default_rng(0))
        return {"objective": fresh.value(x.copy(), batch_of_all_rows(fresh, self.n))}

    @property
    def offers(self) -> Capabilities:
        """What its oracle gives besides values."""
        return Capabilities()

    def optimum(self) -> float | None:
        """Return f*, if it is known. The log then has a `gap`."""
        return None

    def solution(self) -> Solution | None:
        """Return f* together with x*, or None if f* is unknown. Override it if x* is known, for the `distance`."""
        value = self.optimum()
        return None if value is None else Solution(value)

    def for_seed(self, seed: int) -> "Problem":
        """Return the problem that the run with this `seed` solves. Only one that `varies_by_seed` is asked."""
        raise NotImplementedError

    def in_use(self) -> AbstractContextManager[None]:
        """Return the context of one run or one check. At its end, the problem lets go of all that those took."""
        return nullcontext()

    def admit(self, x0: Vector) -> None:  # noqa: B027
        """Move the start `x0`, in place, to where any constraint other than the box holds."""

    def check(self, x0: Vector) -> None:  # noqa: B027
        """Before the sweep, try the start `x0`, and raise an OptionError for a fault that only shows in use."""

    def warnings_at_start(self, x0: Vector) -> list[str]:
        """Before the sweep, say what looks wrong at `x0`. Unlike `check`, it may call the objective or change `x0`."""
        return []

    def variables(self, tau: int) -> dict[str, float]:
        """Return the names that the formulas of a method's options may use, at the batch size `tau`."""
        return {"n": self.n, "d": self.dim, "epoch": math.ceil(self.n / tau), "precision_mu": MU[self.precision]}

    def fingerprint(self) -> str:
        """Return a hash of anything that it has loaded, and that neither its options nor its data set show."""
        return ""

    def declarations(self) -> list[object]:
        """Return what it says of itself that no value of f shows. A user's code may have taken that from anywhere."""
        return [self.n, self.dim, np.array(self.box).tolist(), self.precision]

    def facts(self) -> dict[str, float]:
        """Return numbers that describe the problem, which the manifest stores and claims can test."""
        return {"n": self.n, "d": self.dim}
