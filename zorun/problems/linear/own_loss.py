"""A linear model with a user's loss."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from zorun import jit
from zorun.datasets.dataset import Dataset
from zorun.errors import OptionError
from zorun.options import Component, Limit, NonNegative
from zorun.problems.base import Problem, Solution
from zorun.problems.linear.losses import Shape
from zorun.problems.linear.model import LinearModel, OnProgress
from zorun.problems.linear.optimum import first_order_optimum
from zorun.problems.linear.oracle import LinearOracle, UncompiledLinearOracle
from zorun.problems.user_functions import accepts

DERIVATIVES = ("value", "slope", "curvature")
MOST_TARGETS = 20
# The loss is examined at these distances from 0 and from a target. The odd factor avoids kinks at round numbers.
OFFSETS = 1.0123 * np.geomspace(1e-3, 1e3, 60)

_loss_by_name: dict[str, type] = {}


class OwnLossModel(LinearModel):
    """A linear model on `data` with the loss of `options`, which is checked and examined on a grid of scores."""

    def __init__(self, data: Dataset, options: "Linear") -> None:
        super().__init__(data, options.loss, options, classify=options.classify)
        self.name = type(self.loss).__name__
        self.orders = [order for order, name in enumerate(DERIVATIVES) if hasattr(self.loss, name)]
        if self.orders != list(range(len(self.orders))) or not self.orders:
            raise OptionError("loss", f"{self.name} needs value(self, m, y), and slope if it has curvature")
        for name in DERIVATIVES[: len(self.orders)]:
            if not accepts(getattr(self.loss, name), 2):
                raise OptionError("loss", f"{self.name}.{name} must take (self, m, y)")
            if not isinstance(result := getattr(self.loss, name)(0.5, float(self.targets[0])), float | int | np.number):
                raise OptionError("loss", f"{self.name}.{name} must return one number, but it returned {result!r}")

    @cached_property
    def why_uncompiled(self) -> str:  # type: ignore[override]
        """The reason, if Numba cannot compile the loss."""
        try:
            _ = self._compiled_fills
        except Exception as error:
            return f"its loss {self.name}: {jit.innermost_cause(error)}"
        return ""

    @property
    def oracle_type(self) -> type[LinearOracle]:  # type: ignore[override]
        """The class of its oracles, which depends on whether Numba can compile the loss."""
        return UncompiledLinearOracle if self.why_uncompiled else _oracle_type(self.loss.__class__)

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray]:
        """The scores and the targets at which the loss is examined. Each row has one target, and rising scores."""
        targets = np.unique(np.quantile(self.targets, np.linspace(0, 1, MOST_TARGETS), method="nearest"))
        both_sides = np.r_[-OFFSETS, OFFSETS]
        scores = np.array([np.sort(np.r_[both_sides, y + 1.1 * both_sides]) for y in targets])
        return scores, np.broadcast_to(targets[:, None], scores.shape)

    def _on_grid(self, order: int, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the derivative of this `order` at the grid's scores plus `shift`, or NaNs if the arithmetic fails."""
        scores, targets = self._grid
        try:
            with np.errstate(all="ignore"):
                return self.from_scores(order, (scores + shift).reshape(-1, 1), targets.ravel()).reshape(scores.shape)
        except ArithmeticError:
            return np.full(scores.shape, np.nan)

    @cached_property
    def shape(self) -> Shape:
        """What the grid shows of the loss. It counts as convex if its slope never falls there."""
        if 1 not in self.orders:
            return Shape(is_convex=False, has_slope=False, has_curvature=False, is_smooth=False)
        slopes = self._on_grid(1)
        with np.errstate(all="ignore"):
            falls = np.diff(slopes) < -1e-9 * np.abs(slopes[:, 1:]) - 1e-12
        return Shape(is_convex=bool(np.isfinite(slopes).any() and not falls.any()), has_curvature=2 in self.orders)

    def check(self, x0: np.ndarray) -> None:
        """Refuse a derivative that disagrees with finite differences. It would silently change the problem."""
        scores, targets = self._grid
        step = 1e-6 * np.maximum(np.abs(scores), 1)
        for order in self.orders[1:]:
            ahead, behind, given = self._on_grid(order - 1, step), self._on_grid(order - 1, -step), self._on_grid(order)
            with np.errstate(all="ignore"):
                expected = (ahead - behind) / (2 * step)
                error = np.abs(expected - given) - 1e-3 * np.abs(given) - 1e-12 * (np.abs(ahead) + 1) / step
            # A kink may spoil a few of the differences.
            if np.mean(error > 0) > 0.02:
                at = np.unravel_index(np.argmin(np.where(error > 0, np.abs(np.abs(scores) - 1), np.inf)), error.shape)
                raise OptionError(
                    "loss",
                    f"{self.name}.{DERIVATIVES[order]} is not the derivative of its {DERIVATIVES[order - 1]}: at "
                    f"m = {scores[at]:.4g}, y = {targets[at]:.4g} it gives {given[at]:.4g}, not {expected[at]:.4g}",
                )

    def smoothness_constants(self) -> dict[str, float]:
        """Return nothing, since a grid cannot bound the curvature of a user's loss."""
        return {}

    @property
    def has_solver(self) -> bool:
        return self.is_convex and self.penalty.radius == np.inf

    def _solve(self, on_progress: OnProgress) -> Solution | None:
        value = first_order_optimum(self, on_progress)
        return None if value is None else Solution(value)


@cache
def _oracle_type(loss: type) -> type[LinearOracle]:
    """Return an oracle class that no other class of the same name as `loss` uses.

    Called from Python, Numba tells tuples apart by their names. A second loss of one name would run the first.
    """
    if _loss_by_name.setdefault(loss.__name__, loss) is loss:
        return LinearOracle
    return jit.compilable(type(f"LinearOracle{id(loss)}", (LinearOracle,), {"__module__": "renamed"}))


class Linear(NamedTuple):
    """Your own loss on a linear model: fᵢ = loss.value(aᵢ·x, yᵢ).

    Its other options are those of `ridge`, and those of your loss.

    Attributes:
        loss: The loss, as `file.py:Class`. It is a NamedTuple class, as `zorun.Loss` describes it.
        classify: Whether the labels are two classes, which the loss gets as ±1. Otherwise it gets them as they stand.
    """

    loss: Component
    l2: NonNegative = 0.0
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = False
    nonconvex: NonNegative = 0.0
    classify: bool = False

    def build(self, data: Dataset) -> Problem:
        return OwnLossModel(data, self)
