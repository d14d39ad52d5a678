"""Letting compiled code call the methods of a NamedTuple.

A `jitclass`, or a function that is passed as an argument, would do the same but defeat Numba's disk cache.
"""

import inspect
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

from numba.core import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, lower_getattr_generic

from zorun._numba.functions import helper
from zorun._numba.references import Reference
from zorun.version import is_built_in

T = TypeVar("T")

_methods: dict[tuple[type, str], FunctionType] = {}


def methods_of(cls: type) -> dict[str, FunctionType]:
    """Return the methods that were written for a NamedTuple class, by name and as plain Python functions."""
    methods = {}
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        function = getattr(member, "py_func", member)
        if isinstance(function, FunctionType) and not name.startswith("__") and function.__module__ != "collections":
            methods[name] = function
    return methods


def compilable(cls: type[T]) -> type[T]:
    """Let compiled code call the methods of the NamedTuple class `cls`."""
    for name, function in methods_of(cls).items():
        _methods.setdefault((cls, name), function)
    return cls


@infer_getattr
class _MethodLookup(AttributeTemplate):
    """Finds a method by the tuple's class. Numba's `overload_method` knows only one method for each name."""

    key = types.BaseNamedTuple

    def generic_resolve(self, kind: Any, name: str) -> Any:
        function = _methods.get((kind.instance_class, name))
        return function and types.BoundFunction(_call_template(function), kind)


@infer_getattr
class _ReferenceMethodLookup(_MethodLookup):
    key = Reference


@infer_getattr
class _StaticMethodLookup(AttributeTemplate):
    """Finds a static method of one of zorun's own tuple classes, such as `Batch.of`."""

    key = types.NamedTupleClass

    def generic_resolve(self, kind: Any, name: str) -> Any:
        member = inspect.getattr_static(kind.instance_class, name, None)
        if not (isinstance(member, staticmethod) and is_built_in(kind.instance_class)):
            return None
        function = helper(member.__func__)
        self.context.refresh()
        return self.context.resolve_value_type(function)


@lower_getattr_generic(types.NamedTupleClass)
def _static_method(target: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    """Return nothing of use, since the type alone says which function it is."""
    return target.get_dummy_value()


@cache
def _call_template(function: FunctionType) -> type:
    helper(function)

    class Call(AbstractTemplate):
        key = (function, "method")

        def generic(self, args: Any, keywords: Any) -> Any:
            self.context.refresh()
            found = self.context.resolve_value_type(function).get_call_type(self.context, (self.this, *args), keywords)
            return found.replace(pysig=inspect.signature(function)).as_method()

    @lower_builtin(Call.key, types.VarArg(types.Any))
    def call(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = target.typing_context.resolve_value_type(function)
        implementation = target.get_function(callee, callee.get_call_type(target.typing_context, signature.args, {}))
        target.add_linking_libs(getattr(implementation, "libs", ()))
        if len(args) < len(signature.args):
            # Numba drops a receiver that is falsy, as a method without options is.
            args = (target.get_constant_undef(signature.args[0]), *args)
        return implementation(builder, args)

    return Call
