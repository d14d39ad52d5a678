"""A user's objective that is a Numba function, which the compiled loop calls without going through Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zorun import jit
from zorun.methods.base import Vector
from zorun.problems.black_box.python_oracle import name_of, one_number

# Each function, and whether it takes a batch, by the address of its entry point.
_functions: dict[int, tuple[Callable[..., float], bool]] = {}


@jit.compilable
class NumbaFunction(NamedTuple):
    """A Numba function in the form that `CompiledOracle` takes."""

    address: int

    @staticmethod
    def of(function: Callable[..., float], takes_batch: bool) -> "NumbaFunction | None":
        """Wrap `function`, or return None if it cannot be called by its address."""
        address = jit.address_of(function, takes_batch)
        if address is None:
            return None
        _functions[address] = function, takes_batch
        return NumbaFunction(address)

    def value(self, x: Vector, rows: np.ndarray) -> float:
        return _call(self.address, x, rows)


def _call(address: int, x: Vector, rows: np.ndarray) -> float:
    """From Python, call the function itself, so that an exception keeps its type and its message."""
    function, takes_batch = _functions[address]
    return one_number(function(x, rows.copy()) if takes_batch else function(x), name_of(function))


jit.compiled_form_of(_call)(jit.call_address)
