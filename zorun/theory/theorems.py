"""Theorems 1 and 2 of the MiSTP paper, evaluated at several minibatch sizes τ. docs/bounds.md has the formulas."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from zorun.theory.level_set import ProblemConstants


class Theorem(NamedTuple):
    """What one theorem says about a problem.

    Attributes:
        largest_sigma: The theorem's condition is that σ_B, the standard deviation of f on a minibatch, is below this.
        smallest_tau: The smallest τ that meets the condition, or 0 if none does.
        table: A row for each τ, with `tau`, `sigma` and whether the condition `holds`. Where it holds, the row also has
            the best step size `alpha` and the `iterations` that are needed. Theorem 1 adds the `lowest` and the
            `highest` step size that it allows.
    """

    largest_sigma: float
    smallest_tau: int
    table: pd.DataFrame


class Bounds(NamedTuple):
    """Both theorems for one problem, with the constants from which they were computed."""

    constants: ProblemConstants
    # μ_D, the constant of the distribution of the directions, and the norm that goes with it.
    mu: float
    norm: str
    nonconvex: Theorem
    convex: Theorem


def direction_constant(distribution: str, d: int) -> tuple[float, str]:
    """Return μ_D and its norm, such that E|⟨g, s⟩| ≥ μ_D‖g‖ for every g.

    The direction s is drawn from the named `distribution` in `d` dimensions, and scaled so that E‖s‖² = 1.
    """
    if distribution == "sphere":
        return math.exp(math.lgamma(d / 2) - math.lgamma((d + 1) / 2)) / math.sqrt(math.pi), "‖·‖₂"
    if distribution == "gaussian":
        return math.sqrt(2 / (math.pi * d)), "‖·‖₂"
    if distribution == "rademacher":
        return 1 / math.sqrt(2 * d), "‖·‖₂"  # This is Khintchine's inequality.
    if distribution == "coordinate":
        return 1 / d, "‖·‖₁"
    # An orthonormal basis Q has 1/d with ‖Qᵀ·‖₁, which is at least ‖·‖₂ whatever Q is.
    return 1 / d, "‖·‖₂"


def batch_sigma(variance: float, n: int, tau: int, with_replacement: bool) -> float:
    """Return σ_B, the standard deviation of the mean of `tau` values drawn from `n` that have this `variance`."""
    if tau == n:
        return 0.0
    finite_population_correction = 1 if with_replacement else (n - tau) / (n - 1)
    return math.sqrt(variance / tau * finite_population_correction)


def theorem_bounds(
    constants: ProblemConstants, distribution: str, with_replacement: bool, taus: Sequence[int], epsilon: float
) -> Bounds:
    """Evaluate both theorems.

    The step sizes can go into a spec as they are. For example, `gaussian` draws from N(0, I), so its α is the
    theorem's divided by √d.

    Args:
        constants: The constants of the problem.
        distribution: The name of the distribution of the directions.
        with_replacement: Whether the rows of a minibatch are drawn with replacement.
        taus: The minibatch sizes, each of which gets a row in the tables.
        epsilon: The accuracy to reach.
    """
    smoothness, gap, radius = constants.smoothness, constants.initial_gap, constants.radius
    mu, norm = direction_constant(distribution, constants.d)
    scale = 1 / math.sqrt(constants.d) if distribution in ("gaussian", "rademacher") else 1.0

    def sigma_at(tau: int) -> float:
        return batch_sigma(constants.variance, constants.n, tau, with_replacement)

    def nonconvex(tau: int) -> dict[str, float]:
        best = mu * epsilon / smoothness
        half_width = math.sqrt((mu * epsilon) ** 2 - 2 * smoothness * sigma_at(tau)) / smoothness
        decrease = mu * epsilon * best - smoothness / 2 * best**2 - sigma_at(tau)
        return {
            "lowest": scale * max(best - half_width, 0),
            "highest": scale * (best + half_width),
            "alpha": scale * best,
            "iterations": max(math.ceil(gap / decrease) - 1, 0),
        }

    def convex(tau: int) -> dict[str, float]:
        iterations = smoothness * radius**2 / (mu**2 * epsilon) * math.log(max(4 * gap / epsilon, 1))
        return {"alpha": scale * epsilon * mu / (smoothness * radius), "iterations": math.ceil(iterations)}

    def theorem(largest_sigma: float, conclusions: Callable[[int], dict[str, float]]) -> Theorem:
        rows = []
        for tau in taus:
            holds = sigma_at(tau) < largest_sigma
            row = {"tau": tau, "sigma": sigma_at(tau), "holds": holds}
            rows.append(row | conclusions(tau) if holds else row)
        smallest_tau = next((tau for tau in range(1, constants.n + 1) if sigma_at(tau) < largest_sigma), 0)
        return Theorem(largest_sigma, smallest_tau, pd.DataFrame(rows))

    nonconvex_limit = (mu * epsilon) ** 2 / (2 * smoothness)
    convex_limit = nonconvex_limit / (2 * radius**2) if radius else 0
    return Bounds(constants, mu, norm, theorem(nonconvex_limit, nonconvex), theorem(convex_limit, convex))
