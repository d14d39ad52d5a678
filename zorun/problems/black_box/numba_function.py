"""A user's Numba function, called from the compiled loop by its address.

So the loop is compiled once for all such functions, and each needs only a small entry point of its own.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, is_jitted, overload

from zorun import jit
from zorun.methods.base import Vector
from zorun.problems.black_box.python_oracle import name_of, one_number

# Takes x, d, the rows, their number and a place for the value. Returns whether the function raised.
ENTRY = types.int32(types.voidptr, types.intp, types.voidptr, types.intp, types.CPointer(types.float64))


class _Entry(NamedTuple):
    compiled: Any
    function: Callable[..., float]
    takes_batch: bool


# By address. This also keeps the compiled code alive.
_entries: dict[int, _Entry] = {}


@jit.compilable
class NativeFunction(NamedTuple):
    address: int

    @staticmethod
    def of(function: Callable[..., float], takes_batch: bool) -> "NativeFunction | None":
        """None for a function that is not Numba's, or whose `args` or result Numba cannot take in this way."""
        whole = partial(function)
        inner: Any = whole.func
        if jit.DISABLED or not is_jitted(inner) or whole.args or inner.targetoptions.get("forceobj"):
            return None
        try:
            bound = inspect.signature(inner.py_func).bind(*range(1 + takes_batch), **whole.keywords)
            bound.apply_defaults()
            compiled = _entry_point(inner, takes_batch, bound.args[1 + takes_batch :])
        except Exception:
            return None
        _entries[compiled.address] = _Entry(compiled, function, takes_batch)
        return NativeFunction(compiled.address)

    def value(self, x: Vector, rows: np.ndarray) -> float:
        return _call(self, x, rows)

    def in_python(self, x: Vector, rows: np.ndarray) -> float:
        _, function, takes_batch = _entries[self.address]
        return one_number(function(x, rows.copy()) if takes_batch else function(x), name_of(function))


def _entry_point(function: Any, takes_batch: bool, extra: tuple[Any, ...]) -> Any:
    def entry(x: Any, d: int, rows: Any, count: int, out: Any) -> int:
        point = numba.carray(x, d, np.float64)
        try:
            # Numba cannot mix plain and starred arguments.
            if takes_batch:
                batch = numba.carray(rows, count, np.int64).copy()
                out[0] = function(*((point, batch) + extra))  # noqa: RUF005
            else:
                out[0] = function(*((point,) + extra))  # noqa: RUF005
        except Exception:
            return 1
        return 0

    return numba.cfunc(ENTRY)(entry)


def _call(function: NativeFunction, x: Vector, rows: np.ndarray) -> float:
    return function.in_python(x, rows)


@overload(_call, jit_options=jit.INLINED, strict=False)
def _compiled_call(function: Any, x: Any, rows: Any) -> Any:
    def call(function: NativeFunction, x: Vector, rows: np.ndarray) -> float:
        has_raised, value = _enter(function.address, x.ctypes.data, x.size, rows.ctypes.data, rows.size)
        if has_raised:
            raise RuntimeError("the objective raised an exception")
        return value

    return call


@intrinsic
def _enter(context: Any, address: Any, x: Any, d: Any, rows: Any, count: Any) -> Any:
    result = types.Tuple([types.int32, types.float64])

    def generate(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, x, d, rows, count = args
        out = cgutils.alloca_once(builder, ir.DoubleType())
        kind = ir.FunctionType(cgutils.int32_t, [target.get_value_type(each) for each in ENTRY.args])
        x, rows = builder.inttoptr(x, cgutils.voidptr_t), builder.inttoptr(rows, cgutils.voidptr_t)
        has_raised = builder.call(builder.inttoptr(address, kind.as_pointer()), [x, d, rows, count, out])
        return target.make_tuple(builder, result, [has_raised, builder.load(out)])

    return result(address, x, d, rows, count), generate
