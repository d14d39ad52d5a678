"""Random directions that are kept as seeds, and are drawn again whenever a point moves along one.

Entry j of a direction follows from its seed and from j alone. SplitMix64 (Steele, Lea and Flood, 2014) turns the two
into random bits, and 16 of those pick the entry from a table of equally likely values. So x ← x + t·s is one pass over
x, which needs no other vector.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from zorun.jit import FastGenerator, helper, kernel
from zorun.methods.device_vector import DeviceVector, coordinates, elementwise
from zorun.methods.vectors import Vector

# The constants of SplitMix64.
GOLDEN_GAMMA, FIRST_MIXER, SECOND_MIXER = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
# Each random word of 64 bits picks four entries.
TABLE_SIZE, ENTRIES_PER_WORD = 2**16, 4
# The standard deviation of so many evenly spaced normal quantiles. They are divided by it, to have the variance 1.
SPREAD_OF_QUANTILES = 0.9999898592748738


class SeedingGenerator(FastGenerator):
    """A method's random generator on a problem whose directions are to be seeds. `Directions.of` looks for it."""

    # Whether the method is known to follow each `probe` at once with a `move` along the same direction.
    moves_after_each_probe = False


@cache
def table_of(signs: bool) -> np.ndarray:
    """Return the equally likely values of an entry: evenly spaced normal quantiles up to ±4.3, or their `signs`."""
    from statistics import NormalDist

    levels = (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE
    quantiles = np.array(list(map(NormalDist().inv_cdf, levels.tolist()))) / SPREAD_OF_QUANTILES
    return (np.sign(quantiles) if signs else quantiles).astype(np.float32)


@dataclass
class SeededDirection:
    """A `Direction` that takes no memory until its `vector` is asked for.

    Attributes:
        dim: Its length.
        seed: The seed of its entries.
        signs: Whether they are ±1, and not normal.
        is_unit: Whether they are scaled, so that it lies on the unit sphere.
        axis: If it is the unit vector along an axis, that axis.
        is_followed_by_move: Whether a `move` will follow its probe at once, and so can include the way back.
        offset: The multiple of it by which a probe has left x shifted. The next `move` takes that back.
    """

    dim: int
    seed: int
    signs: bool = False
    is_unit: bool = False
    axis: int | None = None
    is_followed_by_move: bool = False
    offset: float = 0.0
    _scale: float | None = None

    @property
    def first(self) -> int:
        """The index of its first entry that is not zero."""
        return self.axis or 0

    @property
    def end(self) -> int:
        """The index after its last such entry."""
        return self.dim if self.axis is None else self.axis + 1

    @cached_property
    def vector(self) -> Vector:
        """Its entries, in float32."""
        entries = np.zeros(self.dim, np.float32)
        self.move(entries, 1.0)
        return entries

    def move(self, x: Vector, length: float) -> None:
        """Take the step x ← x + length·s, in place."""
        length, self.offset = length - self.offset, 0.0
        if x.shape != (self.dim,):
            raise ValueError(f"a direction of {self.dim} numbers cannot move an array of shape {x.shape}")
        if not length:
            return
        # A method may have changed the vector since it asked for it.
        if "vector" in vars(self):
            _add_vector(x, x.dtype.type(length), self.vector)
        elif self.axis is not None:
            x[self.axis] += length
        elif isinstance(x, DeviceVector):
            x.add_entries(length * self._scale_on(x), self.seed, self.signs)
        else:
            _add_entries(x, x.dtype.type(length * self._scale_on(x)), np.uint64(self.seed), table_of(self.signs))

    def largest_entry(self, x: Vector) -> float:
        """Return a bound on the size of its entries. x is the point that it is to move."""
        if "vector" in vars(self):
            return float(np.abs(self.vector).max())
        return self._scale_on(x) * float(table_of(self.signs)[-1])

    def _scale_on(self, x: Vector) -> float:
        """Return the factor on every entry. Finding it takes a pass over them, which is made where x is."""
        if not self.is_unit:
            return 1.0
        if self._scale is None:
            if isinstance(x, DeviceVector):
                squared_length = x.sum_of_squares(self.seed)
            else:
                squared_length = _sum_of_squares(self.dim, np.uint64(self.seed), table_of(self.signs))
            self._scale = 1 / math.sqrt(squared_length)
        return self._scale


@helper
def random_word(seed: np.uint64, k: int) -> np.uint64:
    """Return output number k, from 0, of SplitMix64 with this `seed`."""
    z = seed + np.uint64(k + 1) * np.uint64(GOLDEN_GAMMA)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(FIRST_MIXER)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(SECOND_MIXER)
    return z ^ (z >> np.uint64(31))


@helper
def _entry(word: np.uint64, place: int, table: np.ndarray) -> float:
    """Return the entry of `table` that the 16 bits at this `place` of `word` pick."""
    return table[(word >> np.uint64(16 * place)) & np.uint64(TABLE_SIZE - 1)]


@kernel
def _add_entries(x: Vector, length: float, seed: np.uint64, table: np.ndarray) -> None:
    whole_words, left_over = divmod(x.size, ENTRIES_PER_WORD)
    for k in range(whole_words):
        word = random_word(seed, k)
        for place in range(ENTRIES_PER_WORD):
            x[ENTRIES_PER_WORD * k + place] += length * _entry(word, place, table)
    for place in range(left_over):
        x[ENTRIES_PER_WORD * whole_words + place] += length * _entry(random_word(seed, whole_words), place, table)


@kernel
def _sum_of_squares(size: int, seed: np.uint64, table: np.ndarray) -> float:
    total = 0.0
    for j in range(size):
        total += float(_entry(random_word(seed, j // ENTRIES_PER_WORD), j % ENTRIES_PER_WORD, table)) ** 2
    return total


@elementwise
def _add_vector(x: Vector, length: float, vector: Vector) -> None:
    for j in coordinates(x):
        x[j] += length * vector[j]
