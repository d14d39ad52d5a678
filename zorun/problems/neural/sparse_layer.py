"""A layer's product with inputs that are largely zeros, as pixels are, and the outputs of a ReLU.

Fetching a row of weights takes longer than multiplying by it. So the rows go in groups of four, which share the fetch.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from zorun.jit import REGISTER_BYTES, aligned_zeros, kernel, load_lanes, plus_scaled, prefetch, store_lanes

# The outputs that are summed at a time. For four rows, that takes eight registers.
LANES = 2 * REGISTER_BYTES // 4


class Fours(NamedTuple):
    """Rows in groups of four. A group has an entry for each column in which any of its rows has one.

    Attributes:
        row_count: The number of rows. The last group may have fewer than four.
        values: The four values of each entry.
        columns: The column of each entry.
        starts: The position at which each group's entries start, and last the number of entries.
    """

    row_count: int
    values: np.ndarray
    columns: np.ndarray
    starts: np.ndarray

    @staticmethod
    def of(matrix: sparse.csr_array, rows: np.ndarray) -> "Fours":
        """Group these `rows` of a `matrix` of float32."""
        return Fours(len(rows), *_group(matrix.data, matrix.indices, matrix.indptr, rows, matrix.shape[1]))

    @staticmethod
    def rectified(outputs: np.ndarray, step: float, rate: np.ndarray) -> "Fours":
        """Group the rows of max(outputs + step·rate, 0)."""
        return Fours(len(outputs), *_group_rectified(outputs, np.float32(step), rate))

    def through(self, strips: np.ndarray, width: int) -> np.ndarray:
        """Return rows @ weights + biases, for a layer `in_strips` that has `width` outputs."""
        return np.ascontiguousarray(_product(self.values, self.columns, self.starts, strips)[: self.row_count, :width])


def in_strips(layer: np.ndarray) -> np.ndarray:
    """Cut a `layer`, whose last row is the biases, into strips of LANES columns in float32. Zeros fill up the last."""
    height, width = layer.shape
    strips = aligned_zeros((math.ceil(width / LANES), height, LANES), np.float32)
    for k, strip in enumerate(strips):
        strip[:, : width - k * LANES] = layer[:, k * LANES : (k + 1) * LANES]
    return strips


@kernel
def _group(
    values: np.ndarray, columns: np.ndarray, starts: np.ndarray, rows: np.ndarray, width: int
) -> tuple[np.ndarray, ...]:
    # Unsigned indices spare Numba's test for a negative one.
    unsigned, most = np.uint64, 1
    for i in rows:
        most += starts[i + 1] - starts[i]
    group_values, group_columns = np.empty((most, 4), np.float32), np.empty(most, np.uint32)
    group_starts, used = np.zeros((rows.size + 3) // 4 + 1, np.uint64), unsigned(0)
    # For each column: the last group that had it, and that group's values.
    last_group, spread = np.full(width, -1, np.int32), np.zeros((width, 4), np.float32)
    zeros = load_lanes(spread, 0, 4)
    for group in range(group_starts.size - 1):
        for k in range(4 * group, min(4 * group + 4, rows.size)):
            coming = rows[min(k + 2, rows.size - 1)]
            for position in range(starts[coming], starts[coming + 1], 16):
                prefetch(values, position)
                prefetch(columns, position)
            for entry in range(unsigned(starts[rows[k]]), unsigned(starts[rows[k] + 1])):
                j = unsigned(columns[entry])
                # A branch would be mispredicted, so a column is always written, but counted only if it is new.
                group_columns[used] = j
                used += unsigned(last_group[j] != group)
                last_group[j], spread[j, k % 4] = group, values[entry]
        group_starts[group + 1] = used
        for entry in range(group_starts[group], used):
            store_lanes(group_values, entry, load_lanes(spread, group_columns[entry], 4))
            store_lanes(spread, group_columns[entry], zeros)
    return group_values, group_columns, group_starts


@kernel
def _group_rectified(outputs: np.ndarray, step: np.float32, rate: np.ndarray) -> tuple[np.ndarray, ...]:
    (count, width), groups = outputs.shape, (len(outputs) + 3) // 4
    values, columns = np.empty((groups * width, 4), np.float32), np.empty(groups * width, np.uint32)
    starts, used = np.zeros(groups + 1, np.uint64), np.uint64(0)
    # The present group, by rows and by columns, and which of its columns are not zero. Only the last loop is scalar.
    rows, spread = np.zeros((4, width), np.float32), np.empty((width, 4), np.float32)
    is_used = np.empty(width, np.uint8)
    for group in range(groups):
        for k in range(4 * group, min(4 * group + 4, count)):
            for j in range(width):
                value = outputs[k, j] + step * rate[k, j]
                # A NaN stays a NaN.
                rows[k % 4, j] = 0 if value < 0 else value
        for j in range(width):
            a, b, c, d = rows[0, j], rows[1, j], rows[2, j], rows[3, j]
            spread[j, 0], spread[j, 1], spread[j, 2], spread[j, 3], is_used[j] = a, b, c, d, a + b + c + d != 0
        for j in range(width):
            store_lanes(values, used, load_lanes(spread, j, 4))
            columns[used] = j
            used += np.uint64(is_used[j])
        starts[group + 1] = used
    return values, columns, starts


@kernel
def _product(values: np.ndarray, columns: np.ndarray, starts: np.ndarray, strips: np.ndarray) -> np.ndarray:
    # Machines with other registers may share the compiled code.
    assert strips.shape[2] == LANES
    out, count = np.empty((4 * (starts.size - 1), len(strips) * LANES), np.float32), len(strips)
    for k, strip in enumerate(strips):
        for group in range(starts.size - 1):
            a = b = c = d = load_lanes(strip, len(strip) - 1, LANES)
            for entry in range(starts[group], starts[group + 1]):
                lanes = load_lanes(strip, columns[entry], LANES)
                a, b = plus_scaled(a, values[entry, 0], lanes), plus_scaled(b, values[entry, 1], lanes)
                c, d = plus_scaled(c, values[entry, 2], lanes), plus_scaled(d, values[entry, 3], lanes)
            for r, total in enumerate((a, b, c, d)):
                store_lanes(out, (4 * group + r) * count + k, total)
    return out
