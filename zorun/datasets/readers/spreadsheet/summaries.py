"""Whether a row of a table is the sum or the mean of other rows, and how likely that is by coincidence."""

from typing import NamedTuple

import numpy as np

# A sum that dwarfs each of its terms is rarer than its digits alone suggest, by about this factor.
STANDING_OUT = 0.05


class Match(NamedTuple):
    """For each row and column, whether the cell fits, and the chance of so good a fit in ordinary data."""

    fits: np.ndarray
    chance: np.ndarray
    stands_out: np.ndarray


class Group(NamedTuple):
    """For each row in question, the rows that it may summarise."""

    size: np.ndarray
    sums: np.ndarray
    squares: np.ndarray

    def joined(self, other: "Group") -> "Group":
        return Group(self.size + other.size, self.sums + other.sums, self.squares + other.squares)


class Table:
    """Numbers with NaN for blanks and text. Only the rows marked `is_data` count towards a sum."""

    def __init__(self, values: np.ndarray, is_data: np.ndarray) -> None:
        self.values = values
        data = np.nan_to_num(values[is_data])
        self.steps = _last_digit(values)
        # A cell may be rounded for display, but never by more than a whole unit.
        self.usual_step = np.minimum(np.quantile(self.steps, 0.25, axis=0), 1)
        # How finely a cell could have differed: a round number among finer ones is just one of those.
        self.grain = np.minimum(self.steps, np.median(self.steps, axis=0))
        low, lower_quartile, self.median, upper_quartile, high = np.quantile(data, [0, 0.25, 0.5, 0.75, 1], axis=0)
        self.middle, self.spread = (low + high) / 2, np.minimum(2 * (upper_quartile - lower_quartile), high - low)
        counted = np.where(is_data[:, None], np.nan_to_num(values), 0)
        self.running = Group(_running(is_data[:, None]), _running(counted), _running(counted**2))

    def between(self, starts: np.ndarray, ends: np.ndarray) -> Group:
        size, sums, squares = (running[ends] - running[starts] for running in self.running)
        return Group(size, sums, squares)

    def as_sums(self, rows: np.ndarray, group: Group) -> Match:
        values, steps = self.values[rows], self.steps[rows]
        gap = abs(values - group.sums)
        rounding = np.minimum(steps, 1) / 2 + np.sqrt(group.size) * self.usual_step
        fits = gap <= np.minimum(rounding, 0.01 * abs(values)) + 1e-6 * abs(values)
        stands_out = fits & (values**2 > 2 * group.squares) & (values != 0)
        chance = np.maximum(self.grain[rows], 2 * gap) / np.maximum(abs(values), np.sqrt(group.squares))
        # The sum of one term and some zeros is a mere repeat.
        is_telling = fits & (values != 0) & ~np.isclose(values**2, group.squares, rtol=1e-6, atol=0)
        chance = np.where(is_telling, np.fmin(chance, 1), 1)
        return Match(fits, np.where(stands_out, STANDING_OUT * chance, chance), stands_out)

    def as_means(self, rows: np.ndarray, group: Group) -> Match:
        values, steps = self.values[rows], self.steps[rows]
        means = group.sums / group.size
        gap = abs(values - means)
        fits = gap <= np.minimum(steps, 1) / 2 + self.usual_step / np.sqrt(group.size) + 1e-6 * abs(values)
        deviation = np.sqrt(np.maximum(group.squares / group.size - means**2, 0))
        # Where most cells hold one value, any other is still telling.
        is_rare = (self.spread == 0) & (values != self.median)
        spread = np.where(is_rare, deviation, np.minimum(self.spread, 4 * deviation))
        chance = np.maximum(self.grain[rows], 2 * gap) / spread
        is_telling = fits & (deviation > 1e-6 * abs(means))
        return Match(fits, np.where(is_telling, np.fmin(chance, 1), 1), np.zeros_like(fits))


def _running(values: np.ndarray) -> np.ndarray:
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The place value of each number's last digit that is not 0: 0.01 for 3.25, and 100 for 1200."""
    sizes = abs(values)
    steps = np.where(sizes > 0, 1e-7 * sizes, 1)
    for decimals in range(7, -7, -1):
        is_round = (sizes > 0) & (abs(np.round(values, decimals) - values) <= 1e-12 * sizes)
        steps[is_round] = 10.0**-decimals
    return steps
