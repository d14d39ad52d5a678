"""Compiling a function on its own, once, so that the loops of all methods call the same machine code.

Numba would copy the function into every caller, and optimise it again there.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, update_wrapper
from types import FunctionType
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from zorun._numba.borrowing import lend, without_owners
from zorun._numba.cache import Identity, compiled, foreign_classes, unique_name
from zorun._numba.functions import helper, registered
from zorun._numba.linking import require_symbol, symbol_definers

# The Numba type that each return annotation stands for.
RESULT_TYPES = {None: types.none, int: types.intp, float: types.float64, np.ndarray: types.float64[::1]}

# A function that calls its argument in a fork of this process, and does not wait for it.
Fork = Callable[[Callable[[], object]], None]

# The wrapper of each such function, by the name under which the disk cache of a caller refers to it.
_wrappers: dict[str, FunctionType] = {}
_forks: list[Fork] = []


@contextmanager
def compiling_in_forks(fork: Fork) -> Iterator[None]:
    """Within the block, let `fork` compile each such function to the disk, while its caller is compiled here."""
    _forks.append(fork)
    try:
        yield
    finally:
        _forks.pop()


def compile_separately(function: Any, identify: Callable[[list[type]], Identity]) -> None:
    """Let compiled code call `function` as machine code that has its own entry in the disk cache.

    Args:
        function: One of zorun's functions or methods. It must not return or keep an array that it was given.
        identify: Gives the identity of the classes from outside zorun that the arguments of a call have.
    """
    name = f"{function.__module__}.{function.__qualname__}"
    parameters = inspect.signature(function)
    _wrappers[name] = _borrowing_wrapper(function)
    registered.add(function)

    class Call(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            kinds = [types.unliteral(kind) for kind in parameters.bind(*args, **keywords).args]
            return _result_type(parameters, kinds)(*kinds).replace(pysig=parameters)

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, returned = types.BaseTuple.from_types(signature.args), signature.return_type
        symbol = _declare_symbol(name, kind, returned, identify(foreign_classes(kind)))
        require_symbol(target.active_code_library, symbol)
        convention = target.call_conv
        declaration = convention.get_function_type(returned, [kind])
        callee = cgutils.get_or_insert_function(builder.module, declaration, symbol)
        arguments = lend(target, builder, kind, target.make_tuple(builder, kind, args))
        status, result = convention.call_function(builder, callee, returned, [kind], [arguments])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result


def _result_type(parameters: inspect.Signature, kinds: list[Any]) -> Any:
    """Return the type that the return annotation stands for, so that a caller need not wait for the function."""
    annotation = parameters.return_annotation
    if isinstance(annotation, TypeVar):
        return kinds[[each.annotation for each in parameters.parameters.values()].index(annotation)]
    return RESULT_TYPES[annotation]


def _borrowing_wrapper(function: FunctionType) -> FunctionType:
    """Return a function that takes the arguments of `function` as one tuple, and borrows their arrays."""

    def wrapper(arguments: tuple[object, ...]) -> object:
        return body(*without_owners(arguments))  # type: ignore[name-defined]  # noqa: F821

    # The body is a global and not in a closure, which Numba would pickle for the key of its cache.
    copy = update_wrapper(FunctionType(function.__code__, function.__globals__), function)
    result = FunctionType(wrapper.__code__, {**globals(), "body": helper(copy)}, function.__name__)
    result.__module__, result.__qualname__ = function.__module__, function.__qualname__
    return result


def _declare_symbol(name: str, kind: Any, returned: Any, identity: Identity) -> str:
    """Return the symbol of the function `name`, which is the same in every process. It is defined when it is linked."""
    symbol = f"zorun.{unique_name(_wrappers[name], kind, identity)}"
    if symbol not in symbol_definers:
        symbol_definers[symbol] = partial(_define_symbol, symbol, name, kind, returned, identity)
        if _forks and identity.on_disk:
            _forks[-1](partial(_without_forks, symbol_definers[symbol]))
    return symbol


def _without_forks(define: Callable[[], object]) -> None:
    """A fork compiles its function's callees itself, since most are too small to be worth another fork."""
    _forks.clear()
    define()


def _define_symbol(symbol: str, name: str, kind: Any, returned: Any, identity: Identity) -> None:
    """Compile or load the function `name`, and let `symbol` stand for its machine code."""
    result = compiled(_wrappers[name], kind, identity, returned)
    llvm.add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    # A caller that is loaded from the disk has not declared the symbol in this process.
    symbol_definers.setdefault(symbol, partial(_define_symbol, symbol, name, kind, returned, identity))
