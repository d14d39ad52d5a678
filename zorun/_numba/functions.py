"""Making plain functions callable from compiled code, with the compiler options that zorun uses."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

from zorun._numba.linking import LinkOnly
from zorun.frozen_names import is_built_in

F = TypeVar("F", bound=Callable[..., Any])

DISABLED = bool(numba.config.DISABLE_JIT)
# Full fastmath would remove the NaN checks that the methods rely on.
OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
LINKED = {**OPTIONS, "pipeline_class": LinkOnly}
INLINED = {**LINKED, "forceinline": True}
# A wrong index in a user's code must raise, as it does in Python, and not corrupt memory.
CHECKED = {**OPTIONS, "forceinline": True, "boundscheck": True}

_helpers: set[object] = set()
_outlined: set[object] = set()


def helper(function: F) -> F:
    """Let compiled code call `function`. Python still runs it as it stands."""
    if function in _helpers:
        return function
    _helpers.add(function)
    if not is_built_in(function):
        options = CHECKED
    elif function in _outlined:
        options = LINKED
    else:
        options = INLINED
    register_jitable(**{"boundscheck": False, **options})(function)
    return function


def outlined(function: F) -> F:
    """Keep `function` from being inlined into its compiled callers.

    Use it for a long loop. Each inlined copy is optimised again at every level, which takes seconds.
    """
    _outlined.add(function)
    return function


def compiled_form_of(original: Callable[..., object]) -> Callable[[F], F]:
    """Make compiled code run the decorated function wherever it calls `original`."""

    def register(replacement: F) -> F:
        overload(original, jit_options=INLINED, strict=False)(lambda *types: replacement)
        return replacement

    return register


def compile_by_class(original: Callable[..., object], choose: Callable[[type], Callable[..., object]]) -> None:
    """Make compiled code run `choose(cls)` for `original`, where cls is the NamedTuple class of its first argument."""
    overload(original, jit_options=INLINED, strict=False)(lambda first, *others: choose(first.instance_class))
