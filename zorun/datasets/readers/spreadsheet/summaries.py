"""Testing whether a row of a table is the sum or the mean of other rows, and how likely that is by coincidence."""

from typing import NamedTuple

import numpy as np

# A sum that dwarfs each of its terms is rarer than its digits alone suggest, by about this factor.
DOMINANT_SUM_FACTOR = 0.05


class Match(NamedTuple):
    """How well some rows match the sums or the means of their groups. Each array has one entry for each cell.

    Attributes:
        fits: Whether the cell matches, allowing for rounding.
        chance: The probability of so good a match in ordinary data.
        is_dominant: Whether the cell is a sum that is far larger than each of its terms.
    """

    fits: np.ndarray
    chance: np.ndarray
    is_dominant: np.ndarray


class Group(NamedTuple):
    """For each row under test, the statistics of the group of rows that it may summarise.

    Attributes:
        size: The number of rows in the group.
        sums: The group's sum in each column.
        squares: The group's sum of squares in each column.
    """

    size: np.ndarray
    sums: np.ndarray
    squares: np.ndarray

    def joined(self, other: "Group") -> "Group":
        """Return the statistics of this group and `other` together."""
        return Group(self.size + other.size, self.sums + other.sums, self.squares + other.squares)


class Table:
    """The numbers of a table, prepared for comparing rows with the sums and the means of other rows.

    Args:
        values: The cells, with NaN for blanks and text.
        is_data: For each row, whether it counts towards sums and means.
    """

    def __init__(self, values: np.ndarray, is_data: np.ndarray) -> None:
        self.values = values
        data = np.nan_to_num(values[is_data])
        self.last_digits = _last_digit_values(values)
        # A cell may be rounded for display, but never by more than a whole unit.
        self.usual_last_digit = np.minimum(np.quantile(self.last_digits, 0.25, axis=0), 1)
        # The resolution is the least by which a cell could have differed: 0.01 for a 3 among numbers such as 2.71.
        self.resolution = np.minimum(self.last_digits, np.median(self.last_digits, axis=0))
        low, lower_quartile, self.median, upper_quartile, high = np.quantile(data, [0, 0.25, 0.5, 0.75, 1], axis=0)
        self.midrange = (low + high) / 2
        self.spread = np.minimum(2 * (upper_quartile - lower_quartile), high - low)
        counted = np.where(is_data[:, None], np.nan_to_num(values), 0)
        self.cumulative = Group(
            _cumulative_sums(is_data[:, None]), _cumulative_sums(counted), _cumulative_sums(counted**2)
        )

    def between(self, starts: np.ndarray, ends: np.ndarray) -> Group:
        """Return the groups of the data rows from each of `starts` up to, but not including, each of `ends`."""
        size, sums, squares = (cumulative[ends] - cumulative[starts] for cumulative in self.cumulative)
        return Group(size, sums, squares)

    def match_sums(self, rows: np.ndarray, group: Group) -> Match:
        """Compare the rows at the positions `rows` with the sums of their `group`."""
        values = self.values[rows]
        last_digits = self.last_digits[rows]
        gap = abs(values - group.sums)
        rounding = np.minimum(last_digits, 1) / 2 + np.sqrt(group.size) * self.usual_last_digit
        fits = gap <= np.minimum(rounding, 0.01 * abs(values)) + 1e-6 * abs(values)
        is_dominant = fits & (values**2 > 2 * group.squares) & (values != 0)
        chance = np.maximum(self.resolution[rows], 2 * gap) / np.maximum(abs(values), np.sqrt(group.squares))
        # The sum of one term and some zeros only repeats that term, which is no evidence.
        is_evidence = fits & (values != 0) & ~np.isclose(values**2, group.squares, rtol=1e-6, atol=0)
        chance = np.where(is_evidence, np.fmin(chance, 1), 1)
        return Match(fits, np.where(is_dominant, DOMINANT_SUM_FACTOR * chance, chance), is_dominant)

    def match_means(self, rows: np.ndarray, group: Group) -> Match:
        """Compare the rows at the positions `rows` with the means of their `group`."""
        values = self.values[rows]
        last_digits = self.last_digits[rows]
        means = group.sums / group.size
        gap = abs(values - means)
        fits = gap <= np.minimum(last_digits, 1) / 2 + self.usual_last_digit / np.sqrt(group.size) + 1e-6 * abs(values)
        deviation = np.sqrt(np.maximum(group.squares / group.size - means**2, 0))
        # Where most cells hold one value, any other value is still evidence.
        is_rare = (self.spread == 0) & (values != self.median)
        spread = np.where(is_rare, deviation, np.minimum(self.spread, 4 * deviation))
        chance = np.maximum(self.resolution[rows], 2 * gap) / spread
        is_evidence = fits & (deviation > 1e-6 * abs(means))
        return Match(fits, np.where(is_evidence, np.fmin(chance, 1), 1), np.zeros_like(fits))


def _cumulative_sums(values: np.ndarray) -> np.ndarray:
    """Return an array whose row k is the sum of the first k rows of `values`."""
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])


def _last_digit_values(values: np.ndarray) -> np.ndarray:
    """Return the place value of each number's last digit that is not 0: 0.01 for 3.25, and 100 for 1200."""
    sizes = abs(values)
    last_digits = np.where(sizes > 0, 1e-7 * sizes, 1)
    for decimals in range(7, -7, -1):
        is_round = (sizes > 0) & (abs(np.round(values, decimals) - values) <= 1e-12 * sizes)
        last_digits[is_round] = 10.0**-decimals
    return last_digits
