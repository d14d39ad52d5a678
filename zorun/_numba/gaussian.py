"""NumPy's ziggurat for standard normal numbers, in a form whose common case has no branch that depends on chance.

NumPy and Numba test a random bit for the sign, which the processor mispredicts every other time. Here that bit selects
an entry of a table. The numbers are the same, and take less than half the time.
"""

import numpy as np
from numba.extending import overload
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_inv_r, ziggurat_nor_r
from numba.np.random.generator_core import next_double, next_uint64

from zorun._numba.functions import INLINED

# The lowest 8 bits of a draw choose the layer, the next one the sign, and the 52 after it the place in the layer.
SIGNED_WIDTHS = np.concatenate([wi_double, -wi_double])


def fill_normal(rng: np.random.Generator, out: np.ndarray) -> None:
    """Fill `out` with standard normal draws from `rng`."""
    rng.standard_normal(out=out)


def _fill_normal(rng: np.random.Generator, out: np.ndarray) -> None:
    source = rng.bit_generator
    for k in range(out.size):
        while True:
            bits = np.int64(next_uint64(source))
            layer, place = bits & 0xFF, (bits >> 9) & (2**52 - 1)
            z = place * SIGNED_WIDTHS[bits & 0x1FF]
            if np.uint64(place) < ki_double[layer]:
                break
            if layer == 0:
                # Marsaglia's method for the tail.
                excess = height = 0.0
                while 2 * height <= excess * excess:
                    excess = -ziggurat_nor_inv_r * np.log1p(-next_double(source))
                    height = -np.log1p(-next_double(source))
                z = -(ziggurat_nor_r + excess) if place & 0x100 else ziggurat_nor_r + excess
                break
            height = (fi_double[layer - 1] - fi_double[layer]) * next_double(source) + fi_double[layer]
            if height < np.exp(-0.5 * z * z):
                break
        out[k] = z


# A fused multiplication and addition would round otherwise than NumPy does.
overload(fill_normal, jit_options={**INLINED, "fastmath": False}, strict=False)(lambda *types: _fill_normal)
