"""A user's objective that is a Numba function, which the compiled loop calls without going through Python."""

from typing import NamedTuple

import numpy as np

from zorun import jit
from zorun.errors import InputError
from zorun.methods.base import Vector
from zorun.problems.black_box.python_oracle import UserFunction

# Each function, by the address of its entry point.
_functions: dict[int, UserFunction] = {}


@jit.compilable
class NumbaFunction(NamedTuple):
    """A Numba function in the form that `CompiledOracle` takes."""

    address: int

    @staticmethod
    def of(objective: UserFunction) -> "NumbaFunction | None":
        """Wrap `objective`, or return None if it cannot be called by its address."""
        address = jit.address_of(objective.function, objective.takes_batch)
        if address is None:
            return None
        _functions[address] = objective
        return NumbaFunction(address)

    def value(self, x: Vector, rows: np.ndarray) -> float:
        """Return its value at x on `rows`."""
        return _call(self.address, x, rows)

    def gradient(self, x: Vector, g: Vector) -> None:
        """Refuse. A method whose traits ask for gradients gets an oracle that calls the user's gradient from Python."""
        raise InputError("the method asked for a gradient, so its traits() must return Traits(gradients=True)")


def _call(address: int, x: Vector, rows: np.ndarray) -> float:
    """From Python, call the function itself, so that an exception keeps its type and its message."""
    return _functions[address].value_at(x, rows)


jit.compiled_form_of(_call)(jit.call_address)
