"""Calling a user's function: whether it takes the arguments, and whether its result is what was asked for."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from zorun.errors import InputError
from zorun.text import count


def accepts(function: Callable[..., object], argument_count: int, keywords: Sequence[str] = ()) -> bool:
    """Return whether `function` can be called with `argument_count` positional arguments and these `keywords`."""
    try:
        inspect.signature(function).bind(*range(argument_count), **dict.fromkeys(keywords))
    except TypeError:
        return False
    except ValueError:
        pass  # Compiled functions may have no signature to check.
    return True


def name_of(function: object) -> str:
    """Return the name of `function` for a message. It may be a `partial` or any callable object."""
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def one_number(result: object, name: str) -> float:
    """Return the `result` of the user's function `name` as a float, or raise an InputError if it is not one number."""
    if isinstance(result, tuple | list) and len(result) != 1:
        raise InputError(f"{name} must return one number, but it returned a {type(result).__name__} of {len(result)}")
    # A tensor cannot be read as an array if it tracks gradients, is on a GPU, or has a type that NumPy lacks.
    value = np.asarray(result.detach().tolist() if hasattr(result, "detach") else result)
    if value.size != 1 or value.dtype.kind not in "fiu":
        got = f"an array of shape {value.shape}" if value.size != 1 else repr(result)
        raise InputError(f"{name} must return one number, but it returned {got}")
    return float(value.item())


def one_vector(result: Any, size: int, name: str) -> np.ndarray:
    """Return the `result` of the user's function `name` as a vector of this `size`, or raise an InputError."""
    wanted = f"{name} must return a vector of {count(size, 'number')}"
    try:
        vector = np.atleast_1d(result.detach() if hasattr(result, "detach") else result)
    except ValueError:
        raise InputError(f"{wanted}, but it returned parts of different sizes") from None
    if vector.dtype.kind not in "fiu":
        raise InputError(f"{wanted}, but it returned {result!r:.60}")
    if vector.shape != (size,):
        raise InputError(f"{wanted}, but it returned an array of shape {np.shape(result)}")
    return vector
