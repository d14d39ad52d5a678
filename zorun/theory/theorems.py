"""Theorems 1 and 2 of the MiSTP paper, as tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd


class Theorem(NamedTuple):
    # σ_B must stay below this.
    largest_sigma: float
    smallest_tau: int
    table: pd.DataFrame


class Bounds(NamedTuple):
    constants: Mapping[str, Any]
    mu: float
    norm: str
    nonconvex: Theorem
    convex: Theorem


def direction_constant(law: str, d: int) -> tuple[float, str]:
    """μ_D and its norm, for the law scaled to E‖s‖² = 1."""
    if law == "sphere":
        return math.exp(math.lgamma(d / 2) - math.lgamma((d + 1) / 2)) / math.sqrt(math.pi), "‖·‖₂"
    if law == "gaussian":
        return math.sqrt(2 / (math.pi * d)), "‖·‖₂"
    if law == "rademacher":
        return 1 / math.sqrt(2 * d), "‖·‖₂"  # Khintchine's inequality.
    # An orthonormal basis Q has 1/d with ‖Qᵀ·‖₁, which is at least ‖·‖₂ whatever Q is.
    return 1 / d, "‖·‖₁" if law == "coordinate" else "‖·‖₂"


def batch_sigma(variance: float, n: int, tau: int, with_replacement: bool) -> float:
    if tau == n:
        return 0.0
    return math.sqrt(variance / tau * (1 if with_replacement else (n - tau) / (n - 1)))


def theorem_bounds(
    constants: Mapping[str, Any], law: str, with_replacement: bool, taus: Sequence[int], epsilon: float
) -> Bounds:
    """Step sizes are given as a spec has them: `gaussian` draws N(0, I), so its α is the theorem's over √d."""
    n, d, smoothness, gap, reach = (constants[key] for key in ("n", "d", "smoothness", "initial_gap", "reach"))
    mu, norm = direction_constant(law, d)
    scale = 1 / math.sqrt(d) if law in ("gaussian", "rademacher") else 1.0

    def sigma(tau: int) -> float:
        return batch_sigma(constants["variance"], n, tau, with_replacement)

    def nonconvex(tau: int) -> dict[str, float]:
        best, slack = (
            mu * epsilon / smoothness,
            math.sqrt((mu * epsilon) ** 2 - 2 * smoothness * sigma(tau)) / smoothness,
        )
        decrease = mu * epsilon * best - smoothness / 2 * best**2 - sigma(tau)
        return {
            "lowest": scale * max(best - slack, 0),
            "highest": scale * (best + slack),
            "alpha": scale * best,
            "iterations": max(math.ceil(gap / decrease) - 1, 0),
        }

    def convex(tau: int) -> dict[str, float]:
        iterations = smoothness * reach**2 / (mu**2 * epsilon) * math.log(max(4 * gap / epsilon, 1))
        return {"alpha": scale * epsilon * mu / (smoothness * reach), "iterations": math.ceil(iterations)}

    def theorem(limit: float, conclusions: Any) -> Theorem:
        rows = [{"tau": t, "sigma": sigma(t), "holds": sigma(t) < limit} for t in taus]
        table = pd.DataFrame([{**row, **(conclusions(row["tau"]) if row["holds"] else {})} for row in rows])
        return Theorem(limit, next((tau for tau in range(1, n + 1) if sigma(tau) < limit), 0), table)

    limit = (mu * epsilon) ** 2 / (2 * smoothness)
    return Bounds(
        constants, mu, norm, theorem(limit, nonconvex), theorem(limit / (2 * reach**2) if reach else 0, convex)
    )
