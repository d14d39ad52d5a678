"""Short vectors that stay in the processor's registers while a loop adds to them. In Python they are NumPy arrays.

Numba vectorises a loop over an array too, but then loads and stores each sum at every term.
"""

import math
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

Lanes = np.ndarray
CACHE_LINE = 64
REGISTER_BYTES = 64 if binding.get_host_cpu_features().get("avx512f") else 32


def load_lanes(array: np.ndarray, row: int | np.integer, count: int) -> Lanes:
    """Return this `row` of a contiguous `array` whose rows have `count` entries. That must be a constant."""
    return array.reshape(-1, count)[row].copy()


def store_lanes(array: np.ndarray, row: int | np.integer, lanes: Lanes) -> None:
    """Write `lanes` as this `row` of a contiguous `array` whose rows are as long."""
    array.reshape(-1, lanes.size)[row] = lanes


def aligned_zeros(shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """Return an array of zeros that starts on a cache line, so that no load of its lanes straddles two."""
    size = np.dtype(dtype).itemsize * math.prod(shape)
    padded = np.zeros(size + CACHE_LINE, np.uint8)
    return padded[-padded.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)


def plus_scaled(total: Lanes, scale: float, lanes: Lanes) -> Lanes:
    """Return total + scale·lanes."""
    return total + scale * lanes


class _LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype} x {count})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _address(target: Any, builder: Any, signature: Any, args: Any, kind: _LanesType) -> Any:
    data = target.make_array(signature.args[0])(target, builder, args[0]).data
    row = target.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(kind.count))])
    return builder.bitcast(first, target.get_value_type(kind).as_pointer())


@type_callable(load_lanes)
def _type_of_load(context: Any) -> Any:
    return lambda array, row, count: (
        _LanesType(array.dtype, count.literal_value) if hasattr(count, "literal_value") else None
    )


@lower_builtin(load_lanes, types.Array, types.Integer, types.Integer)
def _load(target: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(target, builder, signature, args, signature.return_type), align=1)


@type_callable(store_lanes)
def _type_of_store(context: Any) -> Any:
    return lambda array, row, lanes: types.none


@lower_builtin(store_lanes, types.Array, types.Integer, _LanesType)
def _store(target: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(target, builder, signature, args, signature.args[2]), align=1)
    return target.get_dummy_value()


@type_callable(plus_scaled)
def _type_of_sum(context: Any) -> Any:
    return lambda total, scale, lanes: total


@lower_builtin(plus_scaled, _LanesType, types.Number, _LanesType)
def _plus_scaled(target: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.return_type
    first = builder.insert_element(
        args[0], target.cast(builder, args[1], signature.args[1], kind.dtype), cgutils.int32_t(0)
    )
    scales = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, kind.count)(None))
    return builder.fadd(args[0], builder.fmul(scales, args[2], flags=["contract"]), flags=["contract"])
