"""The result of one run: its status, its checkpoints and its final point."""

from typing import Any, NamedTuple

import numpy as np

OK, DIVERGED, FAILED, PAUSED = "ok", "diverged", "failed", "paused"
# The status with which a worker answers when a live object did not reach it whole.
UNSENT = "unsent"
# The three ways in which a run can end with the status OK.
CONVERGED, GAVE_UP, BUDGET_SPENT = "converged", "gave up", "budget spent"
# The first columns of every table of checkpoints.
COSTS = ("iteration", "queries", "gradients", "seconds")
# The name of the array that has the count of queries, and the least f, at each improvement.
IMPROVEMENTS = "improvements"
# The name of the note that says that every other seed would give the same run.
IGNORES_SEED = "ignores_seed"

# It is stored as JSON.
Notes = dict[str, Any]


class StopReason(NamedTuple):
    """Why a run ended: its `outcome`, such as GAVE_UP, and any `message` from its method or its library."""

    outcome: str
    message: str = ""

    def __str__(self) -> str:
        return f"{self.outcome}: {self.message}" if self.message else self.outcome


class Trace(NamedTuple):
    """A run as a worker returns it and as the cache stores it.

    Attributes:
        status: How it ended, or PAUSED.
        columns: The names of the table's columns.
        table: One row for each checkpoint.
        arrays: The final point and any artifacts, or the state of a paused run.
        notes: Anything else, such as `stop_reason`, `warnings`, or the `reason` for a failure.
    """

    status: str
    columns: list[str]
    table: np.ndarray
    arrays: dict[str, np.ndarray]
    notes: Notes

    @property
    def stop_reason(self) -> StopReason:
        """Why it ended. For a run that diverged or failed, that is its status."""
        if self.status != OK:
            return StopReason(self.status)
        # Version 0.2.0 noted only whether a run had converged.
        return StopReason(*self.notes.get("stop_reason", [CONVERGED if self.notes.get("converged") else BUDGET_SPENT]))

    def starts_without(self, column: str) -> bool:
        """Return whether its first checkpoint has no value in `column`."""
        return column not in self.columns or bool(np.isnan(self.table[0, self.columns.index(column)]))

    def for_the_log(self) -> "Trace":
        """Return the trace without its points, which a sweep need not hold in memory."""
        return self._replace(arrays={name: array for name, array in self.arrays.items() if name == IMPROVEMENTS})

    @staticmethod
    def failed(reason: str) -> "Trace":
        """Return the trace of a run that failed for this `reason` before its first checkpoint."""
        return Trace(FAILED, [*COSTS, "objective"], np.array([[0, 0, 0, 0, np.nan]]), {}, {"reason": reason})
