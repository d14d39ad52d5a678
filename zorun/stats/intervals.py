"""95% confidence intervals over seeds."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from zorun.stats.curves import LEVEL, mean_and_sigma


class Interval(NamedTuple):
    """An estimate with its bounds, which are infinite where the seeds are too few to give any."""

    estimate: float
    low: float = -np.inf
    high: float = np.inf

    def exp(self) -> "Interval":
        """Return the interval of exp(x), such as that of a ratio from that of its logarithm."""
        with np.errstate(over="ignore"):
            return Interval(*map(float, np.exp(self)))


def mean_interval(samples: pd.Series | np.ndarray) -> Interval:
    """Return Student's interval of the mean of `samples`.

    If a sample is infinite, as that of a diverged run is, return the sign test's interval of the median.
    """
    from scipy.special import bdtr, stdtrit

    values = np.sort(np.asarray(samples, dtype=float))
    size = len(values)
    if not np.isfinite(values).all():
        outside = int(np.sum(bdtr(np.arange(size), size, 0.5) <= (1 - LEVEL) / 2))
        median = float(values[size // 2])
        return Interval(median, values[outside - 1], values[size - outside]) if outside else Interval(median)
    if size < 2:
        return Interval(float(values[0]))
    mean, sigma = map(float, mean_and_sigma(values))
    half = float(stdtrit(size - 1, (1 + LEVEL) / 2)) * sigma / math.sqrt(size - 1)
    return Interval(mean, mean - half, mean + half)


def differences(first: pd.Series, second: pd.Series) -> pd.Series:
    """Return `first` − `second` on the seeds that both have. Two runs that both diverged differ by 0."""
    if not first.index.equals(second.index):
        first, second = first.align(second, join="inner")
    return pd.Series(subtract(first.to_numpy(float), second.to_numpy(float)), first.index)


def subtract(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return `first` − `second`, in which two equal infinities differ by 0."""
    with np.errstate(over="ignore"):
        return np.subtract(first, second, out=np.zeros(first.size), where=first != second)
