"""A data matrix as compiled code reads it: one row at a time."""

from typing import NamedTuple

import numpy as np

from zorun.datasets.dataset import Matrix
from zorun.jit import by_reference, compilable, helper, in_order, kernel, load_lanes, plus_scaled, store_lanes
from zorun.methods.base import Vector
from zorun.methods.vectors import add_scaled_from, dot_from

# Adding a plain integer would make an index signed.
ONE, TWO = np.uint64(1), np.uint64(2)
# A sparse row is multiplied by so many vectors at once.
LANES = 16


@by_reference
@compilable
class Rows(NamedTuple):
    """The rows aᵢ of a matrix, in CSR form or dense. One type serves both, so that each method is compiled once.

    The indices are unsigned, which spares Numba's test for a negative index.

    Attributes:
        values: The stored entries, row after row.
        columns: The column of each entry. It is empty if the matrix is dense.
        starts: The position in `values` at which each row starts, and last the number of entries.
        dense: Whether every entry is stored.
    """

    values: np.ndarray
    columns: np.ndarray
    starts: np.ndarray
    dense: bool

    @staticmethod
    def of(matrix: Matrix) -> "Rows":
        """Return a read-only view of the rows of `matrix`."""
        if isinstance(matrix, np.ndarray):
            starts = np.arange(len(matrix) + 1) * matrix.shape[1]
            arrays = matrix.reshape(-1), np.zeros(0, np.uint32), starts.astype(np.uint64)
        else:
            columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
            arrays = matrix.data, columns, matrix.indptr.astype(np.uint64)
        values, columns, starts = map(read_only, arrays)
        return Rows(values, columns, starts, isinstance(matrix, np.ndarray))

    def times(self, i: int, x: Vector) -> float:
        """Return aᵢ·x."""
        if self.dense:
            return dot_from(x, self.values, self.starts[i])
        return self.sparse_times(i, x)

    @in_order
    def sparse_times(self, i: int, x: Vector) -> float:
        """Do `times` for a sparse row. It keeps two sums, so that each addition need not wait for the one before."""
        values, columns = self.values, self.columns
        start, end = self.starts[i], self.starts[i + 1]
        even = odd = 0.0
        # If the number of entries is odd, one is taken before the loop. With a branch after the loop, Numba would count
        # references, and be ten times slower.
        if (end - start) % TWO:
            odd = values[start] * x[columns[start]]
            start += ONE
        for position in range(start, end, TWO):
            even += values[position] * x[columns[position]]
            odd += values[position + ONE] * x[columns[position + ONE]]
        return even + odd

    @kernel
    def times_columns_into(self, scores: np.ndarray, rows: np.ndarray, points: np.ndarray) -> None:
        """Write A[rows] @ points into the zeros of `scores`, for a sparse matrix. `points` has one column, or LANES.

        The sums are those of `sparse_times` in either case, so that they round alike.
        """
        values, columns, x = self.values, self.columns, points[:, 0]
        for k in range(rows.size):
            if points.shape[1] == 1:
                scores[k, 0] = self.sparse_times(rows[k], x)
                continue
            start, end = self.starts[rows[k]], self.starts[rows[k] + 1]
            even = odd = load_lanes(scores, k, LANES)
            if (end - start) % TWO:
                odd = plus_scaled(odd, values[start], load_lanes(points, columns[start], LANES))
                start += ONE
            for position in range(start, end, TWO):
                even = plus_scaled(even, values[position], load_lanes(points, columns[position], LANES))
                odd = plus_scaled(odd, values[position + ONE], load_lanes(points, columns[position + ONE], LANES))
            store_lanes(scores, k, plus_scaled(even, 1.0, odd))

    @kernel
    def add_to_columns(self, sums: np.ndarray, first: int, scales: np.ndarray) -> None:
        """Add A[first : first + len(scales)].T @ scales to `sums`, for a sparse matrix and as many columns."""
        for k in range(len(scales)):
            entries = range(self.starts[first + k], self.starts[first + k + 1])
            if sums.shape[1] == 1:
                for position in entries:
                    sums[self.columns[position], 0] += self.values[position] * scales[k, 0]
                continue
            lanes = load_lanes(scales, k, LANES)
            for position in entries:
                j = self.columns[position]
                store_lanes(sums, j, plus_scaled(load_lanes(sums, j, LANES), self.values[position], lanes))

    @kernel
    def times_into(self, scores: Vector, rows: np.ndarray, x: Vector) -> None:
        """Write aᵢ·x into `scores` for each i of `rows`. Dense rows go four at a time, which keeps up with BLAS."""
        grouped = rows.size - rows.size % 4 if self.dense else 0
        for k in range(0, grouped, 4):
            scores[k], scores[k + 1], scores[k + 2], scores[k + 3] = self.times_four(rows[k : k + 4], x)
        for k in range(grouped, rows.size):
            scores[k] = self.times(rows[k], x)

    @kernel
    def times_four(self, rows: np.ndarray, x: Vector) -> tuple[float, ...]:
        """Return aᵢ·x for each i of these four dense `rows`."""
        a, b, c, d = self.row(rows[0]), self.row(rows[1]), self.row(rows[2]), self.row(rows[3])
        sa = sb = sc = sd = 0.0
        for j in range(x.size):
            sa, sb, sc, sd = sa + a[j] * x[j], sb + b[j] * x[j], sc + c[j] * x[j], sd + d[j] * x[j]
        return sa, sb, sc, sd

    @kernel
    def add_four_to(self, target: Vector, rows: np.ndarray, scales: tuple[float, ...]) -> None:
        """Add these four dense `rows`, each times its entry of `scales`, to `target`."""
        a, b, c, d = self.row(rows[0]), self.row(rows[1]), self.row(rows[2]), self.row(rows[3])
        for j in range(target.size):
            target[j] += scales[0] * a[j] + scales[1] * b[j] + scales[2] * c[j] + scales[3] * d[j]

    def times_two_into(self, scores: Vector, rates: Vector, rows: np.ndarray, x: Vector, s: Vector) -> None:
        """Write aᵢ·x into `scores` and aᵢ·s into `rates` for each i of `rows`, in one pass over them."""
        grouped = rows.size - rows.size % 4 if self.dense else 0
        if grouped:
            _four_at_a_time(self.values, scores, rates, rows, x, s)
        for k in range(grouped, rows.size):
            scores[k], rates[k] = self.times_two(rows[k], x, s)

    def times_two(self, i: int, x: Vector, s: Vector) -> tuple[float, float]:
        """Return aᵢ·x and aᵢ·s, in one pass over the row."""
        if not self.dense:
            return self.sparse_times_two(i, x, s)
        start, first, second = self.starts[i], 0.0, 0.0
        for j in range(np.uint64(x.size)):
            value = self.values[start + j]
            first, second = first + value * x[j], second + value * s[j]
        return first, second

    @in_order
    def sparse_times_two(self, i: int, x: Vector, s: Vector) -> tuple[float, float]:
        """Do `times_two` for a sparse row."""
        first = second = 0.0
        for position in range(self.starts[i], self.starts[i + 1]):
            value, j = self.values[position], self.columns[position]
            first, second = first + value * x[j], second + value * s[j]
        return first, second

    def add_to_both(self, first: Vector, second: Vector, i: int, first_scale: float, second_scale: float) -> None:
        """Add first_scale·aᵢ to `first` and second_scale·aᵢ to `second`. The matrix must be sparse."""
        for position in range(self.starts[i], self.starts[i + 1]):
            value, j = self.values[position], self.columns[position]
            first[j] += first_scale * value
            second[j] += second_scale * value

    def row(self, i: int) -> Vector:
        """Return the stored entries of row i."""
        return self.values[self.starts[i] : self.starts[i + 1]]

    def add_to(self, target: Vector, i: int, scale: float) -> None:
        """Add scale·aᵢ to `target`."""
        start, end = self.starts[i], self.starts[i + 1]
        if self.dense:
            add_scaled_from(target, scale, self.values, start)
        else:
            for position in range(start, end):
                target[self.columns[position]] += scale * self.values[position]

    def column(self, i: int, position: int) -> int:
        """Return the column of the entry at `position` of `values`, which is in row i."""
        return int(position - self.starts[i] if self.dense else self.columns[position])


@helper
def _four_at_a_time(values: Vector, scores: Vector, rates: Vector, rows: np.ndarray, x: Vector, s: Vector) -> None:
    """Do `times_two_into` for whole groups of four dense rows. Slices would cost as much as a short row's products."""
    width = np.uint64(x.size)
    for k in range(0, rows.size - 3, 4):
        a, b = np.uint64(rows[k]) * width, np.uint64(rows[k + 1]) * width
        c, d = np.uint64(rows[k + 2]) * width, np.uint64(rows[k + 3]) * width
        xa = xb = xc = xd = sa = sb = sc = sd = 0.0
        for j in range(width):
            va, vb, vc, vd = values[a + j], values[b + j], values[c + j], values[d + j]
            xa, xb, xc, xd = xa + va * x[j], xb + vb * x[j], xc + vc * x[j], xd + vd * x[j]
            sa, sb, sc, sd = sa + va * s[j], sb + vb * s[j], sc + vc * s[j], sd + vd * s[j]
        scores[k], scores[k + 1], scores[k + 2], scores[k + 3] = xa, xb, xc, xd
        rates[k], rates[k + 1], rates[k + 2], rates[k + 3] = sa, sb, sc, sd


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a contiguous view of `array` that cannot be written to.

    Numba types arrays by whether they can be written, and one that came over a network may not be.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
