"""The result of one run: its status, its checkpoints and its final point."""

from typing import Any, NamedTuple

import numpy as np

OK, DIVERGED, FAILED, PAUSED = "ok", "diverged", "failed", "paused"
# The status with which a worker answers when a live object did not reach it whole.
UNSENT = "unsent"
# The first columns of every table of checkpoints.
COSTS = ("iteration", "queries", "gradients", "seconds")
# The name of the array that has the count of queries, and the least f, at each improvement.
IMPROVEMENTS = "improvements"

# It is stored as JSON.
Notes = dict[str, Any]


class Trace(NamedTuple):
    """A run as a worker returns it and as the cache stores it.

    Attributes:
        status: How it ended, or PAUSED.
        columns: The names of the table's columns.
        table: One row for each checkpoint.
        arrays: The final point and any artifacts, or the state of a paused run.
        notes: Anything else, such as `converged`, `warnings`, or the `reason` for a failure.
    """

    status: str
    columns: list[str]
    table: np.ndarray
    arrays: dict[str, np.ndarray]
    notes: Notes

    def for_the_log(self) -> "Trace":
        """Return the trace without its points, which a sweep need not hold in memory."""
        return self._replace(arrays={name: array for name, array in self.arrays.items() if name == IMPROVEMENTS})

    @staticmethod
    def failed(reason: str) -> "Trace":
        """Return the trace of a run that failed for this `reason` before its first checkpoint."""
        return Trace(FAILED, [*COSTS, "objective"], np.array([[0, 0, 0, 0, np.nan]]), {}, {"reason": reason})
