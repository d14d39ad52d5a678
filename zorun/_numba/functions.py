"""Making plain functions callable from compiled code, with the compiler options that zorun uses."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

from zorun.version import is_built_in

F = TypeVar("F", bound=Callable[..., Any])

DISABLED = bool(numba.config.DISABLE_JIT)
# `linking.py`, `separate.py` and `references.py` override private members of Numba, to compile 2.5 times as quickly.
# They are used only with a release that `tests/_numba` has passed on.
USES_INTERNALS = numba.__version__.startswith("0.68.")
# Full fastmath would remove the NaN checks that the methods rely on.
OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
# A function that does not set `forceinline` inherits it from the caller for which it is compiled.
OUTERMOST = {**OPTIONS, "forceinline": False}
INLINED = {**OPTIONS, "forceinline": True, "boundscheck": False}
if USES_INTERNALS:
    from zorun._numba.linking import Inner, Outermost

    OUTERMOST["pipeline_class"], INLINED["pipeline_class"] = Outermost, Inner
# A wrong index in a user's code must raise, as it does in Python, and not corrupt memory.
CHECKED = {**INLINED, "boundscheck": True}

# The functions that compiled code can call.
registered: set[object] = set()


def helper(function: F) -> F:
    """Let compiled code call `function`, which is inlined there. Python still runs it as it stands."""
    if function not in registered:
        registered.add(function)
        register_jitable(**(INLINED if is_built_in(function) else CHECKED))(function)
    return function


def in_order(function: F) -> F:
    """Do what `helper` does, but keep the order of the function's sums, so that its loops are not vectorised.

    Use it for a sum over scattered entries. Gathering those into vectors takes longer to run, and to compile.
    """
    registered.add(function)
    register_jitable(**{**INLINED, "fastmath": {"contract"}})(function)
    return function


def compiled_form_of(original: Callable[..., object]) -> Callable[[F], F]:
    """Make compiled code run the decorated function wherever it calls `original`."""

    def register(replacement: F) -> F:
        overload(original, jit_options=INLINED, strict=False)(lambda *types: replacement)
        return replacement

    return register


def compile_by_class(original: Callable[..., object], choose: Callable[[type], Callable[..., object]]) -> None:
    """Make compiled code run `choose(cls)` for `original`.

    Here cls is the NamedTuple class of its first argument, or `object` if that is of any other type.
    """
    overload(original, jit_options=INLINED, strict=False)(
        lambda first, *others: choose(getattr(first, "instance_class", object))
    )
