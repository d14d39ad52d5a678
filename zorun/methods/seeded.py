"""Random directions that are kept as seeds, and are drawn again whenever a point moves along one.

Entry j of a direction follows from its seed and from j alone. SplitMix64 (Steele, Lea and Flood, 2014) turns the two
into random bits, and 16 of those pick the entry from a table of equally likely values. So x ← x + t·s is one pass over
x, which needs no other vector.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from zorun.jit import FastGenerator, helper, kernel
from zorun.methods.vectors import Vector

# Each random word of 64 bits picks four entries.
TABLE_SIZE, ENTRIES_PER_WORD = 2**16, 4


class SeedingGenerator(FastGenerator):
    """A method's random generator on a problem whose directions are to be seeds. `Directions.of` looks for it."""

    # Whether the method is known to follow each `probe` at once with a `move` along the same direction.
    moves_after_each_probe = False


class Tables(NamedTuple):
    """The values that an entry of a direction can take, for each kind of direction."""

    normal: np.ndarray
    signs: np.ndarray
    ones: np.ndarray


@cache
def tables() -> Tables:
    """Return the tables. The normal one has evenly spaced quantiles, up to ±4.3, which are scaled to variance 1."""
    from statistics import NormalDist

    levels = (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE
    quantiles = np.array(list(map(NormalDist().inv_cdf, levels.tolist())))
    normal = (quantiles / quantiles.std()).astype(np.float32)
    return Tables(normal, np.sign(normal), np.ones_like(normal))


@dataclass
class SeededDirection:
    """A `Direction` that takes no memory until its `vector` is asked for.

    Attributes:
        dim: Its length.
        seed: The seed of its entries.
        table: The values that they are picked from.
        first: The index of its first entry that is not zero.
        end: The index after its last such entry.
        scale: The factor on every entry.
        is_followed_by_move: Whether a `move` will follow its probe at once, and so can include the way back.
        offset: The multiple of it by which `visit` has shifted x from its place.
    """

    dim: int
    seed: int
    table: np.ndarray
    first: int
    end: int
    scale: float = 1.0
    is_followed_by_move: bool = False
    offset: float = 0.0

    @cached_property
    def vector(self) -> Vector:
        """Its entries, in float32."""
        entries = np.zeros(self.dim, np.float32)
        self.move(entries, 1.0)
        return entries

    def visit(self, x: Vector, length: float) -> None:
        """Shift x to x + length·s, until the next `move`. That starts from where x was before any visit."""
        self.move(x, length)
        self.offset = length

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
        else:
            _add_entries(x[self.first : self.end], x.dtype.type(length * self.scale), np.uint64(self.seed), self.table)

    def largest_entry(self) -> float:
        """Return a bound on the size of its entries."""
        return float(np.abs(self.vector).max() if "vector" in vars(self) else self.scale * self.table[-1])

    def normalised(self) -> "SeededDirection":
        """Return the same direction with the length 1."""
        squared_length = _sum_of_squares(self.end - self.first, np.uint64(self.seed), self.table)
        return replace(self, scale=1 / math.sqrt(squared_length))


@helper
def random_word(seed: np.uint64, k: int) -> np.uint64:
    """Return output number k, from 0, of SplitMix64 with this `seed`."""
    z = seed + np.uint64(k + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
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


@kernel
def _add_vector(x: Vector, length: float, vector: Vector) -> None:
    for j in range(x.size):
        x[j] += length * vector[j]
