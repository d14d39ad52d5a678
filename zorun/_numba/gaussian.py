"""NumPy's ziggurat for standard normal numbers, in a form whose common case has no branch that depends on chance.

NumPy and Numba test a random bit for the sign, which the processor mispredicts every other time. Here that bit selects
an entry of a table. The numbers are the same, and take about a third of NumPy's time.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, overload, overload_method
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r

from zorun._numba.functions import INLINED
from zorun._numba.generator import FastGeneratorType, as_plain_generator, is_left_out
from zorun._numba.pcg64 import next_bits, next_uniform

# The lowest 8 bits of a draw choose the layer, the next one the sign, and the 52 after it the place in the layer.
SIGNED_WIDTHS = np.concatenate([wi_double, -wi_double])


def fill_normal(rng: np.random.Generator, out: np.ndarray, normalise: bool = False) -> None:
    """Fill `out` with standard normal draws from `rng`. With `normalise`, scale the vector to length 1."""
    rng.standard_normal(out=out)
    if normalise:
        out *= 1 / math.sqrt(out.dot(out))


# A fused multiplication and addition would round otherwise than NumPy does.
@overload(fill_normal, jit_options={**INLINED, "fastmath": False}, strict=False)
def _fill_normal(rng: Any, out: Any, normalise: Any = False) -> Any:
    return _fill_by_ziggurat if isinstance(rng, FastGeneratorType) else _fill_by_numba


def _fill_by_ziggurat(rng: np.random.Generator, out: np.ndarray, normalise: bool = False) -> None:
    squared_norm = 0.0
    for k in range(out.size):
        while True:
            bits = np.int64(next_bits(rng))
            layer, place = bits & 0xFF, (bits >> 9) & (2**52 - 1)
            z = place * SIGNED_WIDTHS[bits & 0x1FF]
            if _likely(np.uint64(place) < ki_double[layer]):
                break
            if layer == 0:
                # Marsaglia's method for the tail.
                excess = height = 0.0
                while 2 * height <= excess * excess:
                    excess = -ziggurat_nor_inv_r * np.log1p(-next_uniform(rng))
                    height = -np.log1p(-next_uniform(rng))
                z = -(ziggurat_nor_r + excess) if place & 0x100 else ziggurat_nor_r + excess
                break
            height = (fi_double[layer - 1] - fi_double[layer]) * next_uniform(rng) + fi_double[layer]
            if height < np.exp(-0.5 * z * z):
                break
        out[k] = z
        # This costs nothing here, whereas a second pass would have to wait until the numbers are stored.
        squared_norm += z * z
    if normalise:
        factor = 1 / math.sqrt(squared_norm)
        for k in range(out.size):
            out[k] *= factor


def _fill_by_numba(rng: np.random.Generator, out: np.ndarray, normalise: bool = False) -> None:
    for k in range(out.size):
        out[k] = rng.standard_normal()
    if normalise:
        out *= 1 / math.sqrt(np.sum(out * out))


@intrinsic
def _likely(context: Any, condition: Any) -> Any:
    """Return `condition`, and tell LLVM that it nearly always holds. The registers then go to that case."""

    def generate(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        bit = args[0].type
        expect = builder.module.declare_intrinsic("llvm.expect", [bit], ir.FunctionType(bit, [bit, bit]))
        return builder.call(expect, [args[0], bit(1)])

    return condition(condition), generate


@overload_method(FastGeneratorType, "standard_normal", jit_options=INLINED, strict=False)
def _standard_normal(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    """Let a user's method have the quicker `fill_normal` for a vector, and leave any other call to Numba."""

    def vector(rng: Any, size: Any = None, dtype: Any = np.float64) -> np.ndarray:
        out = np.empty(size)
        fill_normal(rng, out)
        return out

    if isinstance(size, types.Integer) and is_left_out(dtype):
        return vector
    return lambda rng, size=None, dtype=np.float64: as_plain_generator(rng).standard_normal(size, dtype)
