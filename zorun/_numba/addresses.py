"""Calling a user's Numba function from compiled code by its address.

In this way the loop is compiled once for all such functions, and each needs only a small entry point of its own.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, is_jitted

from zorun._numba.functions import DISABLED

# An entry point takes x, d, the rows, their number and a place for the value. It returns whether the function raised.
ENTRY = types.int32(types.voidptr, types.intp, types.voidptr, types.intp, types.CPointer(types.float64))

# Holding the entry points keeps their machine code alive.
_entry_points: list[Any] = []


def address_of(function: Callable[..., float], takes_batch: bool) -> int | None:
    """Compile an entry point for `function(x)`, or if it `takes_batch` for `function(x, rows)`; return its address.

    The function may be a `partial` with keywords. Returns None if it is not Numba's, or if Numba cannot take its
    keywords or its result in this way.
    """
    whole = partial(function)
    inner: Any = whole.func
    if DISABLED or not is_jitted(inner) or whole.args or inner.targetoptions.get("forceobj"):
        return None
    try:
        bound = inspect.signature(inner.py_func).bind(*range(1 + takes_batch), **whole.keywords)
        bound.apply_defaults()
        _entry_points.append(_entry_point(inner, takes_batch, bound.args[1 + takes_batch :]))
    except Exception:
        return None
    return _entry_points[-1].address


def call_address(address: int, x: np.ndarray, rows: np.ndarray) -> float:
    """Return the value at x and on `rows` of the function whose entry point is at `address`. For compiled code only."""
    has_raised, value = _enter(address, x.ctypes.data, x.size, rows.ctypes.data, rows.size)
    if has_raised:
        raise RuntimeError("the objective raised an exception")
    return value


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
