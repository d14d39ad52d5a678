"""Random search directions, and the distributions that they are drawn from."""

from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np

from zorun.jit import compilable, compiled_form_of, fill_normal, kernel, outlined
from zorun.methods.base import Direction, Vector
from zorun.methods.seeded import SeededDirection, SeedingGenerator
from zorun.methods.vectors import assign, keep_signs


class Distribution(IntEnum):
    """The distribution of a random direction s in d dimensions. A spec gives it by name, as in `directions: sphere`.

    Use it as the type of an option of your own method, and pass that option to `Directions.of`.

    Attributes:
        gaussian: Independent standard normal entries, so that E‖s‖² = d.
        sphere: Uniform on the unit sphere.
        coordinate: One of the d unit vectors along the axes, chosen uniformly.
        orthonormal: One of the d vectors of a random orthonormal basis, chosen uniformly. The basis is drawn once.
        rademacher: Independent entries of ±1, so that ‖s‖² = d.

    Example:
        >>> import numpy as np
        >>> import zorun
        >>> rng = np.random.default_rng(0)
        >>> s = zorun.Directions.of(zorun.Distribution.rademacher, 3, rng).draw(rng)
        >>> np.abs(s).tolist()
        [1.0, 1.0, 1.0]
    """

    gaussian = 0
    sphere = 1
    coordinate = 2
    orthonormal = 3
    rademacher = 4


# Python takes longer to look these up on the class than to draw a short vector.
GAUSSIAN, SPHERE, COORDINATE, ORTHONORMAL, RADEMACHER = map(int, Distribution)


@compilable
class Directions(NamedTuple):
    """A source of random directions, which works in compiled methods too.

    Make one with `Directions.of` in a method's `start`, keep it in the state, and call `draw` or `next` in `step`.

    Attributes:
        law: The `Distribution`, as a plain integer.
        dim: The length of a direction.
        basis: The basis of `orthonormal`, with a vector in each row. It is empty for any other distribution.
        vector: The last direction, which the next one overwrites.
        axis: The index of the 1 in the last `coordinate` direction, in an array of length 1.

    Example:
        >>> import numpy as np
        >>> import zorun
        >>> rng = np.random.default_rng(0)
        >>> directions = zorun.Directions.of(zorun.Distribution.sphere, 5, rng)
        >>> s = directions.draw(rng)
        >>> s.shape, round(float(s @ s), 9)
        ((5,), 1.0)
        >>> x = np.zeros(5)
        >>> directions.next(rng).move(x, 2.0)
        >>> round(float(np.linalg.norm(x)), 9)
        2.0
    """

    law: int
    dim: int
    basis: np.ndarray
    vector: Vector
    axis: np.ndarray

    @staticmethod
    def of(law: Distribution, dim: int, rng: np.random.Generator) -> "Directions":
        """Make a source of directions.

        Args:
            law: Their distribution.
            dim: Their length.
            rng: The run's generator, `at.rng`. It draws the basis of `orthonormal`. On a PyTorch model, it also makes
                the directions of the other distributions take no memory.
        """
        basis = np.zeros((0, 0))
        if isinstance(rng, SeedingGenerator) and law != Distribution.orthonormal:
            return SeededDirections(int(law), dim, basis, np.zeros(0), np.zeros(1, np.int64))
        if law == Distribution.orthonormal:
            q, r = np.linalg.qr(rng.standard_normal((dim, dim)))
            # Without the signs of R's diagonal, QR is not uniform over the bases.
            basis = np.ascontiguousarray((q * np.sign(np.diag(r))).T)
        return Directions(int(law), dim, basis, np.zeros(dim), np.zeros(1, np.int64))

    def next(self, rng: np.random.Generator) -> Direction:
        """Draw a direction from `rng` without allocating. It is valid only until the next one is drawn."""
        s = self.vector
        if self.law == COORDINATE:
            j = int(rng.random() * self.dim)
            s[self.axis[0]] = 0.0
            s[j], self.axis[0] = 1.0, j
            return Direction(s, j, j + 1)
        if self.law == ORTHONORMAL:
            assign(s, self.basis[int(rng.random() * self.dim)])
        else:
            _fill(s, self.law, rng)
        return Direction(s, 0, self.dim)

    def draw(self, rng: np.random.Generator) -> Vector:
        """Draw a direction from `rng`, and return it as a new array."""
        return self.next(rng).vector.copy()


# It is not a method, because passing the whole `Directions` tuple would slow the smallest steps.
@outlined
def _fill(s: Vector, law: int, rng: np.random.Generator) -> None:
    """Fill s with a Gaussian, spherical or Rademacher direction."""
    fill_normal(rng, s, law == SPHERE)
    if law == RADEMACHER:
        keep_signs(s)


def draw_rows(out: np.ndarray, directions: Directions, rng: np.random.Generator) -> None:
    """Fill each row of `out` with the next of the `directions`. Python lets a kernel draw those that it can."""
    if type(directions) is Directions and directions.law not in (COORDINATE, ORTHONORMAL):
        _fill_rows(out, directions.law, rng)
    else:
        _draw_each_row(out, directions, rng)


def _draw_each_row(out: np.ndarray, directions: Directions, rng: np.random.Generator) -> None:
    for k in range(len(out)):
        assign(out[k], directions.next(rng).vector)


compiled_form_of(draw_rows)(_draw_each_row)


@kernel
def _fill_rows(out: np.ndarray, law: int, rng: np.random.Generator) -> None:
    for k in range(len(out)):
        _fill(out[k], law, rng)


class SeededDirections(Directions):
    """A source of directions that are seeds, and not vectors. `axis` holds the last seed."""

    def next(self, rng: np.random.Generator) -> Direction:
        self.axis[0] = rng.integers(self.dim if self.law == COORDINATE else 2**63)
        s = self._last()
        s.is_followed_by_move = isinstance(rng, SeedingGenerator) and rng.moves_after_each_probe
        return cast(Direction, s)

    @property
    def vector(self) -> Vector:
        """The last direction."""
        return self._last().vector

    def _last(self) -> SeededDirection:
        seed = int(self.axis[0])
        if self.law == COORDINATE:
            return SeededDirection(self.dim, seed, axis=seed)
        return SeededDirection(self.dim, seed, signs=self.law == RADEMACHER, is_unit=self.law == SPHERE)
