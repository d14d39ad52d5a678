"""A dense layer on sparse inputs."""

import numpy as np

from zorun.jit import kernel


@kernel
def sparse_product(
    values: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
) -> np.ndarray:
    """Return A[rows] @ weights + biases, for the CSR matrix A whose arrays are `values`, `columns` and `starts`.

    It takes four entries at a time, so that each sum is stored less often.
    """
    width = biases.size
    out = np.empty((rows.size, width), np.float32)
    for k in range(rows.size):
        total = out[k]
        for j in range(width):
            total[j] = biases[j]
        p, end = starts[rows[k]], starts[rows[k] + 1]
        while p + 4 <= end:
            a, b, c, d = columns[p], columns[p + 1], columns[p + 2], columns[p + 3]
            va, vb, vc, vd = values[p], values[p + 1], values[p + 2], values[p + 3]
            for j in range(width):
                total[j] += va * weights[a, j] + vb * weights[b, j] + vc * weights[c, j] + vd * weights[d, j]
            p += 4
        for rest in range(p, end):
            a, va = columns[rest], values[rest]
            for j in range(width):
                total[j] += va * weights[a, j]
    return out
