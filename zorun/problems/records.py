"""What an oracle notes of the values that it gives: the least so far, and whether differences are only rounding."""

import math
import struct
from typing import NamedTuple

import numpy as np

from zorun.jit import compilable

# Improvements within this factor in the count of queries share an entry.
RESOLUTION = 1.005
# This many entries are enough for 10¹² queries.
CAPACITY = 5000
SEEN, ENTRIES, OPENED_AT = range(3)

SINGLE_EPSILON, DOUBLE_EPSILON = float(np.finfo(np.float32).eps), float(np.finfo(np.float64).eps)
PAIRS, LOST = range(2)


@compilable
class BestSoFar(NamedTuple):
    """The least value of one run so far, and a history of its improvements.

    Attributes:
        least: The least value, in an array of length 1.
        counts: The number of queries, the number of entries, and the query at which the last entry was opened.
        entries: A row for each entry, with a count of queries and the least value then.
    """

    least: np.ndarray
    counts: np.ndarray
    entries: np.ndarray

    @staticmethod
    def empty() -> "BestSoFar":
        """Return the record of a run that has made no query."""
        return BestSoFar(np.full(1, np.inf), np.zeros(3, np.int64), np.zeros((CAPACITY, 2)))

    def see(self, value: float) -> None:
        """Count one more query, whose `value` is the true one, without any added noise."""
        self.counts[SEEN] += 1
        if value < self.least[0]:
            self.improve(value)

    def improve(self, value: float) -> None:
        """Record a new least `value`. It replaces the last entry if that was opened only a few queries ago."""
        seen, used = self.counts[SEEN], self.counts[ENTRIES]
        if used == 0 or (seen > RESOLUTION * self.counts[OPENED_AT] and used < CAPACITY):
            used += 1
            self.counts[ENTRIES], self.counts[OPENED_AT] = used, seen
        self.entries[used - 1, 0], self.entries[used - 1, 1] = seen, value
        self.least[0] = value

    def best(self, objective: float) -> float:
        """Return the least value for a checkpoint at which f is `objective`. The start's value counts, at no cost."""
        if self.counts[SEEN] == 0 and self.counts[ENTRIES] == 0:
            self.improve(objective if objective < np.inf else np.inf)
        return float(self.least[0])

    def history(self) -> np.ndarray:
        """Return a copy of the entries that are in use."""
        return self.entries[: self.counts[ENTRIES]].copy()


class RoundingCheck(NamedTuple):
    """Counts the pairs of values that a method compares, and those that differ by no more than their rounding."""

    is_single: bool
    counts: np.ndarray

    @staticmethod
    def of(precision: str) -> "RoundingCheck":
        """Return a fresh check for an objective that computes in this `precision`."""
        return RoundingCheck(precision == "float32", np.zeros(2, np.int64))

    def see(self, first: float = 0.0, second: float | None = None) -> None:
        """Count one pair of values. A single value is left out."""
        if second is not None:
            self.counts[PAIRS] += 1
            # Most pairs fail this quick test.
            if abs(first - second) <= 2 * SINGLE_EPSILON * abs(first):
                self.counts[LOST] += is_rounding(first, second, self.is_single)

    @property
    def lost_share(self) -> float:
        """The share of the pairs that differed only by rounding."""
        return float(self.counts[LOST] / max(self.counts[PAIRS], 1))


def is_rounding(first: float, second: float, is_single: bool) -> bool:
    """Return whether two values differ only by rounding. They may be in single precision though nobody said so."""
    is_single = is_single or (_fits_single(first) and _fits_single(second))
    return abs(first - second) <= 2 * (SINGLE_EPSILON if is_single else DOUBLE_EPSILON) * abs(first) < math.inf


def _fits_single(value: float) -> bool:
    return abs(value) < 3e38 and struct.unpack("f", struct.pack("f", value))[0] == value
