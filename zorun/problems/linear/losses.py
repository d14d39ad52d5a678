"""The losses of linear models, as functions of the score m = aᵢ·x and the target y."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from zorun.jit import compilable, compile_by_class, exp, helper, outlined
from zorun.methods.base import Vector

# The fewest and the most rows whose logistic losses are summed as the logarithm of one product.
SHORTEST_PRODUCT, LONGEST_PRODUCT = 8, 1000


class Loss(Protocol):
    """The loss of one row of a linear model, for the problem `linear`. Write it as a NamedTuple of its options.

    Its methods take the score m = aᵢ·x and the target y, which is the label, or ±1 with `classify: true`.
    `value` is enough for the zeroth-order methods. Besides, it may have:

    - `slope(m, y)`, the derivative in m, which the first-order methods need.
    - `curvature(m, y)`, the second derivative in m, which `sqn` needs. It requires `slope`.

    A derivative that disagrees with finite differences is refused. Numba compiles the loss into the loop if it can.

    Example:
        In a file `huber.py`, this loss is `problem: {name: linear, loss: "huber.py:Huber", delta: 2}` in a spec.

        >>> from typing import NamedTuple
        >>> import zorun
        >>> class Huber(NamedTuple):
        ...     delta: float = 1.0
        ...
        ...     def value(self, m, y):
        ...         error = abs(m - y)
        ...         return 0.5 * error**2 if error <= self.delta else self.delta * (error - 0.5 * self.delta)
        ...
        ...     def slope(self, m, y):
        ...         return max(-self.delta, min(self.delta, m - y))
        >>> loss: zorun.Loss = Huber(delta=2.0)
        >>> loss.value(5.0, 1.0)
        6.0
    """

    def value(self, m: float, y: float) -> float:
        """Return the loss at the score m, for the target y."""


class SmoothLoss(Loss, Protocol):
    """A loss with both derivatives. A method that needs one is refused where a user's loss lacks it."""

    def slope(self, m: float, y: float) -> float:
        """Return the first derivative in the score m, for the target y."""

    def curvature(self, m: float, y: float) -> float:
        """Return the second derivative in the score m, for the target y."""

    @property
    def shape(self) -> "Shape":
        """What is known of it as a whole. A user's loss lacks this, and `OwnLossModel` works it out."""


class Shape(NamedTuple):
    """What is known of a loss as a function of the score."""

    is_convex: bool = True
    has_slope: bool = True
    has_curvature: bool = True
    # Whether its slope is continuous.
    is_smooth: bool = True
    is_quadratic: bool = False
    # Bounds on the sizes of its derivatives. Times ‖aᵢ‖², the first is a row's smoothness constant.
    largest_curvature: float = 1.0
    largest_slope: float | None = None


@compilable
class Line(NamedTuple):
    """A batch along the line x + t·s, on which the score of its k-th row is scores[k] + t·rates[k]."""

    scores: Vector
    rates: Vector
    targets: Vector

    def part(self, first: int, end: int) -> "Line":
        """Return a view of the rows from `first` up to, but not including, `end`."""
        return Line(self.scores[first:end], self.rates[first:end], self.targets[first:end])

    def set_targets(self, all_targets: Vector, rows: np.ndarray) -> None:
        """Copy the targets of these `rows` from `all_targets`."""
        for k in range(rows.size):
            self.targets[k] = all_targets[np.uint64(rows[k])]


@helper
def sum_of_values(loss: Loss, line: Line, step: float) -> float:
    """Return the sum of `loss` over the batch of `line` at x + step·s, row by row."""
    total = 0.0
    for k in range(line.targets.size):
        total += loss.value(line.scores[k] + step * line.rates[k], line.targets[k])
    return total


def total_loss(loss: Loss, line: Line, step: float) -> float:
    """Return the sum of `loss` over the batch at x + step·s. A loss may have a quicker way to it, as `batch_total`."""
    return _total_function(type(loss))(loss, line, step)


def _total_function(loss_class: type) -> Callable[..., float]:
    if hasattr(loss_class, "batch_total"):
        return lambda loss, line, step: loss.batch_total(line, step)
    return sum_of_values


compile_by_class(total_loss, _total_function)


@compilable
class SquaredLoss(NamedTuple):
    """The loss ½(m − y)² of least squares."""

    def value(self, m: float, y: float) -> float:
        # Numba takes a tenth of a second to compile a power.
        return 0.5 * ((m - y) * (m - y))

    def slope(self, m: float, y: float) -> float:
        return m - y

    def curvature(self, m: float, y: float) -> float:
        return 1.0

    @property
    def shape(self) -> Shape:
        return Shape(is_quadratic=True)


@helper
def sigmoid(t: float) -> float:
    """Return σ(t) = 1/(1 + exp(−t)), without overflow."""
    return 1 / (1 + np.exp(min(-t, 700.0)))


@compilable
class LogisticLoss(NamedTuple):
    """The loss scale·ln(1 + exp(−ym)) of logistic regression, for y = ±1."""

    scale: float = 1.0

    def value(self, m: float, y: float) -> float:
        # log1p takes three times as long as log. Where 1 + tail would lose digits, a short series serves.
        tail = np.exp(-abs(m))
        series = tail * (1 - tail * (1 / 2 - tail * (1 / 3 - tail * (1 / 4 - tail / 5))))
        return self.scale * (max(-y * m, 0.0) + (np.log(1 + tail) if tail > 1e-3 else series))

    def slope(self, m: float, y: float) -> float:
        return -self.scale * y / (1 + np.exp(min(y * m, 700.0)))

    def batch_total(self, line: Line, step: float) -> float:
        """Return what `sum_of_values` does, with one logarithm for each block of rows."""
        total = 0.0
        for first in range(0, line.targets.size, LONGEST_PRODUCT):
            total += self.block_total(line.part(first, first + LONGEST_PRODUCT), step)
        return total

    @outlined
    def block_total(self, block: Line, step: float) -> float:
        """Return the sum over one `block` of rows.

        With tail = exp(−|m|), Σ ln(1 + tail) is the logarithm of a product, which cannot overflow within a block.
        """
        if block.targets.size >= SHORTEST_PRODUCT:
            total, product = 0.0, 1.0
            for k in range(block.targets.size):
                m = block.scores[k] + step * block.rates[k]
                total += max(-block.targets[k] * m, 0.0)
                # The floor keeps clear of the slow subnormal numbers.
                product *= 1 + exp(max(-abs(m), -700.0))
            total += np.log(product)
            # Where all the losses are tiny, 1 + tail has lost their digits.
            if total > 1e-2 * block.targets.size:
                return self.scale * total
        return sum_of_values(self, block, step)

    def curvature(self, m: float, y: float) -> float:
        tail = np.exp(-abs(m))
        return self.scale * tail / (1 + tail) ** 2

    @property
    def shape(self) -> Shape:
        return Shape(largest_curvature=self.scale / 4, largest_slope=self.scale)


@compilable
class HingeLoss(NamedTuple):
    """The loss max(0, 1 − ym) of the support vector machine, for y = ±1."""

    def value(self, m: float, y: float) -> float:
        return 0.0 if y * m >= 1 else 1 - y * m

    def slope(self, m: float, y: float) -> float:
        return -y if y * m < 1 else 0.0

    def curvature(self, m: float, y: float) -> float:
        return 0.0

    @property
    def shape(self) -> Shape:
        """Its shape, in which the largest curvature is that of the hinge's usual smoothing."""
        return Shape(has_curvature=False, is_smooth=False, largest_slope=1.0)


@compilable
class SigmoidLoss(NamedTuple):
    """The loss (σ(m) − b)² for b in {0, 1}. With y = 2b − 1 that is p², for the error p = σ(−ym)."""

    def value(self, m: float, y: float) -> float:
        return sigmoid(-y * m) ** 2

    def slope(self, m: float, y: float) -> float:
        p = sigmoid(-y * m)
        return -2 * y * p * p * (1 - p)

    def curvature(self, m: float, y: float) -> float:
        p = sigmoid(-y * m)
        return 2 * p * p * (2 - 3 * p) * (1 - p)

    @property
    def shape(self) -> Shape:
        return Shape(is_convex=False, largest_curvature=0.15406, largest_slope=8 / 27)


class LossJob(NamedTuple):
    """The argument of the functions below, as one tuple because `jit.specialise` compiles for one argument.

    `scores` has a row for each of the `targets`. Only its first `used` columns are in use.
    """

    loss: SmoothLoss
    scores: np.ndarray
    targets: Vector
    used: int
    out: np.ndarray


def fill_values(job: LossJob) -> None:
    """Write the loss at each score of `job` into its `out`."""
    loss, scores, targets, out = job.loss, job.scores, job.targets, job.out
    for i in range(targets.size):
        for k in range(job.used):
            out[i, k] = loss.value(scores[i, k], targets[i])


def fill_slopes(job: LossJob) -> None:
    """Write the slope at each score of `job` into its `out`."""
    loss, scores, targets, out = job.loss, job.scores, job.targets, job.out
    for i in range(targets.size):
        for k in range(job.used):
            out[i, k] = loss.slope(scores[i, k], targets[i])


def fill_curvatures(job: LossJob) -> None:
    """Write the curvature at each score of `job` into its `out`."""
    loss, scores, targets, out = job.loss, job.scores, job.targets, job.out
    for i in range(targets.size):
        for k in range(job.used):
            out[i, k] = loss.curvature(scores[i, k], targets[i])


def fill_totals(job: LossJob) -> None:
    """Write the sum of the losses of each column of `job` into the one row of its `out`."""
    scores, targets = np.empty(job.targets.size), np.empty(job.targets.size)
    for k in range(job.used):
        for i in range(targets.size):
            scores[i], targets[i] = job.scores[i, k], job.targets[i]
        # The rates are multiplied by a step of 0, so the targets, which are finite, can stand in for them.
        job.out[0, k] = total_loss(job.loss, Line(scores, targets, targets), 0.0)


# Each is compiled for one loss, with `jit.specialise`. The index of the first three is the order of the derivative.
FILLS = (fill_values, fill_slopes, fill_curvatures, fill_totals)
VALUES, SLOPES, CURVATURES, TOTALS = range(4)
