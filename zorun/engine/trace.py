"""What a run leaves behind."""

from typing import Any, NamedTuple

import numpy as np

OK, DIVERGED, FAILED, PAUSED = "ok", "diverged", "failed", "paused"
# A worker's answer when a live object did not reach it whole.
UNSENT = "unsent"


class Trace(NamedTuple):
    """The checkpoints so far, one row each. `arrays` holds the final point, or the state of a paused run."""

    status: str
    columns: list[str]
    table: np.ndarray
    arrays: dict[str, np.ndarray]
    notes: dict[str, Any]

    @staticmethod
    def failed(reason: str) -> "Trace":
        columns = ["iteration", "queries", "gradients", "seconds", "objective"]
        return Trace(FAILED, columns, np.array([[0, 0, 0, 0, np.nan]]), {}, {"reason": reason})
