"""Whether a published curve, the mean of a few runs, could have come from the process that our seeds sample."""

import math
from typing import NamedTuple

import numpy as np

from zorun.stats.curves import mean_and_sigma

# Well under 5%, because the values of runs are skewed, and Student's t takes them to be normal.
LEVEL = 0.01
# At this level another curve counts as ruled out.
LEVEL_FOR_OTHERS = 0.05


class Agreement(NamedTuple):
    """For each point of the curve."""

    mean: np.ndarray
    # The published value less ours, and how large that may be.
    miss: np.ndarray
    allowed: np.ndarray

    @property
    def holds(self) -> bool:
        return bool((np.abs(self.miss) <= self.allowed).all())

    @property
    def worst(self) -> int:
        with np.errstate(divide="ignore", invalid="ignore"):
            return int(np.nan_to_num(np.abs(self.miss) / self.allowed).argmax())


def agreement(
    samples: np.ndarray, published: np.ndarray, runs: int, read_error: float, level: float = LEVEL
) -> Agreement:
    """A band that holds all the points at once. `samples` has a row for each seed, and one row means no noise.

    Each point has Student's prediction interval, and they share the level equally, which holds however they correlate.
    """
    mean, noise = mean_and_sigma(samples)[0], _noise(samples, runs, level)
    return Agreement(mean, published - mean, noise + read_error + 1e-9 * np.abs(published))


def fits_too(ours: np.ndarray, other: np.ndarray, published: np.ndarray, runs: int, read_error: float) -> bool:
    """Whether the published curve may as well be another of ours."""
    return agreement(other, published, runs, read_error, LEVEL_FOR_OTHERS).holds and _differ(ours, other, read_error)


def _differ(first: np.ndarray, second: np.ndarray, read_error: float) -> bool:
    """Whether two of our own curves, on the same seeds, are apart by more than their noise and a figure's pixel."""
    gaps = first - second
    return bool((np.abs(mean_and_sigma(gaps)[0]) > _noise(gaps, math.inf, LEVEL) + read_error).any())


def _noise(samples: np.ndarray, runs: float, level: float) -> np.ndarray:
    from scipy.special import stdtrit

    seeds, points = samples.shape
    if seeds == 1:
        return np.zeros(points)
    deviation = mean_and_sigma(samples)[1] * math.sqrt(seeds / (seeds - 1))
    return stdtrit(seeds - 1, 1 - level / (2 * points)) * deviation * math.sqrt(1 / runs + 1 / seeds)
