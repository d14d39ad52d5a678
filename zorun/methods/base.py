"""What a method sees, and what it says about itself."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from zorun.jit import compilable
from zorun.methods.vectors import add_scaled_within

Vector = np.ndarray


class Batch(NamedTuple):
    """A minibatch. An oracle weights each row's gradient, and leaves its squared norm for the sampler."""

    rows: np.ndarray
    weights: np.ndarray
    squared_norms: np.ndarray

    @staticmethod
    def of(rows: np.ndarray) -> "Batch":
        return Batch(np.array(rows, dtype=np.int64), np.full(len(rows), 1 / len(rows)), np.zeros(len(rows)))


class Iteration(NamedTuple):
    """One step's number from 1, its step size, its minibatch and the method's random stream."""

    t: int
    alpha: float
    batch: Batch
    rng: np.random.Generator


@compilable
class Direction(NamedTuple):
    """A vector that is zero outside [first, end), so that a step along an axis need not cost O(d)."""

    vector: Vector
    first: int
    end: int

    def move(self, x: Vector, length: float) -> None:
        """x ← x + length·s."""
        if length:
            add_scaled_within(x, length, self.vector, self.first, self.end)


class Oracle(Protocol):
    """A problem as a zeroth-order method sees it. Each fᵢ at each point is charged as one query."""

    @property
    def everything(self) -> Batch:
        """The batch of all n rows."""

    def is_exact(self, batch: Batch) -> bool:
        """Whether f_B is f itself, so that a value seen once still holds."""

    def value(self, x: Vector, batch: Batch) -> float:
        """f_B(x)."""

    def values(self, points: np.ndarray, batch: Batch) -> Vector:
        """f_B at each row of `points`."""

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        """f_B(x + t·s) for each t of `steps`."""

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        """The same, but unless f_B is exact, it may leave out a term that all the points share."""

    def central_differences(self, x: Vector, mu: float, batch: Batch) -> Vector:
        """(f_B(x + μeⱼ) − f_B(x − μeⱼ))/(2μ) for each j."""


class GradientOracle(Oracle, Protocol):
    """A linear model, where the gradient of row i's loss is a scalar, its slope, times the row aᵢ."""

    @property
    def penalty(self) -> Any:
        """The `Penalty`, which has the prox."""

    def gradient(self, x: Vector, batch: Batch) -> Vector:
        """The minibatch (sub)gradient with its ℓ₂ term."""

    def gradient_into(self, g: Vector, x: Vector, batch: Batch) -> None:
        """The same, without an allocation."""

    def slope(self, x: Vector, i: int) -> float:
        """Row i's slope at x, charged as one gradient."""

    def add_row(self, g: Vector, i: int, scale: float) -> None:
        """g ← g + scale·aᵢ."""

    def add_term(self, g: Vector, batch: Batch, k: int, slope: float) -> None:
        """Add the k-th sampled term, slope·aᵢ, to the estimate g, weighted as its sampler asks."""

    def hessian_times(self, x: Vector, v: Vector, batch: Batch) -> Vector:
        """∇²f_B(x)·v, charged as one gradient a row."""


class Method(Protocol):
    """A NamedTuple of its options. Besides `step` it may have:

    - `start(oracle, x, at)`, never compiled, which returns the state: arrays that `step` changes in place.
    - `traits()`, for a method that is not zeroth-order or cannot take every problem.
    """

    def step(self, oracle: Any, x: Vector, state: Any, at: Iteration) -> Vector:
        """The next iterate. It may change `x` in place and return it."""


class Objective(Protocol):
    """The problem as `solve` sees it. A call is counted, gets a fresh minibatch, and raises when the budget is out."""

    # The box, which is infinite where it is open.
    lower: Vector
    upper: Vector
    is_bounded: bool
    # How many calls the run may make in all.
    budget: int

    def __call__(self, x: Vector) -> float: ...


class Solver(Protocol):
    """A NamedTuple of its options that owns its loop. Like a `Method`, it may have `traits()`."""

    def solve(self, f: Objective, x: Vector, at: Iteration) -> Any:
        """Minimise f from x. The run follows the best point that f has been given."""


class Converged(Exception):
    """Raise it in `step` to end the run early, with the status `ok`."""


class Traits(NamedTuple):
    """What a method needs and what it can honour, so that a pair that cannot work is refused before the run."""

    gradients: bool = False
    curvature: bool = False
    needs_radius: bool = False
    honours_radius: bool = False
    honours_l1: bool = True
    full_batch: bool = False
    # Set where the method keeps a d × d matrix.
    square_matrix: str = ""
    # Set where the paper has no step size to tune.
    default_alpha: float | None = None
    # Set where it works on single rows' slopes, which only a linear model has.
    rows: bool = False
    # Whether it has an α. By default a `step` does, and a `solve` only if it has a `default_alpha`.
    step_size: bool | None = None


PROXIMAL = Traits(gradients=True, honours_radius=True)


def traits_of(method: Any) -> Traits:
    return method.traits() if hasattr(method, "traits") else Traits()


def owns_its_loop(method: Any) -> bool:
    return not hasattr(method, "step")


def has_step_size(method: Any) -> bool:
    traits = traits_of(method)
    if traits.step_size is not None:
        return traits.step_size
    return traits.default_alpha is not None or not owns_its_loop(method)
