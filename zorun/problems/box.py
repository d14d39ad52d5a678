"""Bounds on each coordinate, and the options that set them and the start."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from zorun.errors import OptionError
from zorun.jit import compilable
from zorun.methods.base import Vector
from zorun.methods.vectors import clip
from zorun.options import evaluate

INFINITIES = {"inf": math.inf, "-inf": -math.inf, "-.inf": -math.inf, "none": None}
NAMED_STARTS = ("gaussian", "zeros")

Start = str | tuple[float, ...]


def _coordinate(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if word is None:
        return value
    return word if word in NAMED_STARTS else INFINITIES[word] if word in INFINITIES else evaluate(word, {})


# As options: one number for all the coordinates, or one for each.
Bound = tuple[Annotated[float | None, BeforeValidator(_coordinate)], ...] | None
StartOption = tuple[Annotated[float | Literal["gaussian", "zeros"], BeforeValidator(_coordinate)], ...] | None


@compilable
class Box(NamedTuple):
    """Both arrays are empty where there are no bounds."""

    lower: Vector
    upper: Vector

    @staticmethod
    def of(lower: ArrayLike | Bound, upper: ArrayLike | Bound, dim: int) -> "Box":
        low, high = _vector("lower", lower, dim, -math.inf), _vector("upper", upper, dim, math.inf)
        if (crossed := np.flatnonzero(~(low <= high) | (low == math.inf) | (high == -math.inf))).size:
            j = crossed[0]
            raise OptionError("lower", f"coordinate {j + 1} has no room: lower is {low[j]:g} and upper {high[j]:g}")
        return Box(low, high) if np.isfinite([low, high]).any() else UNBOUNDED

    def confine(self, x: Vector) -> None:
        if self.lower.size:
            clip(x, self.lower, self.upper)

    def fault(self, x: Vector) -> str:
        """Which coordinate of x is outside, if one is."""
        outside = np.flatnonzero((x < self.lower) | (x > self.upper)) if self.lower.size else np.zeros(0, int)
        if not outside.size:
            return ""
        j = outside[0]
        return f"coordinate {j + 1} is {x[j]:g}, outside the box [{self.lower[j]:g}, {self.upper[j]:g}]"

    def fold_in(self, x: Vector, rng: np.random.Generator) -> None:
        """Bring a random start inside. Clipping would give every seed the same corner."""
        for j in np.flatnonzero((x < self.lower) | (x > self.upper)) if self.lower.size else ():
            low, high = self.lower[j], self.upper[j]
            if np.isfinite(high - low):
                x[j] = rng.uniform(low, high)
            else:
                x[j] = low + abs(x[j]) if np.isfinite(low) else high - abs(x[j])


UNBOUNDED = Box(np.zeros(0), np.zeros(0))


def start_in(box: Box, x0: ArrayLike | StartOption, dim: int, default: Start) -> Start:
    """A problem's own start, checked."""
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
    if start == "gaussian":
        return ""
    x = np.zeros(dim) if start == "zeros" else np.array(start)
    return box.fault(x) if np.isfinite(x).all() else "it must be finite"


def _vector(option: str, given: Any, dim: int, absent: float) -> Vector:
    try:
        numbers = np.array([absent if each is None else each for each in np.ravel(given)], dtype=float)
    except (TypeError, ValueError):
        raise OptionError(option, f"must be a number or a list of numbers, not {given!r}") from None
    if numbers.size not in (1, dim):
        raise OptionError(option, f"it has {numbers.size} numbers, but the problem has d = {dim}")
    return np.broadcast_to(numbers, dim).copy()
