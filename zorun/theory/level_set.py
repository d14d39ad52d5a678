"""The constants of MiSTP's theorems for a smooth linear model, on the level set {x : f(x) ≤ f(x₀)}."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from zorun.errors import InputError
from zorun.methods.base import Vector
from zorun.problems.linear.losses import TOTALS
from zorun.problems.linear.model import LinearModel
from zorun.problems.linear.optimum import DENSE_HESSIAN, Hessian, Newton

RANDOM_RAYS = 100
# A level set that extends this far along a ray is taken to be unbounded.
UNBOUNDED_LENGTH = 1e12


class ProblemConstants(NamedTuple):
    """What the theorems need to know about a problem and its starting point.

    Attributes:
        n: The number of rows.
        d: The dimension.
        smoothness: L, the mean of the rows' smoothness constants Lᵢ, with the `l2` term.
        initial_gap: f(x₀) − f*.
        variance: The largest variance of fᵢ over the rows that was found. It estimates the supremum from below.
        radius: R₀, the largest distance from the minimiser to a point of the level set.
        is_radius_exact: Whether `radius` is exact, as it is for ridge. If not, it is an estimate from below.
    """

    n: int
    d: int
    smoothness: float
    initial_gap: float
    variance: float
    radius: float
    is_radius_exact: bool


def level_set_constants(model: LinearModel, x0: Vector, max_norm: bool) -> ProblemConstants:
    """Return the constants of `model` on the level set of `x0`.

    The variance and the radius are found by following rays from the minimiser to the boundary of the level set.
    The radius is in the max norm if `max_norm` is true, and else in the Euclidean norm.
    """
    if model.dim > DENSE_HESSIAN:
        raise InputError(f"the bounds need the whole Hessian, which zorun forms only up to d = {DENSE_HESSIAN}")
    minimiser = Newton(model).minimiser()
    if minimiser is None:
        raise InputError("the minimum of this problem could not be found; is l2 too small?")

    level = model.objective(x0)
    order = np.inf if max_norm else 2
    points = [x0, minimiser]
    distances = [np.linalg.norm(x0 - minimiser, order)]
    for ray in _rays(Hessian(model, minimiser).form(), max_norm):
        length = _step_to_level(model, minimiser, ray, level)
        distances.append(length * np.linalg.norm(ray, order))
        if length < np.inf:
            points.append(minimiser + length * ray)

    return ProblemConstants(
        n=model.n,
        d=model.dim,
        smoothness=float(model.smoothness.mean() + model.penalty.l2),
        initial_gap=level - model.objective(minimiser),
        variance=max(float(model.per_row(0, point).var()) for point in points),
        radius=float(max(distances)),
        is_radius_exact=model.shape.is_quadratic,
    )


def _rays(curvature: np.ndarray, max_norm: bool) -> np.ndarray:
    """Return the directions to follow, one in each row, given the Hessian `curvature` at the minimiser.

    For a quadratic, one of them attains the radius: an eigenvector of the Hessian in the Euclidean norm, and a row of
    its inverse in the max norm. The others are random.
    """
    blocks = [np.linalg.eigh(curvature)[1].T]
    if max_norm:
        blocks.append(np.linalg.pinv(curvature))
    blocks.append(np.random.default_rng(0).standard_normal((RANDOM_RAYS, len(curvature))))
    rays = np.vstack(blocks)
    rays = rays[rays.any(axis=1)]
    return np.vstack([rays, -rays])


def _step_to_level(model: LinearModel, minimiser: Vector, ray: Vector, level: float) -> float:
    """Return the t ≥ 0 at which f(minimiser + t·ray) rises to `level`, or infinity if it never does."""
    scores, rates = model.features @ minimiser, model.features @ ray

    def excess(length: float) -> float:
        ((total,),) = model.from_scores(TOTALS, (scores + length * rates)[:, None], model.targets)
        return total / model.n + model.penalty.value(minimiser + length * ray) - level

    upper = 1.0
    while excess(upper) < 0 and upper < UNBOUNDED_LENGTH:
        upper *= 2
    if upper >= UNBOUNDED_LENGTH:
        return np.inf
    if excess(0) >= 0:
        return 0.0
    return brentq(excess, 0, upper)
