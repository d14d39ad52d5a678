"""The least value of all the points queried, and when each improvement came."""

from typing import NamedTuple

import numpy as np

from zorun.jit import compilable

# Improvements within this factor in the count of queries share an entry.
RESOLUTION = 1.005
# Enough for 10¹² queries.
CAPACITY = 5000
SEEN, ENTRIES, OPENED_AT = range(3)


@compilable
class BestSoFar(NamedTuple):
    least: np.ndarray
    counts: np.ndarray
    # A row for each entry: the count of queries, and the least value then.
    entries: np.ndarray

    @staticmethod
    def empty() -> "BestSoFar":
        return BestSoFar(np.full(1, np.inf), np.zeros(3, np.int64), np.zeros((CAPACITY, 2)))

    def see(self, value: float) -> None:
        """One more query, with its true value."""
        self.counts[SEEN] += 1
        if value < self.least[0]:
            self.improve(value)

    def improve(self, value: float) -> None:
        seen, used = self.counts[SEEN], self.counts[ENTRIES]
        if used == 0 or (seen > RESOLUTION * self.counts[OPENED_AT] and used < CAPACITY):
            used += 1
            self.counts[ENTRIES], self.counts[OPENED_AT] = used, seen
        self.entries[used - 1, 0], self.entries[used - 1, 1] = seen, value
        self.least[0] = value

    def best(self, objective: float) -> float:
        """For a checkpoint with this f. That of the start counts, at no cost."""
        if self.counts[SEEN] == 0 and self.counts[ENTRIES] == 0:
            self.improve(objective if objective < np.inf else np.inf)
        return float(self.least[0])

    def history(self) -> np.ndarray:
        return self.entries[: self.counts[ENTRIES]].copy()
