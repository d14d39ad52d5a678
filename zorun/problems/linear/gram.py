"""Forming and solving the systems AᵀDA of Newton's method, and the work that this takes.

The unit of work is one entry in a product of A with a vector, which takes under a nanosecond. The solvers choose and
give up by their work and not by their time, which would make the log depend on the machine's load.
"""

import numpy as np
from scipy import sparse

from zorun.datasets.dataset import Matrix, dense
from zorun.methods.base import Vector

# Rows are made dense in blocks of so many entries.
BLOCK = 2**20


def gram(matrix: Matrix, weights: Vector) -> np.ndarray:
    """Return AᵀDA, where A is the `matrix`, and D has the `weights`, which are not negative, on its diagonal."""
    n, d = matrix.shape
    if _sparse_work(matrix) < _dense_work(matrix):
        return dense(matrix.T @ (sparse.diags_array(weights) @ matrix))
    total, size = np.zeros((d, d)), max(BLOCK // d, d)
    for first in range(0, n, size):
        rows = dense(matrix[first : first + size]) * np.sqrt(weights[first : first + size, None])
        total += rows.T @ rows
    return total


class Factor:
    """The pivoted Cholesky factor of a positive semidefinite `matrix`.

    It leaves out the columns that the others give to within this `tolerance`, or by default rounding. It scales
    the diagonal to 1 first, so that a feature in small units is not taken for rounding.
    """

    def __init__(self, matrix: np.ndarray, tolerance: float = 0.0) -> None:
        from scipy.linalg.lapack import dpstrf

        self.scale = unit_diagonal_scale(np.diag(matrix))
        tolerance = tolerance or 1e-15 * len(matrix)
        upper, pivots, rank, _ = dpstrf(matrix * np.outer(self.scale, self.scale), tolerance)
        self.upper, self.kept = np.asfortranarray(upper[:rank, :rank]), pivots[:rank] - 1

    def solve(self, side: Vector) -> Vector:
        """Return a solution of the system with this right `side`."""
        from scipy.linalg import cho_solve

        solution = np.zeros(side.size)
        if self.kept.size:
            solution[self.kept] = cho_solve((self.upper, False), (self.scale * side)[self.kept], check_finite=False)
        return self.scale * solution


def unit_diagonal_scale(diagonal: Vector) -> Vector:
    """Return the factors on the rows and columns of a matrix that make its `diagonal` 1, where that is not 0."""
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))


def work_to_form(matrix: Matrix) -> float:
    """Return the work of `gram`."""
    return min(_sparse_work(matrix), _dense_work(matrix)) + 10 * matrix.shape[1] ** 2


def work_to_factor(size: int) -> float:
    """Return the work of a `Factor` of a matrix with so many rows."""
    return size**3 / 40 + 10 * size**2


def _sparse_work(matrix: Matrix) -> float:
    return np.inf if isinstance(matrix, np.ndarray) else 5 * float(np.square(np.diff(matrix.indptr), dtype=float).sum())


def _dense_work(matrix: Matrix) -> float:
    n, d = matrix.shape
    return n * d * (4 + d / 40)
