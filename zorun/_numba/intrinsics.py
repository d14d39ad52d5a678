"""Small operations whose compiled forms need Numba's internals. Each also runs as plain Python."""

from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic, overload

from zorun._numba.functions import INLINED, compiled_form_of

# A tuple of floats, whose length is the same wherever a signature has it.
Floats = TypeVar("Floats", bound=tuple[float, ...])


def replaced(values: Floats, position: int, value: float) -> Floats:
    """Return `values` with `value` at `position`. A tuple carries a few numbers without an allocation."""
    return (*values[:position], value, *values[position + 1 :])  # type: ignore[return-value]


@compiled_form_of(replaced)
def _replaced(values: tuple[float, ...], position: int, value: float) -> tuple[float, ...]:
    return tuple_setitem(values, position, value)


def as_floats(values: tuple[float, ...]) -> tuple[float, ...]:
    """Convert each of the `values` to a float. Compiled code can index only a tuple whose items have one type."""
    return tuple(map(float, values))


@overload(as_floats, jit_options=INLINED, strict=False)
def _as_floats(values: Any) -> Any:
    if not isinstance(values, types.BaseTuple):
        return None
    if all(kind == types.float64 for kind in values):
        return lambda values: values
    return lambda values: (np.float64(values[0]),) + as_floats(values[1:])  # noqa: RUF005


def padded(values: tuple[float, ...]) -> tuple[float, ...]:
    """Return `values`, with zeros after them if they are fewer than three."""
    return values + (0.0,) * (3 - len(values))


@overload(padded, jit_options=INLINED, strict=False)
def _padded(values: Any) -> Any:
    zeros = (0.0,) * (3 - len(values))
    return lambda values: values + zeros


def unpadded(values: tuple[float, ...], original: tuple[float, ...]) -> tuple[float, ...]:
    """Return as many of the first `values` as `original` has."""
    return values[: len(original)]


@overload(unpadded, jit_options=INLINED, strict=False)
def _unpadded(values: Any, original: Any) -> Any:
    count = len(original)
    return lambda values, original: values[:count]


def prefetch(array: np.ndarray, index: int) -> None:
    """Ask the processor to bring `array[index]` into its cache. An index out of range is harmless."""


@compiled_form_of(prefetch)
def _prefetch(array: np.ndarray, index: int) -> None:
    _llvm_prefetch(array, index)


@intrinsic
def _llvm_prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, args: Any) -> None:
        data = target.make_array(array)(target, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        # These ask for a read, to be kept in every level of the data cache.
        hints = [cgutils.int32_t(value) for value in (0, 3, 1)]
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *hints])

    return types.void(array, types.intp), generate
