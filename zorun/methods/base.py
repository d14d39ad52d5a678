"""The interface of a method: what it is given, what it must provide, and what it says about itself."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from zorun.jit import compilable
from zorun.methods.batches import Batch as Batch
from zorun.methods.prox import Penalty
from zorun.methods.vectors import Vector, add_scaled_within

# A method's state is whatever its `start` returns. Nothing but the method itself looks inside.
State = Any


class Iteration(NamedTuple):
    """What a method is told about the present step. Methods take it as the argument `at`.

    Attributes:
        t: The number of the step, from 1. It is 0 in `start` and in `solve`.
        alpha: The step size, with the schedule applied.
        batch: The step's minibatch.
        rng: The method's own random generator, which follows from the run's seed.
    """

    t: int
    alpha: float
    batch: Batch
    rng: np.random.Generator


@compilable
class Direction(NamedTuple):
    """A vector s that is zero outside [first, end), so that a step along an axis need not cost O(d)."""

    vector: Vector
    first: int
    end: int

    def move(self, x: Vector, length: float) -> None:
        """Take the step x ← x + length·s, in place."""
        if length:
            add_scaled_within(x, length, self.vector, self.first, self.end)


class Oracle(Protocol):
    """A problem as a zeroth-order method sees it. One fᵢ at one point counts as one query.

    Below, f_B is the mean of the fᵢ over the rows of `batch`, which is a `Batch` or an array of row indices.

    For a problem of your own, subclass it and define `value`. The other methods are built on that one; override them
    where there is a quicker way. zorun counts the queries, checks the rows, always passes a `Batch`, and sets
    `everything`.

    Attributes:
        everything: The batch of all n rows.
    """

    # To a type checker it is read-only, as a NamedTuple's field is. A subclass must still be able to assign it.
    if TYPE_CHECKING:

        @property
        def everything(self) -> Batch: ...

    @abstractmethod
    def value(self, x: Vector, batch: Batch) -> float:
        """Return f_B(x)."""

    def is_exact(self, batch: Batch) -> bool:
        """Return whether f_B is f itself, without noise, so that a method may rely on a value that it saw before."""
        return False

    def values(self, points: np.ndarray, batch: Batch) -> Vector:
        """Return f_B at each row of the matrix `points`."""
        return np.array([self.value(point, batch) for point in points])

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        """Return f_B(x + t·s) for each t of `steps`."""
        return tuple(self.value(x + t * s, batch) for t in steps)

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        """Return what `along` does, but unless f_B is exact, perhaps without a term that all the points share."""
        return self.along(x, s.vector, steps, batch)

    def central_differences(self, x: Vector, mu: float, batch: Batch) -> Vector:
        """Return (f_B(x + μeⱼ) − f_B(x − μeⱼ))/(2μ) for each coordinate j."""
        quotients = np.empty(x.size)
        for j in range(x.size):
            ahead, behind = self.along(x, np.eye(1, x.size, j)[0], (mu, -mu), batch)
            quotients[j] = (ahead - behind) / (2 * mu)
        return quotients


class GradientOracle(Oracle, Protocol):
    """A problem as a first-order method sees it. The gradient of one fᵢ counts as one gradient.

    A test function, or a user's, has only `penalty`, `gradient` and `gradient_into`. The other methods are for linear
    models, where the gradient of row i's loss is a number, its slope, times the row aᵢ.
    """

    @property
    def penalty(self) -> Penalty:
        """The penalties and the constraint, with their proximal map."""

    def gradient(self, x: Vector, batch: Batch) -> Vector:
        """Return a (sub)gradient of f_B at x. It has the smooth penalties, but not the ℓ₁ term."""

    def gradient_into(self, g: Vector, x: Vector, batch: Batch) -> None:
        """Write that gradient into g, which saves an allocation."""

    def slope(self, x: Vector, i: int) -> float:
        """Return the slope of row i at x. It counts as one gradient."""

    def add_row(self, g: Vector, i: int, scale: float) -> None:
        """Add scale·aᵢ to g."""

    def add_term(self, g: Vector, batch: Batch, k: int, slope: float) -> None:
        """Add slope·aᵢ to the estimate g, for the k-th row of `batch` and with the weight that its sampler gave it."""

    def hessian_times(self, x: Vector, v: Vector, batch: Batch) -> Vector:
        """Return ∇²f_B(x)·v. It counts as one gradient for each row."""


class Method(Protocol):
    """An optimiser that takes one step at a time. Write it as a NamedTuple whose fields are its options.

    Besides `step` it may have:

    - `start(oracle, x, at)`, which returns the state: arrays that `step` changes in place. It is never compiled.
    - `metrics(state)`, which returns a dict of numbers at each checkpoint. Each becomes a column of the log.
      It is never compiled.
    - `traits()`, which returns its `Traits`, if it is not zeroth-order or cannot take every problem.
    """

    def step(self, oracle: Oracle, x: Vector, state: State, at: Iteration) -> Vector:
        """Return the next iterate. The method may change x in place and return it.

        Args:
            oracle: The problem. It is a `GradientOracle` if the method's traits ask for gradients.
            x: The present iterate.
            state: What `start` returned, or an empty tuple.
            at: The step's number, step size, minibatch and random generator.
        """


class Objective(Protocol):
    """The problem as a `Solver` sees it.

    Attributes:
        lower: The lower bound of each coordinate, which is −∞ where there is none.
        upper: The upper bound of each coordinate, which is ∞ where there is none.
        is_bounded: Whether there is any bound.
        budget: How many calls the run may make in all.
        calls: How many calls it has made so far.
        takes_many: Whether `values` evaluates its points at once.
    """

    lower: Vector
    upper: Vector
    is_bounded: bool
    budget: int
    calls: int
    takes_many: bool

    def __call__(self, x: Vector) -> float:
        """Return the value at x on a fresh minibatch, and count it. Raise once the budget is spent."""

    def values(self, points: np.ndarray) -> Vector:
        """Return what a call gives at each row of `points`. With `vectorized` or `workers`, that is quicker."""


class Solver(Protocol):
    """An optimiser that owns its loop, such as another library's. Write it as a NamedTuple of its options.

    Like a `Method`, it may have `traits()`.
    """

    def solve(self, f: Objective, x: Vector, at: Iteration) -> object:
        """Minimise f from x, with the step size and the generator of `at`. The log follows the best point so far.

        To say why it stopped, return an object with `success` and `message`, such as SciPy's result. Returning
        anything else means that it has converged, unless it has spent the budget.
        """


class SolverResult(NamedTuple):
    """What a `Solver` may return: whether it has converged and not given up, and why in its library's words."""

    success: bool
    message: str


class Converged(Exception):
    """Raise this in `step` to end the run early, with the status `ok`. A message goes into the log's `stop_reason`."""


class Traits(NamedTuple):
    """What a method needs and what it can honour, so that a problem that it cannot solve is refused before the run.

    Attributes:
        gradients: It asks for gradients, and spends no queries.
        curvature: It asks for products with the Hessian.
        needs_radius: It works only on an ℓ₁ ball.
        honours_radius: It keeps its iterates within the problem's `radius`.
        honours_l1: It takes the problem's `l1` penalty into account.
        full_batch: It always uses all the rows.
        square_matrix: If it keeps a d × d matrix, a few words on what that is. A very large d is then refused.
        default_alpha: The α to use where the spec gives none. Set it if the method's paper has no step size to tune.
        rows: It works on the slopes of single rows, which only a linear model has.
        step_size: Whether it has an α at all. By default a `Method` does, and a `Solver` only with a `default_alpha`.
    """

    gradients: bool = False
    curvature: bool = False
    needs_radius: bool = False
    honours_radius: bool = False
    honours_l1: bool = True
    full_batch: bool = False
    square_matrix: str = ""
    default_alpha: float | None = None
    rows: bool = False
    step_size: bool | None = None


PROXIMAL = Traits(gradients=True, honours_radius=True)

# A NamedTuple cannot inherit from a base class, so the functions below supply the defaults of its optional members.


def traits_of(method: Method | Solver) -> Traits:
    """Return the traits of `method`. One that states none is zeroth-order."""
    return method.traits() if hasattr(method, "traits") else Traits()


def initial_state(method: Method | Solver, oracle: Oracle, x: Vector, at: Iteration) -> State:
    """Return what the `start` of `method` makes of these arguments, or an empty tuple if it keeps no state."""
    state = method.start(oracle, x, at) if hasattr(method, "start") and not owns_its_loop(method) else None
    return () if state is None else state


def owns_its_loop(method: Method | Solver) -> bool:
    """Return whether `method` is a `Solver`."""
    return not hasattr(method, "step")


def has_step_size(method: Method | Solver) -> bool:
    """Return whether `method` takes an α."""
    traits = traits_of(method)
    if traits.step_size is not None:
        return traits.step_size
    return traits.default_alpha is not None or not owns_its_loop(method)
