"""An exponential without calls or branches, so that a loop over it vectorises. libm's takes one number at a time."""

import math
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic, overload

from zorun._numba.functions import INLINED

# ln 2 is split into two parts. The first is short enough for its product with any exponent to be exact.
LN2_HIGH = 2977044472 / 2**32
LN2_LOW = -4.2009150726810846e-11
# Adding it rounds a number to an integer, which then stands in the lowest bits.
ROUNDER = 1.5 * 2**52
# The coefficients of the Taylor series, highest first. On |r| ≤ ln(2)/2 the remainder is below the rounding error.
COEFFICIENTS = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


def exp(x: float) -> float:
    """Return eˣ. Compiled, it agrees with NumPy's to about one unit in the last place."""
    return np.exp(x)


@intrinsic
def _power_of_two(context: Any, rounded: Any) -> Any:
    """Return 2ᵏ, given ROUNDER + k."""

    def generate(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        integer = target.get_value_type(types.int64)
        exponent = builder.add(builder.bitcast(args[0], integer), integer(1023))
        return builder.bitcast(builder.shl(exponent, integer(52)), args[0].type)

    return types.float64(types.float64), generate


# Reassociation would cancel ROUNDER and merge the two parts of ln 2.
@overload(exp, jit_options={**INLINED, "fastmath": {"contract"}}, strict=False)
def _exp(x: Any) -> Any:
    def by_series(x: float) -> float:
        # A NaN fails both tests, and stays.
        x = -746.0 if x < -746.0 else x
        x = 710.0 if x > 710.0 else x
        k = (x * (1 / math.log(2)) + ROUNDER) - ROUNDER
        r = (x - k * LN2_HIGH) - k * LN2_LOW
        series = 0.0
        for coefficient in COEFFICIENTS:
            series = series * r + coefficient
        # The power is applied in two halves, because 2ᵏ itself may be out of range where the result is not.
        half = 0.5 * k + ROUNDER
        return series * _power_of_two(half) * _power_of_two(k - (half - ROUNDER) + ROUNDER)

    return by_series
