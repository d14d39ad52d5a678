"""The one rule for values that are equal but for rounding. The claims, `compare` and the choice of α all use it."""

import math
from collections.abc import Iterable

# This share of a value allows for the rounding of a sum of many terms.
ROUNDING = 1e-14


def rounding_error(value: float, optimum: float = 0.0) -> float:
    """Return how far from `value` another value may be by rounding alone.

    A gap is the difference of two values of f, so it has their error. For a gap, give f* as `optimum`.
    """
    size = max(abs(value), abs(optimum))
    return ROUNDING * size if math.isfinite(size) else 0.0


def with_ties(values: Iterable[float], optimum: float = 0.0) -> list[float]:
    """Return `values`, with those that differ only by rounding replaced by the least of them, and NaN by infinity."""
    values = [math.inf if math.isnan(value) else value for value in values]
    merged = {}
    least = -math.inf
    for value in sorted(values):
        if value > least + rounding_error(value, optimum):
            least = value
        merged[value] = least
    return [merged[value] for value in values]
