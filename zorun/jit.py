"""Writing one source that runs both compiled and as plain Python.

Methods, oracles and samplers are NamedTuples of arrays and numbers. `specialise` compiles a function for such tuples,
with their methods inlined. The decorators say how the rest of the source is to be compiled:

- `compilable` is for a NamedTuple class whose methods a kernel calls.
- `by_reference` is for a large one within the loop's `RunState`, which the loop then passes on by its address.
- `helper` is for a plain function that compiled code calls too.
- `in_order` is for such a function or method whose sums must not be vectorised.
- `kernel` is for a hot loop that is compiled even when Python calls it.
- `inlined_kernel` is for a short hot loop. Python calls a compiled copy of it, and compiled code inlines it.
- `outlined` is for long work that all methods share, which is then compiled only once.
- `compiled_form_of` gives a NumPy function a second body, for Numba.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from types import FunctionType
from typing import TypeVar, cast

import numpy as np

from zorun import usercode
from zorun._numba.addresses import address_of, call_address
from zorun._numba.cache import Identity, cache_folder, compile_for, is_foreign, kernel
from zorun._numba.exponential import exp
from zorun._numba.functions import DISABLED, USES_INTERNALS, F, compile_by_class, compiled_form_of, helper, in_order
from zorun._numba.gaussian import fill_normal
from zorun._numba.generator import FastGenerator
from zorun._numba.inspection import innermost_cause
from zorun._numba.intrinsics import Floats, as_floats, padded, prefetch, replaced, unpadded
from zorun._numba.lanes import REGISTER_BYTES, aligned_zeros, load_lanes, plus_scaled, store_lanes
from zorun._numba.references import by_reference
from zorun._numba.separate import Fork, compile_separately, compiling_in_forks
from zorun._numba.timing import stop_clock_while_compiling
from zorun._numba.tuple_methods import compilable, methods_of
from zorun.clock import clock
from zorun.files import digest
from zorun.version import is_built_in

T = TypeVar("T")

NEVER_COMPILED = ("start", "traits", "solve", "metrics")

# The hash that each user's function had when this process first compiled it.
_compiled_versions: dict[object, str] = {}

stop_clock_while_compiling()


class ChangedSinceCompiled(Exception):
    """A user's function has changed, and this process would go on using the code that it compiled before."""


@clock.stopped()
def specialise(function: Callable[[T], None], argument: T) -> Callable[[T], None]:
    """Compile `function` for arguments of the same type as `argument`, or load it from the disk cache.

    `argument` must be a NamedTuple. The compiled function may get it by reference, and so must read its fields by name.
    """
    if DISABLED:
        return function
    classes = list(dict.fromkeys(_tuple_classes(argument)))
    identity = _identify([cls for cls in classes if is_foreign(cls)])
    for cls in classes:
        for name, method in methods_of(compilable(cls)).items():
            if name not in NEVER_COMPILED:
                _register_callees((cls, name), method, identity.digest, set())
    return compile_for(function, argument, identity)


def outlined(function: F) -> F:
    """Compile `function` on its own, once for all its compiled callers. Python still runs it as it stands.

    An inlined copy would be optimised again for every method, and on the same core. But a call takes several
    nanoseconds, so use this only for work that takes much longer.

    The function must not return or keep an array that it was given. Its return annotation must be None, int, float,
    Vector, or the TypeVar of one of its parameters.

    A function from outside zorun is inlined instead, because the disk cache would not notice an edit to it.
    """
    if not (USES_INTERNALS and is_built_in(function)):
        return helper(function)
    compile_separately(function, _identify)
    return function


def inlined_kernel(function: F) -> F:
    """Do what `kernel` does for calls from Python, but inline the plain `function` in compiled code, as a method is."""
    compiled = kernel(function)

    def call(*arguments: object) -> object:
        return compiled(*arguments)

    return inlined_behind(call, function)


def inlined_behind(call: Callable[..., object], function: F) -> F:
    """Return `call`, which Python is to run in place of `function`. Compiled code inlines `function` itself."""
    # Compiled code finds a method's source under this name, and a plain function's by its compiled form.
    wraps(function)(call).py_func = function  # type: ignore[attr-defined]
    compiled_form_of(call)(function)
    return cast(F, call)


def _tuple_classes(value: object) -> Iterator[type]:
    if isinstance(value, tuple):
        yield type(value)
        for item in value:
            yield from _tuple_classes(item)


def _identify(classes: list[type]) -> Identity:
    """Return a hash of these classes from outside zorun, and whether their compiled code may go to the disk."""
    if not classes:
        return Identity()
    try:
        # Numba freezes the values of globals, which a file's text does not show.
        identity = usercode.classes_hash(classes)
    except usercode.Unidentifiable:
        return Identity(digest([id(cls) for cls in classes]), on_disk=False)
    # Another process could not import a class from a notebook to read its compiled code.
    return Identity(identity, on_disk=all(map(usercode.is_importable, classes)))


def _register_callees(key: object, function: FunctionType, identity: str, seen: set[FunctionType]) -> None:
    """Let compiled code call the user's plain functions that a user's `function` calls, directly or not."""
    if is_built_in(function) or function in seen:
        return
    seen.add(function)
    try:
        version = usercode.live_hash(function)
    except usercode.Unidentifiable:
        version = identity
    # Numba keeps what it has compiled of a function, with the values that its globals had then.
    if _compiled_versions.setdefault(key, version) != version:
        raise ChangedSinceCompiled(f"{function.__name__} has changed since this process compiled it")
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if not isinstance(callee, FunctionType):
            continue
        if callee.__module__ == function.__module__ or usercode.is_users_module(callee.__module__):
            _register_callees(helper(callee), callee, identity, seen)


def with_memoryviews(value: T) -> T:
    """Return an array, or a NamedTuple of them, as memoryviews, whose items Python reads and writes much faster.

    In compiled code it returns `value` itself.
    """
    if isinstance(value, np.ndarray):
        return value.data  # type: ignore[return-value]
    return value._make(map(with_memoryviews, value)) if hasattr(value, "_make") else value  # type: ignore[call-overload]


@compiled_form_of(with_memoryviews)
def _unchanged(value: T) -> T:
    return value
