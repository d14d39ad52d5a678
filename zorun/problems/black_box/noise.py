"""The noise that the option `noise` adds to what a method sees."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import PlainValidator

from zorun.errors import OptionError, unknown
from zorun.jit import compilable
from zorun.methods.base import Vector
from zorun.options import NonNegative, convert


@compilable
class Noise(NamedTuple):
    """f·(1 + `relative`·ξ) + `absolute`·ζ, where ξ and ζ are standard normal."""

    absolute: float = 0.0
    relative: float = 0.0

    @staticmethod
    def of(option: object) -> "Noise":
        """Return the noise of an `option`, which is the absolute σ, or a mapping with either or both."""
        sizes = option if isinstance(option, Mapping) else {"absolute": option}
        for key in sizes.keys() - Noise._fields:
            raise OptionError("noise", unknown("key", key, Noise._fields))
        return Noise(**{key: convert("noise", NonNegative, size, {}) for key, size in sizes.items()})

    def is_on(self) -> bool:
        """Return whether there is any."""
        return self.absolute > 0 or self.relative > 0

    def added_to(self, value: float, rng: np.random.Generator) -> float:
        """Return `value` with noise from `rng`."""
        if self.relative:
            value *= 1 + self.relative * rng.standard_normal()
        return value + self.absolute * rng.standard_normal() if self.absolute else value

    def add_to_gradient(self, g: Vector, rng: np.random.Generator) -> None:
        """Add noise from `rng` to each entry of the gradient g."""
        if self.relative:
            g *= 1 + self.relative * rng.standard_normal(g.size)
        if self.absolute:
            g += self.absolute * rng.standard_normal(g.size)

    def add_to_each(self, g: Vector, rng: np.random.Generator) -> None:
        """Do `add_to_gradient` in compiled code, where a new array would slow a small step by a third or more."""
        if self.relative:
            for j in range(g.size):
                g[j] *= 1 + self.relative * rng.standard_normal()
        if self.absolute:
            for j in range(g.size):
                g[j] += self.absolute * rng.standard_normal()


def _checked(option: object) -> float | dict[str, float]:
    try:
        noise = Noise.of(option)
    except OptionError as error:
        raise ValueError(error.cause.partition(", not")[0]) from None
    return {key: size for key, size in noise._asdict().items() if size} if noise.relative else noise.absolute


NoiseOption = Annotated[float | dict[str, float], PlainValidator(_checked)]
