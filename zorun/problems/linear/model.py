"""Linear models: a loss of the score aᵢ·x, and a penalty."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from zorun import jit
from zorun.datasets.dataset import Dataset
from zorun.methods.base import Batch, Oracle, Vector
from zorun.methods.prox import Penalty
from zorun.methods.samplers.base import RowFacts
from zorun.metrics import BATCH_OBJECTIVE, Metric, held_out_metrics
from zorun.problems.base import Capabilities, Meter, Problem, Sampling, Solution
from zorun.problems.linear import losses
from zorun.problems.linear.backlog import Backlog, Part
from zorun.problems.linear.oracle import LinearOracle
from zorun.problems.linear.rows import Rows, read_only

# The solver for f* calls it now and then, with a guess at the share of its work that is done. That may pass 1.
OnProgress = Callable[[float], None]


class LinearModel(Problem):
    """The problem f(x) = (1/n) Σ loss(aᵢ·x, yᵢ) + the penalties.

    Args:
        data: The data set. Its training rows are the aᵢ.
        loss: The loss of one row's score.
        options: Those of `Ridge`: the penalties, the constraint, and whether to add an intercept.
        classify: Whether the targets are two classes, as ±1. Held-out rows then have an error besides their loss.
    """

    metrics: tuple[Metric, ...] = (
        BATCH_OBJECTIVE,
        Metric("gradient_norm", "‖∇f(x)‖"),
        Metric("test_error"),
        Metric("effective_variance", in_summary=False),
        Metric("variance_ratio", "variance over the best fixed sampler's", in_summary=False),
    )
    oracle_type = LinearOracle
    # The orders of the derivatives that the loss has.
    orders: Sequence[int] = (0, 1, 2)
    # The reason, if Numba cannot compile the loss.
    why_uncompiled = ""

    def __init__(self, data: Dataset, loss: losses.SmoothLoss, options: Any, *, classify: bool) -> None:
        self.loss = loss
        self.penalty = Penalty(options.l2, options.l1, options.radius, options.nonconvex)
        data = data.with_intercept if options.intercept else data
        self.features, self.classify = data.train.features, classify
        self.targets, _ = data.signs() if classify else data.numbers()
        held_out = data.held_out_targets(classify)
        self.held_out = {name: (data.held_out[name].features, targets) for name, targets in held_out.items()}
        self.squared_norms = data.squared_norms
        self.n, self.dim = self.features.shape
        self.metrics += held_out_metrics(self.held_out, classify)

    @cached_property
    def shape(self) -> losses.Shape:
        """What is known of the loss as a function of the score."""
        return self.loss.shape

    @property
    def is_convex(self) -> bool:
        """Whether both the loss and the penalties are convex."""
        return self.shape.is_convex and not self.penalty.nonconvex

    @property
    def is_smooth(self) -> bool:
        """Whether f has a gradient everywhere and no constraint, so that the log can have `gradient_norm`."""
        return self.shape.is_smooth and self.shape.has_slope and not self.penalty.l1 and self.penalty.radius == np.inf

    @property
    def offers(self) -> Capabilities:
        return Capabilities(gradients=self.shape.has_slope, rows=True, curvature=self.shape.has_curvature)

    @cached_property
    def _shared(self) -> tuple[Rows, Vector, Vector, Batch]:
        """The rows, the targets, the squared norms and the full batch, which the oracles of all runs share."""
        everything = Batch.of(np.arange(self.n))
        return Rows.of(self.features), read_only(self.targets), read_only(self.squared_norms), everything

    @cached_property
    def _parts(self) -> tuple[Part, dict[str, Part]]:
        """The training rows and the held-out ones, for the log."""
        held_out = {name: Part(each, Rows.of(each), targets) for name, (each, targets) in self.held_out.items()}
        return Part(self.features, *self._shared[:2]), held_out

    @cached_property
    def _compiled_fills(self) -> dict[int, Callable[[losses.LossJob], None]]:
        """Those of FILLS that the loss has derivatives for, compiled for it.

        All are compiled at once, so that the solver for f* finds the curvature ready while the workers wait for it.
        """
        job = losses.LossJob(self.loss, np.zeros((1, 1)), self._shared[1], 1, np.zeros((1, 1)))
        return {kind: jit.specialise(losses.FILLS[kind], job) for kind in (*self.orders, losses.TOTALS)}

    def __getstate__(self) -> dict[str, object]:
        # The views would be pickled as second copies of the data.
        left_out = ("_shared", "_parts", "_compiled_fills")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def oracle(self, meter: Meter, rng: np.random.Generator | None = None) -> LinearOracle:
        rows, targets, norms, everything = self._shared
        line = losses.Line(*np.empty((3, self.n)))
        return self.oracle_type(rows, targets, norms, self.dim, self.loss, self.penalty, everything, meter, line)

    def admit(self, x0: Vector) -> None:
        """Move the start `x0`, in place, to within any radius."""
        if self.penalty.radius < np.inf:
            self.penalty.prox(x0, 0.0, None)

    def per_row(self, order: int, x: Vector) -> Vector:
        """Return each row's loss (`order` 0), slope (1) or curvature (2) at x."""
        return self.from_scores(order, (self.features @ x)[:, None], self.targets)[:, 0]

    def from_scores(self, kind: int, scores: np.ndarray, targets: Vector, used: int = 1) -> np.ndarray:
        """Return what FILLS[kind] gives for the first `used` columns of `scores`. All but TOTALS overwrite them."""
        out = np.zeros((1, used)) if kind == losses.TOTALS else scores
        fill = losses.FILLS[kind] if self.why_uncompiled else self._compiled_fills[kind]
        fill(losses.LossJob(self.loss, scores, read_only(targets), used, out))
        return out

    def objective(self, x: Vector) -> float:
        """Return f(x)."""
        return float(self.per_row(0, x).mean()) + self.penalty.value(x)

    def gradient(self, x: Vector) -> Vector:
        """Return the gradient of all but the ℓ₁ term at x."""
        return self.per_row(1, x) @ self.features / self.n + self.penalty.smooth_gradient(x)

    def backlog(self) -> Backlog:
        """Return an empty backlog, with which a run can measure several checkpoints at once."""
        return Backlog(*self._parts, self.from_scores, self.squared_norms, self.penalty, self.classify, self.is_smooth)

    def measure(self, oracle: Oracle, x: Vector, batch: Batch, sampling: Sampling | None = None) -> dict[str, float]:
        backlog = self.backlog()
        backlog.add(x, batch, sampling)
        return backlog.measure()[0]

    @property
    def smoothness(self) -> Vector:
        """The smoothness constant Lᵢ of each row's loss, without the ℓ₂ term."""
        return self.shape.largest_curvature * self.squared_norms

    def smoothness_constants(self) -> dict[str, float]:
        """Return the Lipschitz constants of the gradients without the ℓ₁ term, `L` of f and `L_max` of its fᵢ."""
        if not self.shape.is_smooth:
            return {}
        of_penalty = self.penalty.curvature(0.0)
        whole = self.shape.largest_curvature * self._largest_eigenvalue + of_penalty
        # The last digits depend on the number of threads, and a step size is part of a run's key.
        return {"L": float(f"{whole:.11e}"), "L_max": float(self.smoothness.max() + of_penalty)}

    @cached_property
    def _largest_eigenvalue(self) -> float:
        """The largest eigenvalue of AᵀA/n."""
        from scipy.sparse.linalg import svds

        # With one row or one column there is a single eigenvalue, and the solver needs more.
        if min(self.n, self.dim) == 1 or not self.squared_norms.any():
            return float(self.squared_norms.mean())
        (singular_value,) = svds(self.features, k=1, return_singular_vectors=False, rng=0)
        return float(singular_value**2 / self.n)

    def row_facts(self, x0: Vector, draws: int) -> RowFacts:
        """Describe the rows for a sampler of so many `draws`. The slopes at `x0` stand in for any missing bound."""
        slopes = self.shape.largest_slope or self.per_row(1, x0)
        return RowFacts(self.smoothness, slopes**2 * self.squared_norms / self.n**2, draws)

    @property
    def has_solver(self) -> bool:
        """Whether `optimum` tries to find f*. The solver may still fail."""
        return self.is_convex

    def optimum(self) -> float | None:
        solution = self.solution()
        return solution.value if solution else None

    def solution(self, on_progress: OnProgress = lambda share: None) -> Solution | None:
        return self._solve(on_progress) if self.has_solver else None

    @abstractmethod
    def _solve(self, on_progress: OnProgress) -> Solution | None:
        """Return the solution, or None if the solver is not sure of it."""

    def with_heavier_penalties(self) -> dict[str, Problem]:
        """Return, under the name of each penalty that is in force, the same problem with far more of that penalty."""
        heavier: dict[str, Problem] = {}
        for name in ("l2", "l1", "nonconvex"):
            if weight := getattr(self.penalty, name):
                model = copy.copy(self)
                model.penalty = self.penalty._replace(**{name: 1000 * (weight + 1)})
                heavier[name] = model
        return heavier

    def facts(self) -> dict[str, float]:
        mean = self.squared_norms.mean()
        return {**super().facts(), "smoothness_ratio": float(self.squared_norms.max() / mean) if mean else 1.0}
