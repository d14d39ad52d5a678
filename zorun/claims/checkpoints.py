"""Estimates what a run did between its checkpoints, and says how far such an estimate can be trusted."""

from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np

# Between two checkpoints that are further apart than this share of the run, anything may have happened.
WIDEST_SHARE = 1 / 8


class Spacing(IntEnum):
    """How well the checkpoints determine a value. A larger member is worse."""

    # The value depends only on steps that were logged.
    EXACT = auto()
    # It depends on steps between checkpoints that are at most `WIDEST_SHARE` of the run apart.
    CLOSE = auto()
    # It depends on steps between checkpoints that are further apart.
    FAR = auto()


class Interpolation(Enum):
    """The value to assume for a step that was not logged: on a straight line, or the previous or next checkpoint's."""

    LINEAR = auto()
    PREVIOUS = auto()
    NEXT = auto()


class Checkpoints(NamedTuple):
    """Where one run has its checkpoints. The methods take `ys`, the values of a metric at these checkpoints.

    Attributes:
        xs: The position of each checkpoint on an axis, such as the epochs or the queries.
        iterations: The number of steps that the run had taken at each checkpoint.
        stands_still: Whether some steps leave the axis where it is, as with a count of rounds. The value at a position
            is then that of the last step there, which may come after the last checkpoint there.
    """

    xs: np.ndarray
    iterations: np.ndarray
    stands_still: bool = False

    @property
    def skips_steps(self) -> np.ndarray:
        """For each interval between two checkpoints, whether it has steps that were not logged."""
        return np.diff(self.iterations) > 1

    def spacing(self, end: float = np.inf) -> Spacing:
        """Return how well the checkpoints determine the run up to `end`, which the widest interval decides."""
        widths = np.diff(self.xs)[self.skips_steps & (self.xs[:-1] < end)]
        return _spacing_of_width(widths.max(), min(end, self.xs[-1])) if widths.any() else Spacing.EXACT

    def spacing_at(self, position: float) -> Spacing:
        """Return how well the checkpoints determine the value at `position`."""
        after = int(np.searchsorted(self.xs, position, side="right"))
        is_logged = not self.stands_still and (np.abs(self.xs - position) <= 1e-9 * abs(position)).any()
        is_outside = after in (0, len(self.xs))
        if is_logged or is_outside or not self.skips_steps[after - 1]:
            return Spacing.EXACT
        return _spacing_of_width(self.xs[after] - self.xs[after - 1], self.xs[-1])

    def value_at(self, ys: np.ndarray, position: float, interpolation: Interpolation) -> float:
        """Return the value of `ys` at `position`. Beyond the last checkpoint, it is the last value."""
        if interpolation is Interpolation.LINEAR or self.spacing_at(position) is Spacing.EXACT:
            return float(np.interp(position, self.xs, ys))
        after = int(np.searchsorted(self.xs, position, side="right"))
        return float(ys[after - 1] if interpolation is Interpolation.PREVIOUS else ys[after])

    def mean(self, ys: np.ndarray, interpolation: Interpolation, end: float = np.inf) -> float:
        """Return the mean of `ys` over the axis, from the first checkpoint to `end`. By default that is the last."""
        end = self.xs[-1] if end == np.inf else end
        if end <= self.xs[0]:
            return float(ys[0])
        is_before = self.xs < end
        skips_steps = np.r_[self.skips_steps, False][is_before]
        ys = np.r_[ys[is_before], self.value_at(ys, end, interpolation)]
        heights = ys[:-1] / 2 + ys[1:] / 2
        if interpolation is Interpolation.PREVIOUS:
            heights = np.where(skips_steps, ys[:-1], heights)
        elif interpolation is Interpolation.NEXT:
            heights = np.where(skips_steps, ys[1:], heights)
        return float(heights @ (np.diff(np.r_[self.xs[is_before], end]) / (end - self.xs[0])))

    def first_crossing(self, ys: np.ndarray, level: float, interpolation: Interpolation) -> float:
        """Return the position at which `ys` first falls to `level`. Some value must be that low.

        Among steps that were not logged, `PREVIOUS` puts the crossing at the first one, just after the previous
        checkpoint, and `NEXT` puts it at the next checkpoint.
        """
        k = int(np.argmax(ys <= level))
        if k == 0:
            return float(self.xs[0])
        before, after = self.xs[k - 1], self.xs[k]
        if interpolation is Interpolation.PREVIOUS and self.skips_steps[k - 1]:
            return float(before + (after - before) / (self.iterations[k] - self.iterations[k - 1]))
        if (interpolation is Interpolation.NEXT and self.skips_steps[k - 1]) or not np.isfinite(ys[k - 1]):
            return float(after)
        return float(np.interp(level, [ys[k], ys[k - 1]], [after, before]))


def is_seen_to_stand_still(xs: np.ndarray, iterations: np.ndarray) -> bool:
    """Return whether two checkpoints share a position, or a count `xs` grows by less than the number of steps."""
    is_count = not (xs % 1).any()
    return bool((np.diff(xs) < np.diff(iterations) if is_count else np.diff(xs) == 0).any())


def _spacing_of_width(width: float, length: float) -> Spacing:
    return Spacing.FAR if width > WIDEST_SHARE * length else Spacing.CLOSE
