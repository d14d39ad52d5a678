"""Small vector operations, each as NumPy for Python and as a loop that allocates nothing for Numba."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from zorun.jit import INLINED

WRONG_LENGTH = "a step must return the next iterate, a vector as long as x"


def replaced(values: tuple[float, ...], position: int, value: float) -> tuple[float, ...]:
    """A tuple with one item changed. Tuples carry a few numbers without an allocation."""
    return (*values[:position], value, *values[position + 1 :])


@overload(replaced, jit_options=INLINED, strict=False)
def _replaced(values: Any, position: Any, value: Any) -> Any:
    from numba.cpython.unsafe.tuple import tuple_setitem

    return lambda values, position, value: tuple_setitem(values, position, value)


def as_floats(values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(map(float, values))


@overload(as_floats, jit_options=INLINED, strict=False)
def _as_floats(values: Any) -> Any:
    if not isinstance(values, types.BaseTuple):
        return None
    if all(kind == types.float64 for kind in values):
        return lambda values: values
    return lambda values: (np.float64(values[0]),) + as_floats(values[1:])  # noqa: RUF005


def assign(target: np.ndarray, source: np.ndarray) -> None:
    """`target[:] = source`, which Numba takes seconds to compile in that form."""
    if np.shape(source) != target.shape:
        raise ValueError(WRONG_LENGTH)
    target[:] = source


@overload(assign, jit_options=INLINED, strict=False)
def _assign(target: Any, source: Any) -> Any:
    def loop(target: np.ndarray, source: np.ndarray) -> None:
        if target.size != source.size:
            raise ValueError(WRONG_LENGTH)
        for j in range(target.size):
            target[j] = source[j]

    return loop


def fill_uniform(rng: np.random.Generator, out: np.ndarray) -> None:
    """`rng.random(out=out)`, which Numba lacks."""
    rng.random(out=out)


@overload(fill_uniform, jit_options=INLINED, strict=False)
def _fill_uniform(rng: Any, out: Any) -> Any:
    def loop(rng: np.random.Generator, out: np.ndarray) -> None:
        for k in range(out.size):
            out[k] = rng.random()

    return loop


def fill_normal(rng: np.random.Generator, out: np.ndarray) -> None:
    rng.standard_normal(out=out)


@overload(fill_normal, jit_options=INLINED, strict=False)
def _fill_normal(rng: Any, out: Any) -> Any:
    def loop(rng: np.random.Generator, out: np.ndarray) -> None:
        for k in range(out.size):
            out[k] = rng.standard_normal()

    return loop


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """`a @ b`, without the call to BLAS that dominates on short vectors."""
    return a.dot(b)


@overload(dot, jit_options=INLINED, strict=False)
def _dot(a: Any, b: Any) -> Any:
    def loop(a: np.ndarray, b: np.ndarray) -> float:
        total = 0.0
        for j in range(a.size):
            total += a[j] * b[j]
        return total

    return loop


def add_scaled(target: np.ndarray, scale: float, source: np.ndarray) -> None:
    """`target += scale * source`, without the temporary array."""
    target += scale * source


@overload(add_scaled, jit_options=INLINED, strict=False)
def _add_scaled(target: Any, scale: Any, source: Any) -> Any:
    def loop(target: np.ndarray, scale: float, source: np.ndarray) -> None:
        for j in range(target.size):
            target[j] += scale * source[j]

    return loop


def add_scaled_within(target: np.ndarray, scale: float, source: np.ndarray, first: int, end: int) -> None:
    """`add_scaled`, for a source that is zero outside [first, end). Python gains nothing by slicing."""
    target += scale * source


@overload(add_scaled_within, jit_options=INLINED, strict=False)
def _add_scaled_within(target: Any, scale: Any, source: Any, first: Any, end: Any) -> Any:
    return lambda target, scale, source, first, end: add_scaled(target[first:end], scale, source[first:end])


def rescale(x: np.ndarray, factor: float) -> None:
    """`x *= factor`, which compiles more quickly as a loop."""
    x *= factor


@overload(rescale, jit_options=INLINED, strict=False)
def _rescale(x: Any, factor: Any) -> Any:
    def loop(x: np.ndarray, factor: float) -> None:
        for j in range(x.size):
            x[j] *= factor

    return loop


def keep_signs(x: np.ndarray) -> None:
    """`np.sign`, in place."""
    np.sign(x, out=x)


@overload(keep_signs, jit_options=INLINED, strict=False)
def _keep_signs(x: Any) -> Any:
    def loop(x: np.ndarray) -> None:
        for j in range(x.size):
            x[j] = 1.0 if x[j] > 0 else -1.0 if x[j] < 0 else x[j]

    return loop


def clip(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    """In place. A NaN stays a NaN."""
    np.minimum(np.maximum(x, lower, out=x), upper, out=x)


@overload(clip, jit_options=INLINED, strict=False)
def _clip(x: Any, lower: Any, upper: Any) -> Any:
    def loop(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        for j in range(x.size):
            x[j] = lower[j] if x[j] < lower[j] else upper[j] if x[j] > upper[j] else x[j]

    return loop


def prefetch(array: np.ndarray, index: int) -> None:
    """Ask the processor to bring `array[index]` into its cache. An index out of range is harmless."""


@intrinsic
def _llvm_prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, args: Any) -> None:
        data = target.make_array(array)(target, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        # A read, to be kept in every level of the data cache.
        hints = [cgutils.int32_t(value) for value in (0, 3, 1)]
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *hints])

    return types.void(array, types.intp), generate


@overload(prefetch, jit_options=INLINED, strict=False)
def _prefetch(array: Any, index: Any) -> Any:
    return lambda array, index: _llvm_prefetch(array, index)
