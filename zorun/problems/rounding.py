"""Telling when the finite differences of a run are only rounding errors."""

import math
import struct
from typing import NamedTuple

import numpy as np

SINGLE_EPSILON, DOUBLE_EPSILON = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)
# Near a minimum, differences rightly fall to the level of rounding. The first so many of a run should not.
EARLY = 20
# The counts: of all the pairs, of the early ones that were noise, and of those that were noise in single precision.
SEEN, EARLY_NOISE, SINGLE_NOISE = range(3)


class RoundingCheck(NamedTuple):
    """Counts the pairs of values that a method compares, and those that differ by no more than their rounding."""

    is_single: bool
    counts: np.ndarray

    @staticmethod
    def of(precision: str) -> "RoundingCheck":
        """Return a fresh check for an objective that computes in this `precision`."""
        return RoundingCheck(precision == "float32", np.zeros(3, np.int64))

    def see(self, first: float = 0.0, second: float = 0.0) -> None:
        """Count one pair of values. A pair with a zero or a missing value says nothing, and is left out."""
        if not (first and second):
            return
        counts, size, distance = self.counts, abs(first), abs(first - second)
        counts[SEEN] += 1
        if not distance <= 2 * SINGLE_EPSILON * size < math.inf:
            return
        is_single = self.is_single or (_fits_single(first) and _fits_single(second))
        counts[SINGLE_NOISE] += is_single
        counts[EARLY_NOISE] += counts[SEEN] <= EARLY and (is_single or distance <= 2 * DOUBLE_EPSILON * size)

    @property
    def differences_are_noise(self) -> bool:
        """Whether enough of the differences were noise to put a method at a disadvantage."""
        seen, early_noise, single_noise = self.counts
        return bool(early_noise > min(seen, EARLY) / 4 or single_noise > seen / 2)


def _fits_single(value: float) -> bool:
    return abs(value) < 3e38 and struct.unpack("f", struct.pack("f", value))[0] == value
