"""The step of NumPy's bit generator PCG64, as code that is inlined into its caller.

Numba calls NumPy's own function through a pointer. The caller then has to save its registers for every number.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from zorun._numba.functions import helper

MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
WORD, WIDE = ir.IntType(64), ir.IntType(128)


def has_known_layout() -> bool:
    """Return whether NumPy keeps the state and the increment where `next_bits` reads them. With MSVC it does not."""
    source = np.random.PCG64(0)
    stored = ctypes.string_at(ctypes.c_void_p.from_address(source.ctypes.state_address), 32)
    numbers = source.state["state"]
    return stored == numbers["state"].to_bytes(16, "little") + numbers["inc"].to_bytes(16, "little")


@intrinsic
def next_bits(context: Any, rng: Any) -> Any:
    """Advance the PCG64 of the Generator `rng`, and return its next 64 bits."""

    def generate(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = cgutils.create_struct_proxy(rng)(target, builder, args[0]).bit_generator
        address = cgutils.create_struct_proxy(types.npy_bitgen)(target, builder, source).state
        numbers = builder.load(builder.inttoptr(address, WIDE.as_pointer().as_pointer()))
        state, increment = (builder.load(cgutils.gep(builder, numbers, k), align=8) for k in (0, 1))
        state = builder.add(builder.mul(state, WIDE(MULTIPLIER)), increment)
        builder.store(state, numbers, align=8)
        high, low = builder.trunc(builder.lshr(state, WIDE(64)), WORD), builder.trunc(state, WORD)
        folded = builder.xor(high, low)
        rotate_right = builder.module.declare_intrinsic("llvm.fshr", [WORD], ir.FunctionType(WORD, [WORD] * 3))
        return builder.call(rotate_right, [folded, folded, builder.lshr(high, WORD(58))])

    return types.uint64(rng), generate


@helper
def next_uniform(rng: np.random.Generator) -> float:
    """Return what `rng.random()` does for a PCG64. It is for compiled code only."""
    return np.int64(next_bits(rng) >> np.uint64(11)) * 2.0**-53
