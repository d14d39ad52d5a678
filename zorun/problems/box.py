"""Bounds on each coordinate, and the options that set them and the start."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from zorun.errors import OptionError
from zorun.formulas import evaluate
from zorun.jit import compilable
from zorun.methods.base import Vector
from zorun.methods.vectors import clip
from zorun.options import MAX_DIM

INFINITIES = {"inf": math.inf, "-inf": -math.inf, "none": None}
NAMED_STARTS = ("gaussian", "zeros")
# The start of a problem that brings its own, as a model does. No spec can ask for it.
OWN_START = "own"

Start = str | tuple[float, ...]


def _coordinate(value: object) -> object:
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    if word in INFINITIES:
        return INFINITIES[word]
    return word if word in NAMED_STARTS else evaluate(word, {})


# The types of these options, which take one number for all the coordinates, or one for each.
Bound = tuple[Annotated[float | None, BeforeValidator(_coordinate)], ...] | None
StartOption = tuple[Annotated[float | Literal["gaussian", "zeros"], BeforeValidator(_coordinate)], ...] | None


@compilable
class Box(NamedTuple):
    """The lower and the upper bound of each coordinate. Both arrays are empty if there is no bound at all."""

    lower: Vector
    upper: Vector

    @staticmethod
    def of(lower: ArrayLike | Bound, upper: ArrayLike | Bound, dim: int) -> "Box":
        """Make the box in `dim` dimensions. `lower` and `upper` are each None, one number or a number a coordinate."""
        if dim > MAX_DIM:
            raise OptionError("dim", f"{dim:,} is above the limit of {MAX_DIM:,}")
        low, high = _vector("lower", lower, dim, -math.inf), _vector("upper", upper, dim, math.inf)
        if (crossed := np.flatnonzero(~(low <= high) | (low == math.inf) | (high == -math.inf))).size:
            j = crossed[0]
            raise OptionError("lower", f"coordinate {j + 1} has no room: lower is {low[j]:g} and upper {high[j]:g}")
        return Box(low, high) if np.isfinite([low, high]).any() else UNBOUNDED

    @property
    def is_bounded(self) -> bool:
        """Whether there is any bound. Compiled code cannot use a property."""
        return bool(self.lower.size)

    def limits(self, dim: int) -> tuple[Vector, Vector]:
        """Return new arrays of the lower and the upper bounds in `dim` dimensions, with infinities where it is open."""
        if self.is_bounded:
            return self.lower.copy(), self.upper.copy()
        return np.full(dim, -np.inf), np.full(dim, np.inf)

    def confine(self, x: Vector) -> None:
        """Clip x to the box, in place."""
        if self.lower.size:
            clip(x, self.lower, self.upper)

    def fault(self, x: Vector) -> str:
        """Say which coordinate of x is outside the box, or return an empty string."""
        outside = self._outside(x)
        if not outside.size:
            return ""
        j = outside[0]
        return f"coordinate {j + 1} is {x[j]:g}, outside the box [{self.lower[j]:g}, {self.upper[j]:g}]"

    def fold_in(self, x: Vector, rng: np.random.Generator) -> None:
        """Bring the random start x inside, with draws from `rng`. Clipping would give every seed the same corner."""
        for j in self._outside(x):
            low, high = self.lower[j], self.upper[j]
            if np.isfinite(high - low):
                x[j] = rng.uniform(low, high)
            else:
                x[j] = low + abs(x[j]) if np.isfinite(low) else high - abs(x[j])

    def _outside(self, x: Vector) -> np.ndarray:
        return np.flatnonzero((x < self.lower) | (x > self.upper)) if self.is_bounded else np.zeros(0, int)


UNBOUNDED = Box(np.zeros(0), np.zeros(0))


def start_in(box: Box, x0: ArrayLike | StartOption, dim: int, default: Start) -> Start:
    """Return the start that a problem's option `x0` gives, or else `default`. It must suit `box` and `dim`."""
    if x0 is None:
        return default
    words = [each for each in np.ravel(np.array(x0, dtype=object)) if isinstance(each, str)]
    if words and (np.size(x0) > 1 or words[0] not in NAMED_STARTS):
        raise OptionError("x0", "must be gaussian, zeros, a number or a list of numbers")
    start = words[0] if words else tuple(_vector("x0", x0, dim, math.nan).tolist())
    if fault := start_fault(box, start, dim):
        raise OptionError("x0", fault)
    return start


def start_fault(box: Box, start: Start, dim: int) -> str:
    """Say why `start` cannot be used within `box` in `dim` dimensions, or return an empty string."""
    if start in ("gaussian", OWN_START):
        return ""
    x = np.zeros(dim) if start == "zeros" else np.array(start)
    return box.fault(x) if np.isfinite(x).all() else "it must be finite"


def _vector(option: str, given: object, dim: int, absent: float) -> Vector:
    try:
        numbers = np.array([absent if each is None else each for each in np.asarray(given).flat], dtype=float)
    except (TypeError, ValueError):
        raise OptionError(option, f"must be a number or a list of numbers, not {given!r}") from None
    if numbers.size not in (1, dim):
        raise OptionError(option, f"it has {numbers.size} numbers, but the problem has d = {dim}")
    return np.broadcast_to(numbers, dim).copy()
