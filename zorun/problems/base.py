"""What the engine asks of a problem and of its oracle."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NamedTuple, Protocol

import numpy as np

from zorun.jit import compilable
from zorun.methods.base import Batch, Oracle, State, Vector
from zorun.methods.prox import Penalty
from zorun.methods.samplers.base import RowFacts, Sampler
from zorun.metrics import ImageGrid, Metric
from zorun.problems.box import UNBOUNDED, Box, Start
from zorun.problems.rounding import RoundingCheck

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
    """What the engine asks of an oracle outside the loop. The defaults suit one that keeps nothing but its meter."""

    # Whether Numba can compile it into the loop, for which it must be a NamedTuple of arrays and numbers.
    is_compilable = False
    # Whether a new oracle can be brought to this one's state, so that a long run can be saved part-way.
    is_resumable = True
    # Whether `between_steps` is also to be called with each new best point of a solver.
    sees_best_points = False
    # The time that `between_steps` has spent for the log. It is not counted as the method's.
    logging_seconds = 0.0
    # Whether a model's weights are wanted of it. The engine sets this for a run, unless that is one of a search.
    stores_weights = False

    def counters(self) -> tuple[object, ...]:
        """Return the arrays, or tuples of arrays, that it changes in place, apart from its meter."""
        return ()

    def generators(self) -> list[np.random.Generator]:
        """Return the random generators that it draws from."""
        return []

    def save(self) -> dict[str, np.ndarray]:
        """Return any state that is neither in its counters nor in its generators."""
        return {}

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        """Take up the state that `save` returned. `saved` has other arrays too."""

    def can_pause(self) -> bool:
        """Return whether its counters, its generators and `save` now hold all that the next steps depend on."""
        return True

    def artifacts(self, x: Vector) -> dict[str, np.ndarray]:
        """Return arrays to store beside the final point x."""
        return {}

    def artifacts_before_diverging(self) -> dict[str, np.ndarray]:
        """Return arrays that are worth storing although the run has diverged."""
        return {}

    def improvements(self) -> np.ndarray | None:
        """Return the count of queries and the least f at each improvement, if it keeps track of them."""
        return None

    def rounding_check(self) -> RoundingCheck | None:
        """Return its record of finite differences that were only rounding, if it keeps one."""
        return None

    def remember_last_value(self, x: Vector) -> None:
        """Note that its last value was f(x), for the log. A solver's best point then need not be evaluated again."""

    def forget_values(self) -> bool:
        """Forget what it remembers. Return whether the log has relied on that although f might be noisy."""
        return False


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
        probabilities: The probability of each row.
        state: The method's state.
        iterate: The method's own iterate, which differs from the logged point if the run averages.
        hindsight: The sampler's running sums for `variance_ratio`, to which each checkpoint adds. It may be empty.
    """

    probabilities: Vector
    state: State
    iterate: Vector
    hindsight: Vector = np.zeros(0)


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
        compiles_gradients: Whether `oracle_to_compile` serves first-order methods too.
        varies_by_seed: Whether each seed solves another instance, whose f* and x* must then cost nothing to find.
        has_seeded_directions: Whether its oracle's `probe` takes directions that are seeds. Methods then draw those.
        stores_points: Whether the engine stores x with each run. Otherwise that is left to the oracle's `artifacts`.
        threads_per_run: The number of cores that one run keeps busy.
        frozen_bytes: The size of any weights that are not part of x, which a pause must compare and load again.
        gpus: If it computes on a GPU, the value of CUDA_VISIBLE_DEVICES for each worker that there is room for.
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
    compiles_gradients = True
    varies_by_seed = False
    has_seeded_directions = False
    stores_points = True
    threads_per_run = 1
    frozen_bytes = 0
    gpus: tuple[str, ...] = ()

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

    def oracle_to_compile(self, meter: Meter, rng: np.random.Generator) -> Oracle:
        """Return the oracle for a method that Numba is to compile. Override it if there is a second one for that."""
        return self.oracle(meter, rng)

    @property
    def offers(self) -> Capabilities:
        """What its oracle gives besides values."""
        return Capabilities()

    @property
    def has_optimum(self) -> bool:
        """Whether `optimum` is worth calling."""
        return False

    def optimum(self) -> float | None:
        """Return f*, or None if the solver fails. Only a problem that `has_optimum` is asked."""
        return None

    def unique_minimiser(self) -> Vector | None:
        """Return x*, if it is known and unique. It is asked after `optimum`, if `metrics` has `DISTANCE`."""
        return None

    def for_seed(self, seed: int) -> "Problem":
        """Return the problem that the run with this `seed` solves. Only one that `varies_by_seed` is asked."""
        raise NotImplementedError

    def own_start(self) -> Vector:
        """Return x₀ as a new array, whose type x then keeps. Only a problem whose `start` is OWN_START is asked."""
        raise NotImplementedError

    def stand_in(self, dim: int) -> "Problem | None":
        """If memory may limit its runs, return a cheap problem with this `dim`, two rows, and the same kind of oracle.

        Methods are tried on it, to measure how their memory grows with the length of x.
        """
        return None

    def bytes_for_a_run(self, for_the_method: float, tau: int, gradients: bool) -> float:
        """Return the host's memory for a run on `tau` rows, given what its method takes beside x on a `stand_in`."""
        return for_the_method

    def in_use(self) -> AbstractContextManager[None]:
        """Return the context of one run or one check. At its end, the problem lets go of all that those took."""
        return nullcontext()

    def leave_the_gpu(self, unless_among: set[object]) -> None:  # noqa: B027
        """From now on, be on a GPU only while `in_use`, unless one of its model's parameters is among these."""

    @property
    def why_uncompiled(self) -> str:
        """The reason, if its oracle is a NamedTuple that Numba cannot compile."""
        return ""

    def check(self, x0: Vector) -> None:  # noqa: B027
        """Before the sweep, try the start `x0`, and raise an OptionError for a fault that only shows in use."""

    def warnings_at_start(self, x0: Vector) -> list[str]:
        """Before the sweep, say what looks wrong at `x0`. Unlike `check`, it may call the objective or change `x0`."""
        return []

    def admit(self, x0: Vector) -> None:  # noqa: B027
        """Move the start `x0`, in place, to where any constraint other than the box holds."""

    def row_facts(self, x0: Vector, draws: int) -> RowFacts:
        """Describe the rows for a weighted sampler that will make so many `draws` in a run from `x0`.

        Only a problem that offers `rows` is asked.
        """
        raise NotImplementedError

    def variables(self, tau: int) -> dict[str, float]:
        """Return the names that the formulas of a method's options may use, at the batch size `tau`."""
        return {"n": self.n, "d": self.dim, "epoch": math.ceil(self.n / tau), "precision_mu": MU[self.precision]}

    def smoothness_constants(self) -> dict[str, float]:
        """Return `L` of f and `L_max` of its fᵢ, for the formula of a step size, or nothing if they are unknown."""
        return {}

    def fingerprint(self) -> str:
        """Return a hash of anything that it has loaded, and that neither its options nor its data set show."""
        return ""

    def declarations(self) -> list[object]:
        """Return what it says of itself that no value of f shows. A user's code may have taken that from anywhere."""
        return [self.n, self.dim, np.array(self.box).tolist(), self.precision]

    def with_heavier_penalties(self) -> dict[str, "Problem"]:
        """Return, under the name of each penalty that is in force, the same problem with far more of that penalty."""
        return {}

    def warnings(self, x: Vector) -> list[str]:
        """Say what is wrong with a run of a user's method that ends at x."""
        return []

    def facts(self) -> dict[str, float]:
        """Return numbers that describe the problem, which the manifest stores and claims can test."""
        return {"n": self.n, "d": self.dim}
