"""The result of one run: its status, its checkpoints and its final point."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

OK, DIVERGED, FAILED, PAUSED = "ok", "diverged", "failed", "paused"
# What users see of a run that is under way, or was interrupted.
UNFINISHED = "unfinished"
# The three ways in which a run can end with the status OK.
CONVERGED, GAVE_UP, BUDGET_SPENT = "converged", "gave up", "budget spent"
# The first columns of every table of checkpoints.
COSTS = ("iteration", "queries", "gradients", "seconds")
# The names under which the cache stores a trace's `final_point` and `improvements`.
FINAL, IMPROVEMENTS = "final", "improvements"
# The name of the note that says that every other seed would give the same run.
IGNORES_SEED = "ignores_seed"

# It is stored as JSON.
Notes = dict[str, Any]

# Two probes of a user's objective agree if they differ by at most this share, as two sums over threads may.
PROBE_TOLERANCE = 1e-13


def probes_agree(first: float, second: float) -> bool:
    """Return whether two values of a user's function at one point are the same. Two NaNs are."""
    return bool(np.isclose(first, second, rtol=PROBE_TOLERANCE, atol=0, equal_nan=True))


def with_artifacts(own: Mapping[str, Any], artifacts: Mapping[str, Any]) -> dict[str, Any]:
    """Return zorun's `own` values and the `artifacts`. If an artifact's name is taken, it is `artifact.<name>`."""
    return {**own, **{f"artifact.{name}" if name in own else name: array for name, array in artifacts.items()}}


class StopReason(NamedTuple):
    """Why a run ended: its `outcome`, such as GAVE_UP, and any `message` from its method or its library."""

    outcome: str
    message: str = ""

    def __str__(self) -> str:
        return f"{self.outcome}: {self.message}" if self.message else self.outcome


class Trace(NamedTuple):
    """A run as a worker returns it and as the cache stores it.

    A finished run has a `final_point`, and a paused one a `state`.
    """

    status: str
    # The table has a row for each checkpoint.
    columns: list[str]
    table: np.ndarray
    # Such as `stop_reason`, `warnings`, or the `reason` for a failure.
    notes: Notes
    final_point: np.ndarray | None = None
    # The arrays that the problem keeps of the run, such as a model's weights.
    artifacts: Mapping[str, np.ndarray] = {}
    # The count of queries, and the least f, at each improvement.
    improvements: np.ndarray | None = None
    state: Mapping[str, np.ndarray] = {}

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The final point and the artifacts, by the names under which users load them."""
        own = {} if self.final_point is None else {FINAL: self.final_point}
        return with_artifacts(own, self.artifacts)

    @property
    def stop_reason(self) -> StopReason:
        """Why it ended. For a run that diverged or failed, that is its status."""
        return StopReason(*self.notes["stop_reason"]) if self.status == OK else StopReason(self.status)

    def for_the_log(self) -> "Trace":
        """Return the trace without its points, which a sweep need not hold in memory."""
        return self._replace(final_point=None, artifacts={})

    @staticmethod
    def failed(reason: str) -> "Trace":
        """Return the trace of a run that failed for this `reason` before its first checkpoint."""
        return Trace(FAILED, [*COSTS, "objective"], np.array([[0, 0, 0, 0, np.nan]]), {"reason": reason})
