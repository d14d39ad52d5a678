"""Minibatches, and the checks of one that a method has made itself."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from zorun.jit import compile_by_class, compiled_form_of, helper

NO_SUCH_ROW = "the method asked for a row that does not exist; the rows of a batch are numbered from 0 to n − 1"
# Python checks up to so many rows one by one.
FEW_ROWS = 16


class Batch(NamedTuple):
    """A minibatch: the rows of the data that one step uses. An oracle also takes an array of row indices in its place.

    Attributes:
        rows: The indices of the rows.
        weights: The factor on each row's gradient. Under uniform sampling it is 1/τ.
        squared_norms: Room in which the oracle leaves the squared norm of each row's gradient, for the sampler.
    """

    rows: np.ndarray
    weights: np.ndarray
    squared_norms: np.ndarray

    @staticmethod
    def of(rows: np.ndarray) -> "Batch":
        """Return the batch of the indices `rows`, with equal weights."""
        given = np.asarray(rows)
        flat = given.ravel()
        if given.ndim != 1 or flat.size == 0:
            raise ValueError("a batch must be a vector of one or more row indices")
        indices = flat.astype(np.int64)
        # With `or`, Numba would see that a mask never returns, and report a type error in place of this one.
        if isinstance(flat[0], np.bool_) | (indices != flat).any():
            raise ValueError("a batch must hold row indices, which are whole numbers; for a mask, use np.flatnonzero")
        return Batch(indices, np.full(indices.size, 1 / indices.size), np.zeros(indices.size))


# What an oracle takes as a batch.
BatchOrRows = Batch | np.ndarray


def as_batch(given: BatchOrRows) -> Batch:
    """Return the `given` batch, or the batch of the `given` row indices."""
    return given if hasattr(given, "rows") else Batch.of(given)  # type: ignore[return-value]


def _conversion(cls: type) -> Callable[..., Batch]:
    if hasattr(cls, "rows"):
        return lambda given: given
    return lambda given: Batch.of(given)


compile_by_class(as_batch, _conversion)


@helper
def checked_batch(given: BatchOrRows, n: int) -> Batch:
    """Return `as_batch(given)`, or raise an IndexError if it has a row beyond the problem's `n`, or a negative one."""
    batch = as_batch(given)
    check_rows(batch.rows, n)
    return batch


@helper
def check_weights(batch: Batch) -> None:
    """Raise a ValueError unless `batch` has a weight and room for a norm for each row, as a gradient needs."""
    if batch.weights.size != batch.rows.size or batch.squared_norms.size < batch.rows.size:
        raise ValueError("the batch must have one weight for each row; make it with Batch.of, or give only its rows")


def check_rows(rows: np.ndarray, n: int) -> None:
    """Raise an IndexError unless each of the `rows` is one of the problem's `n`."""
    # NumPy's `min` and `max` are much slower than `argmin` and `argmax`, and would double the cost of a cheap query.
    extremes = rows.tolist() if rows.size <= FEW_ROWS else (rows.item(rows.argmin()), rows.item(rows.argmax()))
    for i in extremes:
        if not 0 <= i < n:
            raise IndexError(NO_SUCH_ROW)


@compiled_form_of(check_rows)
def _check_rows(rows: np.ndarray, n: int) -> None:
    for k in range(rows.size):
        check_row(rows[k], n)


@helper
def check_row(i: int, n: int) -> None:
    """Raise an IndexError unless row i is one of the problem's `n`."""
    if not 0 <= i < n:
        raise IndexError(NO_SUCH_ROW)


@helper
def is_everything(rows: np.ndarray, n: int) -> bool:
    """Return whether `rows` are 0, 1, …, n − 1. Their number does not tell, since a batch may hold a row twice."""
    return rows.size == n and _counts_up(rows)


def _counts_up(rows: np.ndarray) -> bool:
    return rows.tobytes() == _bytes_of_all_rows(rows.size)


@lru_cache(maxsize=1)
def _bytes_of_all_rows(n: int) -> bytes:
    return np.arange(n).tobytes()


@compiled_form_of(_counts_up)
def _compiled_counts_up(rows: np.ndarray) -> bool:
    differences = np.int64(0)
    for k in range(rows.size):
        differences |= np.int64(rows[k]) ^ k
    return differences == 0
