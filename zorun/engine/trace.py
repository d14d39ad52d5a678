"""What a run leaves behind."""

from typing import Any, NamedTuple

import numpy as np

OK, DIVERGED, FAILED, PAUSED = "ok", "diverged", "failed", "paused"
# A worker's answer when a live object did not reach it whole.
UNSENT = "unsent"
# The array in which a finished run keeps the count of queries and the least f at each improvement.
IMPROVEMENTS = "improvements"


class Trace(NamedTuple):
    """The checkpoints so far, one row each. `arrays` holds the final point, or the state of a paused run."""

    status: str
    columns: list[str]
    table: np.ndarray
    arrays: dict[str, np.ndarray]
    notes: dict[str, Any]

    def for_the_log(self) -> "Trace":
        """Without the points, which a sweep need not hold in memory."""
        return self._replace(arrays={name: array for name, array in self.arrays.items() if name == IMPROVEMENTS})

    @staticmethod
    def failed(reason: str) -> "Trace":
        columns = ["iteration", "queries", "gradients", "seconds", "objective"]
        return Trace(FAILED, columns, np.array([[0, 0, 0, 0, np.nan]]), {}, {"reason": reason})
