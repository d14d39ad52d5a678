"""Ridge regression, logistic regression and the linear SVM."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from zorun.datasets.dataset import Dataset
from zorun.methods.base import Batch, Vector
from zorun.methods.prox import Penalty
from zorun.options import Limit, NonNegative, Positive, formula
from zorun.problems.base import Meter, Problem
from zorun.problems.linear_oracle import LinearOracle
from zorun.problems.losses import HINGE, LOGISTIC, SQUARED, Loss
from zorun.problems.rows import Rows, read_only

# Beyond this n·d, the hinge's linear programme or dual takes minutes.
LARGEST_HINGE = 1_000_000


class LinearModel(Problem):
    def __init__(self, data: Dataset, loss: Loss, options: "Ridge | Logistic | SVM") -> None:
        self.loss = loss
        self.penalty = Penalty(options.l2, options.l1, options.radius)
        data = data.with_intercept if options.intercept else data
        targets, test_targets = data.numbers() if loss.kind == SQUARED else data.signs()
        self.features, self.targets = data.train.features, targets
        has_classes = loss.kind != SQUARED
        self.test: Any = (data.test.features, test_targets) if data.test and has_classes else None
        self.squared_norms = data.squared_norms
        self.n, self.dim = self.features.shape
        self.has_optimum = loss.kind != HINGE or self.n * self.dim <= LARGEST_HINGE

    @cached_property
    def _shared(self) -> tuple[Rows, Vector, Vector, Batch]:
        everything = Batch.of(np.arange(self.n))
        return Rows.of(self.features), read_only(self.targets), read_only(self.squared_norms), everything

    def __getstate__(self) -> dict[str, Any]:
        # Its views would be pickled as second copies of the data.
        return {name: value for name, value in vars(self).items() if name != "_shared"}

    def oracle(self, meter: Meter) -> LinearOracle:
        rows, targets, norms, everything = self._shared
        return LinearOracle(
            rows, targets, norms, self.dim, self.loss, self.penalty, everything, meter, *np.empty((2, self.n))
        )

    def scores(self, x: Vector) -> Vector:
        """A·x. On sparse rows our kernel takes two thirds of SciPy's time, and on MNIST this is most of a run."""
        if isinstance(self.features, np.ndarray):
            return self.features @ x
        matrix, _, _, everything = self._shared
        scores = np.empty(self.n)
        matrix.times_into(scores, everything.rows, x)
        return scores

    def per_row(self, order: int, x: Vector) -> Vector:
        """Each row's loss (order 0), slope (1) or curvature (2) at x."""
        return self.from_scores(order, self.scores(x))

    def from_scores(self, order: int, scores: Vector) -> Vector:
        return self.loss.derivatives(order, scores, self._shared[1])

    def objective(self, x: Vector) -> float:
        return float(self.per_row(0, x).mean()) + self.penalty.value(x)

    def measure(
        self, oracle: Any, x: Vector, batch: Batch, sampling: tuple[Vector, Vector | float] | None = None
    ) -> dict[str, float]:
        """`sampling` adds the effective variance. It holds each row's probability and the slope subtracted from it."""
        scores = self.scores(x)
        losses, penalty = self.from_scores(0, scores), self.penalty.value(x)
        metrics = {
            "objective": losses.sum() / self.n + penalty,
            "batch_objective": losses[batch.rows] @ batch.weights + penalty,
        }
        if self.test is not None:
            features, signs = self.test
            metrics["test_error"] = np.mean((features @ x > 0) != (signs > 0))
        if sampling is not None:
            probabilities, subtracted = sampling
            terms = (self.from_scores(1, scores) - subtracted) ** 2 * self.squared_norms
            np.divide(terms, probabilities, out=terms, where=terms > 0)
            metrics["effective_variance"] = terms.sum() / self.n**2
        return metrics

    @property
    def smoothness(self) -> Vector:
        """Lᵢ of each row's loss, without the ℓ₂ term."""
        return self.loss.smoothness * self.squared_norms

    def gradient_bounds(self, x0: Vector) -> Vector:
        """Bounds on ‖∇fᵢ‖²/n². The squared loss has none, and takes its gradients at x₀."""
        slopes = self.per_row(1, x0) if self.loss.kind == SQUARED else self.loss.scale
        return slopes**2 * self.squared_norms / self.n**2

    def optimum(self) -> float | None:
        from zorun.problems.optimum import hinge_optimum, smooth_minimiser

        if self.loss.kind == HINGE:
            return hinge_optimum(self)
        x = smooth_minimiser(self)
        return None if x is None else self.objective(x)

    def with_heavier_penalties(self) -> dict[str, Problem]:
        heavier: dict[str, Problem] = {}
        for name in ("l2", "l1"):
            if weight := getattr(self.penalty, name):
                twin = copy.copy(self)
                twin.penalty = self.penalty._replace(**{name: 1000 * (weight + 1)})
                heavier[name] = twin
        return heavier

    def warnings(self, x: Vector) -> list[str]:
        if np.abs(x).sum() > self.penalty.radius * (1 + 1e-6):
            return ["it ends outside the radius; project with oracle.penalty.descend or oracle.penalty.prox"]
        return []

    def facts(self) -> dict[str, float]:
        mean = self.squared_norms.mean()
        return {**super().facts(), "smoothness_ratio": float(self.squared_norms.max() / mean) if mean else 1.0}


class Ridge(NamedTuple):
    """Least squares: fᵢ = ½(aᵢ·x − yᵢ)²."""

    l2: NonNegative = formula("1/n")
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = False

    def build(self, data: Dataset) -> Problem:
        return LinearModel(data, Loss(SQUARED), self)


class Logistic(NamedTuple):
    """Logistic regression: fᵢ = scale·ln(1 + exp(−yᵢ aᵢ·x)). The MiSTP paper has scale ½."""

    scale: Positive = 0.5
    l2: NonNegative = formula("1/n")
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = True

    def build(self, data: Dataset) -> Problem:
        return LinearModel(data, Loss(LOGISTIC, self.scale), self)


class SVM(NamedTuple):
    """The linear support vector machine: fᵢ = max(0, 1 − yᵢ aᵢ·x)."""

    l2: NonNegative = 0.0
    l1: NonNegative = 0.0
    radius: Limit = np.inf
    intercept: bool = True

    def build(self, data: Dataset) -> Problem:
        return LinearModel(data, Loss(HINGE), self)
