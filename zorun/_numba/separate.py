"""Compiling a function on its own, once, so that the loops of all methods call the same machine code.

Numba would copy the function into every caller, and optimise it again there.
"""

import inspect
from collections.abc import Callable
from functools import partial, update_wrapper
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from zorun._numba.cache import Identity, compiled, foreign_classes
from zorun._numba.functions import helper, registered
from zorun._numba.intrinsics import without_owners
from zorun._numba.linking import symbol_definers

# The wrapper of each such function, by the name under which the disk cache of a caller refers to it.
_wrappers: dict[str, FunctionType] = {}


def compile_separately(function: Any, identify: Callable[[list[type]], Identity]) -> None:
    """Let compiled code call `function` as machine code that has its own entry in the disk cache.

    Args:
        function: One of zorun's functions or methods. It must not return or keep an array that it was given.
        identify: Gives the identity of the classes from outside zorun that the arguments of a call have.
    """
    name = f"{function.__module__}.{function.__qualname__}"
    _wrappers[name] = _borrowing_wrapper(function)
    registered.add(function)

    class Call(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            parameters = inspect.signature(function)
            kinds = [types.unliteral(kind) for kind in parameters.bind(*args, **keywords).args]
            kind = types.BaseTuple.from_types(kinds)
            result = compiled(_wrappers[name], kind, identify(foreign_classes(kind)), for_python=False)
            return result.signature.return_type(*kinds).replace(pysig=parameters)

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = types.BaseTuple.from_types(signature.args)
        symbol = _define_symbol(name, kind, identify(foreign_classes(kind)))
        # Numba calls these before it loads the caller from the disk.
        target.active_code_library._reload_init.add(symbol_definers[symbol])
        convention, returned = target.call_conv, signature.return_type
        declaration = convention.get_function_type(returned, [kind])
        callee = cgutils.get_or_insert_function(builder.module, declaration, symbol)
        arguments = target.make_tuple(builder, kind, args)
        status, result = convention.call_function(builder, callee, returned, [kind], [arguments])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result


def _borrowing_wrapper(function: FunctionType) -> FunctionType:
    """Return a function that takes the arguments of `function` as one tuple, and borrows their arrays."""

    def wrapper(arguments: tuple[object, ...]) -> object:
        return body(*without_owners(arguments))  # type: ignore[name-defined]  # noqa: F821

    # The body is a global and not in a closure, which Numba would pickle for the key of its cache.
    copy = update_wrapper(FunctionType(function.__code__, function.__globals__), function)
    result = FunctionType(wrapper.__code__, {**globals(), "body": helper(copy)}, function.__name__)
    result.__qualname__ = function.__qualname__
    return result


def _define_symbol(name: str, kind: Any, identity: Identity) -> str:
    """Compile or load the function `name`, and return the symbol for it, which is the same in every process."""
    result = compiled(_wrappers[name], kind, identity, for_python=False)
    symbol = f"zorun.{result.fndesc.qualname}"
    llvm.add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    symbol_definers[symbol] = partial(_define_symbol, name, kind, identity)
    return symbol
