"""The minimum f* of a smooth linear model. A solver that is not sure of it gives None, and the log has no `gap`."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from zorun.datasets.dataset import Dataset
from zorun.methods.base import Vector
from zorun.methods.prox import Penalty
from zorun.metrics import DISTANCE
from zorun.problems.base import Solution
from zorun.problems.linear.gram import Factor, gram, unit_diagonal_scale, work_to_factor, work_to_form
from zorun.problems.linear.losses import SmoothLoss
from zorun.problems.linear.model import LinearModel, OnProgress

# A Hessian of more features is never formed.
DENSE_HESSIAN = 2000
# The solver gives up after so much work, in the unit of `gram.py`. That takes about half a minute.
MOST_WORK = 5e10
# About how many steps Newton's method takes on least squares and on another loss, and FISTA for each of those.
USUAL_QUADRATIC_STEPS, USUAL_STEPS, USUAL_FISTA_STEPS = 3, 12, 500
USUAL_LBFGS_CALLS = 300
# Conjugate gradients are not worth trying for fewer steps, and give an inexact answer after more.
FEWEST_CG_STEPS, MOST_CG_STEPS = 50, 1000


class SmoothModel(LinearModel):
    """A linear model whose loss has a curvature, so that Newton's method finds both f* and x*."""

    def __init__(self, data: Dataset, loss: SmoothLoss, options: Any, *, classify: bool) -> None:
        super().__init__(data, loss, options, classify=classify)
        # Least squares has one minimiser even without an ℓ₂ penalty, if A has full rank.
        if self.is_convex and (self.penalty.l2 or self.shape.is_quadratic):
            self.metrics += (DISTANCE,)

    def _solve(self, on_progress: OnProgress) -> Solution | None:
        newton = Newton(self)
        x = newton.minimiser(on_progress)
        if x is None:
            return None
        is_unique = DISTANCE in self.metrics and (self.penalty.l2 or has_full_rank(self))
        # Values of f stop telling points apart at half their digits, so x* needs one more step.
        return Solution(self.objective(x), x + newton.step(x, self.gradient(x), 1e-8) if is_unique else None)


class Hessian:
    """The Hessian of a convex `model` at x. Its products go through the rows, until it is formed."""

    def __init__(self, model: LinearModel, x: Vector) -> None:
        self.features, self.curvatures, self.l2 = model.features, model.per_row(2, x) / model.n, model.penalty.l2
        self.matrix: np.ndarray | None = None

    def form(self) -> np.ndarray:
        """Form the matrix, and return it."""
        self.matrix = gram(self.features, self.curvatures)
        self.matrix.flat[:: len(self.matrix) + 1] += self.l2
        return self.matrix

    def __matmul__(self, v: Vector) -> Vector:
        if self.matrix is None:
            return (self.curvatures * (self.features @ v)) @ self.features + self.l2 * v
        return self.matrix @ v

    @cached_property
    def diagonal(self) -> Vector:
        """Its diagonal."""
        if isinstance(self.features, np.ndarray):
            return np.einsum("i,ij,ij->j", self.curvatures, self.features, self.features) + self.l2
        return self.curvatures @ self.features.power(2) + self.l2


class Newton:
    """Proximal Newton's method on a convex `model` whose loss has a curvature.

    It forms the Hessian only where that is less work than its products, so that a wider problem is never far quicker.
    """

    def __init__(self, model: LinearModel) -> None:
        self.model, self.work_left = model, MOST_WORK
        self.product_work = 2 * model.features.size + 10 * model.dim + 1e5
        self.forming_work = work_to_form(model.features) if model.dim <= DENSE_HESSIAN else np.inf
        self.direct_work = self.forming_work + work_to_factor(model.dim)
        self.solves_directly = self.direct_work < FEWEST_CG_STEPS * self.product_work

    def minimiser(self, on_progress: OnProgress = lambda share: None) -> Vector | None:
        """Return the minimiser, or None if the steps, which backtrack, do not converge."""
        model = self.model
        x, usual_steps = np.zeros(model.dim), USUAL_QUADRATIC_STEPS if model.shape.is_quadratic else USUAL_STEPS
        value = model.objective(x)
        for count in range(1, 101):
            gradient = model.gradient(x)
            if self.work_left <= 0 or not np.isfinite(value + gradient @ gradient):
                return None
            step, length = self.step(x, gradient), 1.0
            while not (lower := model.objective(x + length * step)) <= value and length > 1e-9:
                length /= 2
            if not value - lower > 1e-15 * max(abs(value), 1e-3):
                return x + length * step if lower <= value else x
            x, value = x + length * step, lower
            on_progress(max(count / usual_steps, 1 - self.work_left / MOST_WORK))
        return None

    def step(self, x: Vector, gradient: Vector, tolerance: float = 1e-4) -> Vector:
        """Return the step from x to the minimum of the quadratic model, with the ℓ₁ term and the constraint.

        Conjugate gradients stop at the relative `tolerance`.
        """
        hessian, penalty = Hessian(self.model, x), self.model.penalty
        if penalty.l1 or penalty.radius < np.inf:
            formed_work = x.size**2 / 2 + 1e5
            if self.forming_work < USUAL_FISTA_STEPS * (self.product_work - formed_work):
                hessian.form()
            work = self.product_work if hessian.matrix is None else formed_work
            step, products = _fista(penalty, x, gradient, hessian, int(np.clip(MOST_WORK / work / 20, 1000, 20_000)))
            self.work_left -= products * work
            return step
        if not self.solves_directly:
            # They get as much work as the direct solve would take. If that is not enough, it takes over for good.
            most = int(min(self.direct_work / self.product_work, MOST_CG_STEPS))
            step, products = _conjugate_gradients(hessian, -gradient, tolerance, most)
            self.work_left -= products * self.product_work
            self.solves_directly = products >= most and self.direct_work < np.inf
        return Factor(hessian.form()).solve(-gradient) if self.solves_directly else step


def has_full_rank(model: LinearModel) -> bool:
    """Return whether the columns of the features are clearly independent. Too many to check count as not."""
    can_check = model.dim <= min(DENSE_HESSIAN, model.n)
    return can_check and Factor(gram(model.features, np.ones(model.n)), 1e-10).kept.size == model.dim


def _conjugate_gradients(hessian: Hessian, side: Vector, tolerance: float, most: int) -> tuple[Vector, int]:
    """Return the solution of the system of `hessian` after at `most` so many products, and how many it took."""
    from scipy.sparse.linalg import LinearOperator, cg

    # With more columns than rows, λ₂ is a repeated eigenvalue, which scaling would spread out.
    is_clustered = hessian.l2 and side.size > hessian.curvatures.size
    scale = np.ones(side.size) if is_clustered else unit_diagonal_scale(hessian.diagonal)
    products: list[None] = []
    scaled = LinearOperator((side.size, side.size), lambda v: scale * (hessian @ (scale * v)), dtype=float)
    solution, _ = cg(scaled, scale * side, rtol=tolerance, maxiter=most, callback=lambda _: products.append(None))
    return scale * solution, len(products)


def _fista(penalty: Penalty, x: Vector, gradient: Vector, hessian: Hessian, most: int) -> tuple[Vector, int]:
    """Return Newton's step with an ℓ₁ term or a radius after at `most` so many steps, and how many products it took.

    The solver is FISTA with restarts, in a diagonal metric that majorises the `hessian`.
    """
    metric = np.maximum(hessian.diagonal, 1e-12 * hessian.diagonal.max() + 1e-300)
    root, v = np.sqrt(metric), np.random.default_rng(0).standard_normal(x.size)
    for _ in range(50):
        v = hessian @ (v / (np.linalg.norm(v) or 1) / root) / root
    metric = metric * 1.1 * (np.linalg.norm(v) or 1)
    z, extrapolated, since_restart, first_move = x, x, 0, 0.0
    for count in range(most):  # noqa: B007
        moved = penalty.prox(extrapolated - (gradient + hessian @ (extrapolated - x)) / metric, 1.0, metric)
        move = np.linalg.norm(root * (moved - extrapolated))
        first_move = first_move or float(move)
        since_restart = 0 if (metric * (extrapolated - moved)) @ (moved - z) > 0 else since_restart + 1
        z, extrapolated = moved, moved + since_restart / (since_restart + 3) * (moved - z)
        if move <= 1e-5 * first_move + 1e-15 * np.linalg.norm(root * z):
            break
    return z - x, 50 + count


def first_order_optimum(model: LinearModel, on_progress: OnProgress) -> float | None:
    """Return f* of a convex `model` without a radius, from its gradients alone, or None unless they vanish.

    The solver is L-BFGS-B on x = u − v with u, v ≥ 0, where the ℓ₁ term is linear.
    """
    from scipy.optimize import Bounds, minimize

    l1, calls = model.penalty.l1, itertools.count(1)
    # In these units every feature has the same size, so that none is left behind.
    sizes = np.sqrt(np.ravel((model.features**2).sum(axis=0)) / model.n + model.penalty.l2)
    sizes = np.tile(np.where(sizes > 0, sizes, 1), 2)

    def value_and_gradient(scaled: Vector) -> tuple[float, Vector]:
        on_progress(next(calls) / USUAL_LBFGS_CALLS)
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
