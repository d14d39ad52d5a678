"""The minimum f* of a linear model. A solver that is not sure of its answer gives None, and the log has no `gap`."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Dataset, dense
from zorun.methods.base import Vector
from zorun.methods.prox import Penalty
from zorun.metrics import DISTANCE
from zorun.problems.base import Solution
from zorun.problems.linear.losses import SmoothLoss
from zorun.problems.linear.model import LinearModel

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Up to this many features the Hessian is formed. Above it, only its products with vectors are.
DENSE_HESSIAN = 2000
# The solver gives up after products with this many matrix entries in all, which take about half a minute.
# A limit in seconds would make the log depend on the machine's load.
MOST_WORK = 5e10
# Beyond this n·d, the hinge's linear programme or dual takes minutes.
LARGEST_HINGE = 1_000_000


class SmoothModel(LinearModel):
    """A linear model whose loss has a curvature, so that Newton's method finds both f* and x*."""

    def __init__(self, data: Dataset, loss: SmoothLoss, options: Any, *, classify: bool) -> None:
        super().__init__(data, loss, options, classify=classify)
        # Least squares has one minimiser even without an ℓ₂ penalty, if A has full rank.
        if self.is_convex and (self.penalty.l2 or self.shape.is_quadratic):
            self.metrics += (DISTANCE,)

    def solution(self) -> Solution | None:
        solution = super().solution()
        if solution and DISTANCE in self.metrics and (self.penalty.l2 or has_full_rank(self)):
            assert self._minimiser is not None
            return Solution(solution.value, polished(self, self._minimiser))
        return solution

    def _solve(self) -> float | None:
        return None if self._minimiser is None else self.objective(self._minimiser)

    @cached_property
    def _minimiser(self) -> Vector | None:
        return smooth_minimiser(self)


class HingeModel(LinearModel):
    """A linear model with the hinge loss, whose f* comes from its dual, or without ℓ₂ from a linear programme."""

    @property
    def has_solver(self) -> bool:
        return self.is_convex and self.n * self.dim <= LARGEST_HINGE

    def _solve(self) -> float | None:
        signed = sparse.csr_array(self.features) * self.targets[:, None]
        return _hinge_dual(self, signed.tocsr()) if self.penalty.l2 else _hinge_programme(self, signed)


def smooth_minimiser(model: LinearModel) -> Vector | None:
    """Return the minimiser of a convex `model` whose loss has a curvature, or None if the solver does not converge.

    The solver is proximal Newton with backtracking. On ridge, its first step is the direct solve.
    """
    x = np.zeros(model.dim)
    value = model.objective(x)
    per_product = model.dim**2 if model.dim <= DENSE_HESSIAN else 2 * model.features.size + 10 * model.dim
    products_left = max(int(MOST_WORK / max(per_product, 1e4)), 1000)
    for _ in range(100):
        gradient = model.gradient(x)
        if products_left <= 0 or not np.isfinite(value + gradient @ gradient):
            return None
        step, products = _newton_step(model.penalty, x, gradient, hessian(model, x))
        products_left -= products
        length = 1.0
        while not (lower := model.objective(x + length * step)) <= value and length > 1e-9:
            length /= 2
        if not value - lower > 1e-15 * max(abs(value), 1e-3):
            return x + length * step if lower <= value else x
        x, value = x + length * step, lower
    return None


def polished(model: LinearModel, x: Vector) -> Vector:
    """Return the minimiser x after one more Newton step. Values of f stop telling points apart at half their digits."""
    step, _ = _newton_step(model.penalty, x, model.gradient(x), hessian(model, x))
    return x + step


def has_full_rank(model: LinearModel) -> bool:
    """Return whether the columns of the features are clearly independent. Too many to check count as not."""
    if model.dim > DENSE_HESSIAN:
        return False
    gram = dense(model.features.T @ model.features)
    sizes = np.sqrt(np.diag(gram))
    return bool(sizes.all() and np.linalg.eigvalsh(gram / np.outer(sizes, sizes))[0] > 1e-10)


def hessian(model: LinearModel, x: Vector) -> "np.ndarray | LinearOperator":
    """Return the Hessian of a convex `model` at x: a matrix, or above DENSE_HESSIAN features, an operator."""
    features, curvatures, l2 = model.features, model.per_row(2, x) / model.n, model.penalty.l2
    if model.dim > DENSE_HESSIAN:
        from scipy.sparse.linalg import LinearOperator

        shape = (model.dim, model.dim)
        return LinearOperator(shape, lambda v: features.T @ (curvatures * (features @ v)) + l2 * v, dtype=float)
    return dense(features.T @ (features * curvatures[:, None])) + l2 * np.eye(model.dim)


def _newton_step(
    penalty: Penalty, x: Vector, gradient: Vector, curvature: "np.ndarray | LinearOperator"
) -> tuple[Vector, int]:
    """Return the step from x to the minimum of the quadratic model, and how many Hessian products that took.

    The model has this `gradient` and the Hessian `curvature`, and the ℓ₁ term and the constraint of `penalty`.
    """
    is_formed = isinstance(curvature, np.ndarray)
    if not penalty.l1 and penalty.radius == np.inf:
        if is_formed:
            # The diagonal is scaled to 1, so that a feature in small units is not cut off as rounding.
            scale = 1 / np.sqrt(np.where(np.diag(curvature) > 0, np.diag(curvature), 1))
            return -scale * np.linalg.lstsq(curvature * np.outer(scale, scale), scale * gradient)[0], 1
        from scipy.sparse.linalg import cg

        products: list[None] = []
        step = -cg(curvature, gradient, rtol=1e-8, maxiter=1000, callback=lambda _: products.append(None))[0]
        return step, len(products)
    # With an ℓ₁ term or a radius, the solver is FISTA with restarts, in a diagonal metric that majorises the Hessian.
    metric = np.maximum(np.diag(curvature), 1e-12 * np.diag(curvature).max() + 1e-300) if is_formed else np.ones(x.size)
    root, v = np.sqrt(metric), np.random.default_rng(0).standard_normal(x.size)
    for _ in range(50):
        v = curvature @ (v / (np.linalg.norm(v) or 1) / root) / root
    metric = metric * 1.1 * (np.linalg.norm(v) or 1)
    z, extrapolated, since_restart, first_move = x, x, 0, 0.0
    for count in range(20_000 if is_formed else 1000):  # noqa: B007
        moved = penalty.prox(extrapolated - (gradient + curvature @ (extrapolated - x)) / metric, 1.0, metric)
        move = np.linalg.norm(root * (moved - extrapolated))
        first_move = first_move or float(move)
        since_restart = 0 if (metric * (extrapolated - moved)) @ (moved - z) > 0 else since_restart + 1
        z, extrapolated = moved, moved + since_restart / (since_restart + 3) * (moved - z)
        if move <= 1e-5 * first_move + 1e-15 * np.linalg.norm(root * z):
            break
    return z - x, 50 + count


def first_order_optimum(model: LinearModel) -> float | None:
    """Return f* of a convex `model` without a radius, from its gradients alone, or None unless they vanish.

    The solver is L-BFGS-B on x = u − v with u, v ≥ 0, where the ℓ₁ term is linear.
    """
    from scipy.optimize import Bounds, minimize

    l1 = model.penalty.l1
    # In these units every feature has the same size, so that none is left behind.
    sizes = np.sqrt(np.ravel((model.features**2).sum(axis=0)) / model.n + model.penalty.l2)
    sizes = np.tile(np.where(sizes > 0, sizes, 1), 2)

    def value_and_gradient(scaled: Vector) -> tuple[float, Vector]:
        u, v = np.split(scaled / sizes, 2)
        gradient = model.gradient(u - v)
        value = model.objective(u - v) + 2 * l1 * np.minimum(u, v).sum()
        return value, np.r_[l1 + gradient, l1 - gradient] / sizes

    point = np.zeros(2 * model.dim)
    first = np.abs(value_and_gradient(point)[1]).max()
    options = {"ftol": 0, "gtol": 1e-12 * first, "maxiter": 5000, "maxcor": 30}
    for _ in range(3):
        result = minimize(value_and_gradient, point, jac=True, bounds=Bounds(0, np.inf), options=options)
        point, gradient = result.x, value_and_gradient(result.x)[1]
        if np.abs(np.where(point > 0, gradient, np.minimum(gradient, 0))).max() <= 1e-7 * first:
            return float(result.fun)
    return None


def _hinge_programme(model: LinearModel, signed: sparse.sparray) -> float | None:
    """Solve the SVM without ℓ₂, as a linear programme in x⁺, x⁻ and the slacks. `signed` has the rows yᵢaᵢ."""
    from scipy.optimize import linprog

    n, d, penalty = model.n, model.dim, model.penalty
    left, right = sparse.hstack([-signed, signed, -sparse.eye_array(n)]), -np.ones(n)
    if penalty.radius < np.inf:
        left = sparse.vstack([left, np.r_[np.ones(2 * d), np.zeros(n)][None]])
        right = np.r_[right, penalty.radius]
    result = linprog(np.r_[np.full(2 * d, penalty.l1), np.full(n, 1 / n)], A_ub=left, b_ub=right)
    return float(result.fun) if result.success else None


def _hinge_dual(model: LinearModel, signed: sparse.csr_array) -> float | None:
    """Solve the SVM with ℓ₂ by its dual, which is smooth on a box. The value is trusted if the duality gap is small."""
    from scipy.optimize import Bounds, minimize

    penalty = model.penalty

    def primal(u: Vector) -> Vector:
        return penalty.prox(signed.T @ u / (model.n * penalty.l2), 1 / penalty.l2, None)

    def negative_dual(u: Vector) -> tuple[float, Vector]:
        x = primal(u)
        slack = 1 - signed @ x
        return -(u @ slack + model.n * penalty.value(x)), -slack

    options = {"ftol": 0, "gtol": 1e-10, "maxiter": 10_000, "maxfun": 20_000}
    u = np.zeros(model.n)
    # L-BFGS-B stalls once the dual value is exact to rounding, and a restart often carries it further.
    for _ in range(5):
        result = minimize(negative_dual, u, jac=True, bounds=Bounds(0, 1), options=options)
        u, lower = result.x, -float(result.fun) / model.n
        if model.objective(primal(u)) - lower < 1e-6:
            return lower
    return None
