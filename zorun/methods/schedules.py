"""Step sizes."""

from typing import NamedTuple

import numpy as np

SCHEDULES = {
    "constant": "α",
    "inverse": "α/t",
    "inverse-sqrt": "α/√t",
    "strongly-convex": "α/(λt), with λ the problem's l2",
}


class Schedule(NamedTuple):
    first: float
    decays: bool
    by_root: bool

    @staticmethod
    def of(name: str, alpha: float, l2: float) -> "Schedule":
        first = alpha / l2 if name == "strongly-convex" else alpha
        return Schedule(float(first), name != "constant", name == "inverse-sqrt")

    def alpha(self, t: int) -> float:
        if not self.decays:
            return self.first
        return self.first / (np.sqrt(t) if self.by_root else t)
