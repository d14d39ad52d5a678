"""The penalty (λ₂/2)‖x‖² + λ₁‖x‖₁ + λ Σ xⱼ²/(1 + xⱼ²), the constraint ‖x‖₁ ≤ z, and their proximal maps."""

from typing import NamedTuple, TypeVar

import numpy as np

from zorun.jit import Floats, compilable, helper, kernel, outlined, replaced
from zorun.methods.device_vector import coordinates, elementwise
from zorun.methods.vectors import Vector

FloatOrVector = TypeVar("FloatOrVector", float, Vector)


@helper
def soft_threshold(y: float, threshold: float) -> float:
    """Return y moved towards 0 by `threshold`, but not past it."""
    # In this form a NaN stays a NaN, so divergence cannot hide.
    return y - min(max(y, -threshold), threshold)


@helper
def nonconvex_term(t: float) -> float:
    """Return t²/(1 + t²), the non-convex penalty of one coordinate without its weight."""
    return t * t / (1 + t * t)


@kernel
def project(y: Vector, radius: float, metric: Vector | None) -> None:
    """Project y in place on the ℓ₁ ball of this `radius`, in the norm Σ Dⱼ(·)ⱼ² with D = `metric`, or 1 for None.

    The result is sign(yⱼ)·max(|yⱼ| − θ/Dⱼ, 0). Michelot's iteration finds θ in a few passes and without a sort: it
    solves for θ on the active coordinates, which the last θ leaves non-zero, until none drops out.
    """
    theta, last_count = 0.0, y.size + 1
    while True:
        active_sum, inverse_weight_sum, count = 0.0, 0.0, 0
        for j in range(y.size):
            inverse_weight = 1.0 if metric is None else 1 / metric[j]
            is_active = abs(y[j]) > theta * inverse_weight
            active_sum += abs(y[j]) if is_active else 0.0
            inverse_weight_sum += inverse_weight if is_active else 0.0
            count += is_active
        if theta == 0 and active_sum <= radius:
            return
        if count >= last_count or count == 0:
            break
        theta, last_count = (active_sum - radius) / inverse_weight_sum, count
    for j in range(y.size):
        y[j] = soft_threshold(y[j], theta if metric is None else theta / metric[j])


@compilable
class Penalty(NamedTuple):
    """The penalties and the constraint of a problem. P is their proximal map: a soft threshold, then the projection.

    Attributes:
        l2: The weight λ₂ of the ℓ₂ penalty.
        l1: The weight λ₁ of the ℓ₁ penalty.
        radius: The radius z of the ℓ₁ ball, or ∞ if there is no constraint.
        nonconvex: The weight λ of the non-convex penalty.
    """

    l2: float
    l1: float
    radius: float
    nonconvex: float = 0.0

    def value(self, x: Vector) -> float:
        """Return the sum of the penalties at x. The constraint adds nothing to it."""
        total = 0.5 * self.l2 * float(x @ x)
        if self.l1:
            total += self.l1 * float(np.abs(x).sum())
        if self.nonconvex:
            total += self.nonconvex * float(np.sum(x * x / (1 + x * x)))
        return total

    def along(self, x: Vector, s: Vector, steps: Floats) -> Floats:
        """Return the value at x + t·s for each t of `steps`. For the ℓ₂ term, one pass serves all of them."""
        xx = xs = ss = 0.0
        for j in range(x.size):
            xx, xs, ss = xx + x[j] * x[j], xs + x[j] * s[j], ss + s[j] * s[j]
        values = steps
        for p in range(len(steps)):
            t = steps[p]
            value = self.l2 * (0.5 * xx + t * (xs + 0.5 * t * ss))
            values = replaced(values, p, value + self.other_terms(x, s, t) if self.l1 or self.nonconvex else value)
        return values

    @outlined
    def other_terms(self, x: Vector, s: Vector, t: float) -> float:
        """Return the ℓ₁ and the non-convex penalty at x + t·s."""
        total = 0.0
        for j in range(x.size):
            y = x[j] + t * s[j]
            total += self.l1 * abs(y) + (self.nonconvex * nonconvex_term(y) if self.nonconvex else 0.0)
        return total

    def central_difference(self, t: float, mu: float) -> float:
        """Return the penalty's central difference quotient with the step `mu`, in one coordinate whose value is t."""
        change = self.l1 * (abs(t + mu) - abs(t - mu))
        if self.nonconvex:
            change += self.nonconvex * (nonconvex_term(t + mu) - nonconvex_term(t - mu))
        return self.l2 * t + change / (2 * mu)

    def central_differences(self, x: Vector, mu: float) -> Vector:
        """Return the `central_difference` in each coordinate of x."""
        g = np.empty(x.size)
        if self.nonconvex:
            for j in range(x.size):
                g[j] = self.central_difference(x[j], mu)
        else:
            # Without a loop of its own, this case would compute the non-convex term's quotients and throw them away.
            for j in range(x.size):
                g[j] = Penalty(self.l2, self.l1, self.radius, 0.0).central_difference(x[j], mu)
        return g

    def smooth_gradient(self, x: FloatOrVector) -> FloatOrVector:
        """Return the gradient of all but the ℓ₁ term at x, which is a vector or one coordinate."""
        return self.l2 * x + 2 * self.nonconvex * x / (1 + x * x) ** 2 if self.nonconvex else self.l2 * x

    def curvature(self, t: float) -> float:
        """Return the second derivative of all but the ℓ₁ term, in one coordinate whose value is t."""
        return self.l2 + self.nonconvex * (2 - 6 * t * t) / (1 + t * t) ** 3 if self.nonconvex else self.l2

    def start_estimate(self, g: Vector, x: Vector, known: Vector) -> None:
        """Set g to `known` plus the smooth gradient at x. That is the part of an estimate that needs no sample."""
        for j in range(x.size):
            g[j] = known[j] + self.smooth_gradient(x[j])

    @elementwise
    def descend(self, x: Vector, alpha: float, g: Vector) -> Vector:
        """Take the proximal step x ← P(x − αg) in place, and return x."""
        for j in coordinates(x):
            x[j] -= alpha * g[j]
        return self.prox(x, alpha, None)

    @elementwise
    def prox(self, y: Vector, alpha: float, metric: Vector | None) -> Vector:
        """Replace y by P(y) for the step size `alpha`, and return it. `metric` gives the norm, as for `project`."""
        if self.l1:
            for j in range(y.size):
                y[j] = soft_threshold(y[j], alpha * self.l1 / (1.0 if metric is None else metric[j]))
        if self.radius < np.inf:
            project(y, self.radius, metric)
        return y
