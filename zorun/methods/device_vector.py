"""A vector that NumPy cannot hold, such as a model's weights on a GPU, and loops that serve it and arrays alike."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from zorun.jit import F, compiled_form_of, inlined_behind, kernel


class DeviceVector:
    """What zorun's own code asks of such a vector. To a method it also behaves as a NumPy array does."""

    def pieces(self) -> list[slice]:
        """Return slices that cover it, each so short that a temporary copy does not matter."""
        raise NotImplementedError

    def add_entries(self, length: float, seed: int, signs: bool) -> None:
        """Add `length` times the `SeededDirection` with this `seed`, whose entries are normal or are `signs`."""
        raise NotImplementedError

    def sum_of_squares(self, seed: int) -> float:
        """Return the squared length of the normal `SeededDirection` with this `seed`, which is as long as it is."""
        raise NotImplementedError

    def for_storing(self) -> np.ndarray:
        """Return an exact copy on the host."""
        raise NotImplementedError


def for_storing(x: np.ndarray) -> np.ndarray:
    """Return x as a NumPy array, which it may be already."""
    return x.for_storing() if isinstance(x, DeviceVector) else x


def coordinates(x: np.ndarray) -> Iterable[Any]:
    """Return the indices of x. For a `DeviceVector`, each is a slice of many coordinates."""
    return x.pieces() if isinstance(x, DeviceVector) else range(x.size)


@compiled_form_of(coordinates)
def _coordinates(x: np.ndarray) -> Iterable[int]:
    return range(x.size)


def elementwise(function: F) -> F:
    """Make a `kernel` of a loop over `coordinates`. If it is given a `DeviceVector`, Python runs it as it stands."""
    compiled = kernel(function)

    def call(*arguments: object) -> object:
        for argument in arguments:
            if isinstance(argument, DeviceVector):
                return function(*arguments)
        return compiled(*arguments)

    return inlined_behind(call, function)
