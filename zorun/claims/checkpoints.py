"""What a run's checkpoints say, and leave open, about the steps between them."""

from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np

# Between checkpoints further apart than this share of the run, anything may have happened.
WIDEST_SHARE = 1 / 8


class Spacing(IntEnum):
    """How well the checkpoints tell something, best first."""

    EXACT = auto()
    CLOSE = auto()
    FAR = auto()


class Reading(Enum):
    """What to take for the steps that were not logged: a straight line, or the checkpoint before or after them."""

    STRAIGHT = auto()
    EARLIER = auto()
    LATER = auto()


class Checkpoints(NamedTuple):
    """One run's places on an axis, and the iterations there."""

    xs: np.ndarray
    iterations: np.ndarray

    @property
    def skips(self) -> np.ndarray:
        """For each stretch between two checkpoints, whether it has steps that were not logged."""
        return np.diff(self.iterations) > 1

    def spacing(self) -> Spacing:
        if not self.skips.any() or not self.xs[-1]:
            return Spacing.EXACT
        return self._rated(np.diff(self.xs)[self.skips].max())

    def spacing_at(self, place: float) -> Spacing:
        after = int(np.searchsorted(self.xs, place))
        is_logged = (np.abs(self.xs - place) <= 1e-9 * abs(place)).any()
        if is_logged or after in (0, len(self.xs)) or not self.skips[after - 1]:
            return Spacing.EXACT
        return self._rated(self.xs[after] - self.xs[after - 1])

    def value_at(self, ys: np.ndarray, place: float, reading: Reading) -> float:
        if reading is Reading.STRAIGHT or self.spacing_at(place) is Spacing.EXACT:
            return float(np.interp(place, self.xs, ys))
        after = int(np.searchsorted(self.xs, place))
        return float(ys[after - 1] if reading is Reading.EARLIER else ys[after])

    def mean(self, ys: np.ndarray, reading: Reading) -> float:
        """The mean over the axis."""
        if not self.xs[-1]:
            return float(ys[-1])
        heights = ys[:-1] / 2 + ys[1:] / 2
        if reading is not Reading.STRAIGHT:
            heights = np.where(self.skips, ys[:-1] if reading is Reading.EARLIER else ys[1:], heights)
        return float(heights @ (np.diff(self.xs) / self.xs[-1]))

    def first_crossing(self, ys: np.ndarray, level: float, reading: Reading) -> float:
        """Where `ys` first falls to `level`."""
        k = int(np.argmax(ys <= level))
        if k == 0:
            return float(self.xs[0])
        before, after = self.xs[k - 1], self.xs[k]
        if reading is Reading.EARLIER and self.skips[k - 1]:
            return float(before + (after - before) / (self.iterations[k] - self.iterations[k - 1]))
        if (reading is Reading.LATER and self.skips[k - 1]) or not np.isfinite(ys[k - 1]):
            return float(after)
        return float(np.interp(level, [ys[k], ys[k - 1]], [after, before]))

    def _rated(self, width: float) -> Spacing:
        return Spacing.FAR if width > WIDEST_SHARE * self.xs[-1] else Spacing.CLOSE
