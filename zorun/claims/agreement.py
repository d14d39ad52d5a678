"""The statistical test of a published curve: could it be the mean of a few runs of the process that our seeds sample?

docs/claims.md describes the test, and `benchmarks/verify_claims.py` measures how often it is wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from zorun.stats.curves import mean_and_sigma

# This is well under 5%, because the values of runs are skewed, while Student's t takes them to be normal.
SIGNIFICANCE = 0.01
# At this level, another curve of the experiment is ruled out as the source of the published one.
SIGNIFICANCE_FOR_OTHERS = 0.05


class Agreement(NamedTuple):
    """How well a published curve agrees with ours.

    Attributes:
        difference: For each point, the published value minus our mean.
        allowed: For each point, how large the difference may be.
    """

    difference: np.ndarray
    allowed: np.ndarray

    @property
    def holds(self) -> bool:
        """Whether every point agrees."""
        return bool((np.abs(self.difference) <= self.allowed).all())

    @property
    def worst_point(self) -> int:
        """The index of the point whose difference is largest in proportion to what is allowed."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return int(np.nan_to_num(np.abs(self.difference) / self.allowed).argmax())


def agreement(
    samples: np.ndarray, published: np.ndarray, runs: int, read_error: float, significance: float = SIGNIFICANCE
) -> Agreement:
    """Test all the points of a published curve at once.

    Each point gets Student's prediction interval. The points share the significance level equally (Bonferroni's
    correction), which is valid however they are correlated.

    Args:
        samples: Our values, with a row for each seed and a column for each point. A single row counts as noiseless.
        published: The published value at each point.
        runs: The number of runs of which the published curve is the mean.
        read_error: How far off a value may be because it was read from a figure.
        significance: The probability with which a true curve may fail the test.
    """
    mean, _ = mean_and_sigma(samples)
    allowed = _half_width(samples, runs, significance) + read_error + 1e-9 * np.abs(published)
    return Agreement(published - mean, allowed)


def other_curve_fits(ours: np.ndarray, other: np.ndarray, published: np.ndarray, runs: int, read_error: float) -> bool:
    """Return whether the published curve also agrees with `other`, although our seeds tell `other` from `ours`.

    `ours` and `other` are the samples of two curves on the same seeds. The rest is as in `agreement`.
    """
    fits = agreement(other, published, runs, read_error, SIGNIFICANCE_FOR_OTHERS).holds
    return fits and _curves_differ(ours, other, read_error)


def _curves_differ(first: np.ndarray, second: np.ndarray, read_error: float) -> bool:
    """Return whether two curves on the same seeds are, at some point, further apart than noise and `read_error`."""
    differences = first - second
    mean, _ = mean_and_sigma(differences)
    return bool((np.abs(mean) > _half_width(differences, math.inf, SIGNIFICANCE) + read_error).any())


def _half_width(samples: np.ndarray, runs: float, significance: float) -> np.ndarray:
    """Return half the width of each point's prediction interval for the mean of `runs` further runs."""
    from scipy.special import stdtrit

    seeds, points = samples.shape
    if seeds == 1:
        return np.zeros(points)
    sample_sigma = mean_and_sigma(samples)[1] * math.sqrt(seeds / (seeds - 1))
    quantile = stdtrit(seeds - 1, 1 - significance / (2 * points))
    return quantile * sample_sigma * math.sqrt(1 / runs + 1 / seeds)
