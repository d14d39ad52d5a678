"""Small operations on vectors. Each has two bodies: NumPy for Python, and for Numba a loop that allocates nothing."""

import numpy as np

from zorun.jit import compiled_form_of

# A point, a direction or a gradient: an array with one dimension, of float64, or of float32 for a PyTorch model.
# On a GPU or in half precision it is a `DeviceVector`, which behaves as such an array.
Vector = np.ndarray

WRONG_LENGTH = "a step must return the next iterate, a vector as long as x"


def assign(target: np.ndarray, source: np.ndarray) -> None:
    """Copy `source` into `target`. Numba takes seconds to compile `target[:] = source`."""
    if np.shape(source) != target.shape:
        raise ValueError(WRONG_LENGTH)
    target[...] = source


@compiled_form_of(assign)
def _assign(target: np.ndarray, source: np.ndarray) -> None:
    if target.size != source.size:
        raise ValueError(WRONG_LENGTH)
    for j in range(target.size):
        target[j] = source[j]


def assign_moved(target: np.ndarray, x: np.ndarray, step: float, s: np.ndarray) -> None:
    """Write x + step·s into `target`. All three must have one length."""
    np.add(x, step * s, out=target)


@compiled_form_of(assign_moved)
def _assign_moved(target: np.ndarray, x: np.ndarray, step: float, s: np.ndarray) -> None:
    for j in range(target.size):
        target[j] = x[j] + step * s[j]


def fill_uniform(rng: np.random.Generator, out: np.ndarray) -> None:
    """Fill `out` with uniform draws from [0, 1). Numba lacks `rng.random(out=out)`."""
    rng.random(out=out)


@compiled_form_of(fill_uniform)
def _fill_uniform(rng: np.random.Generator, out: np.ndarray) -> None:
    for k in range(out.size):
        out[k] = rng.random()


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return `a @ b`. Compiled, it avoids the call to BLAS, which dominates the time on short vectors."""
    return a.dot(b)


@compiled_form_of(dot)
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j]
    return total


def add_scaled(target: np.ndarray, scale: float, source: np.ndarray) -> None:
    """Add `scale * source` to `target`. Compiled, it needs no temporary array."""
    target += scale * source


@compiled_form_of(add_scaled)
def _add_scaled(target: np.ndarray, scale: float, source: np.ndarray) -> None:
    for j in range(target.size):
        target[j] += scale * source[j]


def add_scaled_within(target: np.ndarray, scale: float, source: np.ndarray, first: int, end: int) -> None:
    """Do `add_scaled` for a `source` that is zero outside [first, end). Python gains nothing by slicing."""
    target += scale * source


@compiled_form_of(add_scaled_within)
def _add_scaled_within(target: np.ndarray, scale: float, source: np.ndarray, first: int, end: int) -> None:
    add_scaled(target[first:end], scale, source[first:end])


def dot_from(a: np.ndarray, b: np.ndarray, start: int) -> float:
    """Do `dot` with the part of `b` that begins at `start`. Compiled, a slice would cost as much as a short product."""
    return a.dot(b[int(start) : int(start) + a.size])


@compiled_form_of(dot_from)
def _dot_from(a: np.ndarray, b: np.ndarray, start: int) -> float:
    total = 0.0
    for j in range(np.uint64(a.size)):
        total += a[j] * b[start + j]
    return total


def add_scaled_from(target: np.ndarray, scale: float, source: np.ndarray, start: int) -> None:
    """Do `add_scaled` with the part of `source` that begins at `start`."""
    target += scale * source[int(start) : int(start) + target.size]


@compiled_form_of(add_scaled_from)
def _add_scaled_from(target: np.ndarray, scale: float, source: np.ndarray, start: int) -> None:
    for j in range(np.uint64(target.size)):
        target[j] += scale * source[start + j]


def rescale(x: np.ndarray, factor: float) -> None:
    """Multiply x by `factor` in place. Numba compiles a loop more quickly than `x *= factor`."""
    x *= factor


@compiled_form_of(rescale)
def _rescale(x: np.ndarray, factor: float) -> None:
    for j in range(x.size):
        x[j] *= factor


def keep_signs(x: np.ndarray) -> None:
    """Replace each entry of x by its sign."""
    np.sign(x, out=x)


@compiled_form_of(keep_signs)
def _keep_signs(x: np.ndarray) -> None:
    for j in range(x.size):
        # As one expression it has no branch, which random signs would mispredict.
        x[j] = 1.0 if x[j] > 0 else -1.0 if x[j] < 0 else x[j]


def clip(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    """Move each entry of x, in place, to between `lower` and `upper`. A NaN stays a NaN."""
    np.minimum(np.maximum(x, lower, out=x), upper, out=x)


@compiled_form_of(clip)
def _clip(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    for j in range(x.size):
        x[j] = lower[j] if x[j] < lower[j] else upper[j] if x[j] > upper[j] else x[j]
