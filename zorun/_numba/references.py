"""Passing a large NamedTuple to compiled code by its address.

Numba passes a tuple by value, with seven words for each array in it, and counts references to all those arrays in every
function. For an oracle, that takes long to compile, and makes a call take longer than a small step.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import box, lower_builtin, lower_getattr_generic, models, register_model, type_callable

from zorun._numba.intrinsics import drop_owners

T = TypeVar("T")

_classes: set[type] = set()


class Reference(types.Type):
    """The type of the address of a NamedTuple, which has the tuple's fields and methods. It owns none of its arrays."""

    def __init__(self, referent: Any) -> None:
        self.referent = referent
        self.instance_class = referent.instance_class
        super().__init__(f"&{referent}")

    @property
    def key(self) -> Any:
        return self.referent


register_model(Reference)(models.OpaqueModel)


def by_reference(cls: type[T]) -> type[T]:
    """Make a field of the NamedTuple class `cls` a reference too, when it is read through a reference."""
    _classes.add(cls)
    return cls


def reference_to(value: T) -> T:
    """Return the NamedTuple `value`. In compiled code, return a reference to it that lasts until the caller returns.

    The caller must be given `value` by code that keeps its arrays alive.
    """
    return value


type_callable(reference_to)(lambda context: lambda value: Reference(value))


@lower_builtin(reference_to, types.BaseNamedTuple)
def _store_on_the_stack(target: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, args[0]), cgutils.voidptr_t)


def _type_of_field(kind: Reference, name: str) -> Any:
    field = kind.referent[kind.referent.fields.index(name)]
    return Reference(field) if getattr(field, "instance_class", None) in _classes else field


@infer_getattr
class _FieldLookup(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return _type_of_field(kind, name) if name in kind.referent.fields else None


@lower_getattr_generic(Reference)
def _read_field(target: Any, builder: Any, kind: Reference, value: Any, name: str) -> Any:
    pointer = _typed_pointer(target, builder, kind, value)
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.referent.fields.index(name))
    field = _type_of_field(kind, name)
    if isinstance(field, Reference):
        return builder.bitcast(address, cgutils.voidptr_t)
    return drop_owners(target, builder, field, builder.load(address))


@box(Reference)
def _as_python_tuple(kind: Reference, value: Any, c: Any) -> Any:
    """A user's method may hand the oracle to Python, in a block of `numba.objmode`."""
    whole = c.builder.load(_typed_pointer(c.context, c.builder, kind, value))
    return c.box(kind.referent, drop_owners(c.context, c.builder, kind.referent, whole))


def _typed_pointer(target: Any, builder: Any, kind: Reference, value: Any) -> Any:
    return builder.bitcast(value, target.get_value_type(kind.referent).as_pointer())
