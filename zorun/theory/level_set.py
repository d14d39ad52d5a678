"""The constants of MiSTP's theorems for a smooth linear model, on the level set {x : f(x) ≤ f(x₀)}."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from zorun.errors import InputError
from zorun.methods.base import Vector
from zorun.problems.linear.model import LinearModel
from zorun.problems.linear.optimum import DENSE_HESSIAN, hessian, smooth_minimiser

RANDOM_RAYS = 100
# A level set that reaches this far is taken to be unbounded.
FAR = 1e12


class Constants(NamedTuple):
    n: int
    d: int
    smoothness: float
    initial_gap: float
    # The largest variance of fᵢ over the rows that was seen: a lower estimate of its supremum.
    variance: float
    reach: float
    reach_is_exact: bool


def level_set_constants(model: LinearModel, x0: Vector, max_norm: bool) -> Constants:
    """Follow rays from the minimiser to the edge of the level set: along the Hessian's axes, and at random.

    `reach` is R₀, in the max norm or the Euclidean one. For ridge one of the rays is the one that attains it.
    """
    if model.dim > DENSE_HESSIAN:
        raise InputError(f"the bounds need the whole Hessian, which is formed up to d = {DENSE_HESSIAN}")
    centre = smooth_minimiser(model)
    if centre is None:
        raise InputError("the minimum of this problem could not be found; is l2 too small?")
    level, curvature = model.objective(x0), hessian(model, centre)
    axes = [np.linalg.eigh(curvature)[1].T, *([np.linalg.pinv(curvature)] if max_norm else [])]
    rays = np.vstack([*axes, np.random.default_rng(0).standard_normal((RANDOM_RAYS, model.dim))])

    def distance_to_edge(ray: Vector) -> float:
        def excess(length: float) -> float:
            return model.objective(centre + length * ray) - level

        far = 1.0
        while excess(far) < 0 and far < FAR:
            far *= 2
        return np.inf if far >= FAR else 0.0 if excess(0) >= 0 else brentq(excess, 0, far)

    rays = rays[rays.any(axis=1)]
    moves = [(distance_to_edge(ray), ray) for ray in np.vstack([rays, -rays])]
    points = [x0, centre, *(centre + length * ray for length, ray in moves if length < np.inf)]
    order = np.inf if max_norm else 2
    reach = max(np.linalg.norm(x0 - centre, order), *(length * np.linalg.norm(ray, order) for length, ray in moves))
    return Constants(
        model.n,
        model.dim,
        float(model.smoothness.mean() + model.penalty.l2),
        level - model.objective(centre),
        max(float(model.per_row(0, point).var()) for point in points),
        float(reach),
        model.shape.is_quadratic,
    )
