"""Passing a large NamedTuple to compiled code, and within it, by its address.

Numba passes a tuple by value, with seven words for each array in it, and counts references to all those arrays in every
function. For an oracle, that takes long to compile, and makes a call take longer than a small step.
"""

from collections.abc import Iterator
from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, box, lower_getattr_generic, models, register_model, unbox
from numba.np.numpy_support import as_dtype

from zorun._numba.borrowing import drop_owners

T = TypeVar("T")

# The type of Numba's C function that describes a NumPy array to compiled code, without a reference count.
ADAPTOR = ir.FunctionType(cgutils.int32_t, [cgutils.voidptr_t, cgutils.voidptr_t])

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


@unbox(Reference)
def _from_python_tuple(kind: Reference, source: Any, c: Any) -> NativeValue:
    """Copy the fields of the tuple `source` to the stack. The caller keeps it alive, so its arrays are only borrowed.

    Numba's own code for a tuple has several branches for each field, and takes half as long to compile as a whole loop.
    """
    builder = c.builder
    whole = cgutils.alloca_once(builder, c.context.get_value_type(kind.referent))
    is_wrong, owned = cgutils.false_bit, []
    for member, item, pointer in _leaves(c, kind.referent, source, whole):
        if isinstance(member, types.Array):
            is_wrong = builder.or_(is_wrong, _borrow_array(c, member, item, pointer))
        else:
            native = c.unbox(member, item)
            builder.store(native.value, pointer)
            owned.append((member, native))
    with cgutils.if_unlikely(builder, is_wrong):
        c.pyapi.err_set_string("PyExc_TypeError", "an array is not of the type that the function was compiled for")

    def release() -> None:
        for member, native in owned:
            if native.cleanup:
                native.cleanup()
            c.context.nrt.decref(builder, member, native.value)

    return NativeValue(builder.bitcast(whole, cgutils.voidptr_t), is_error=c.pyapi.c_api_error(), cleanup=release)


def _leaves(c: Any, kind: Any, source: Any, pointer: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Yield the type, the Python object and the place of everything within nested tuples that is not itself one."""
    if not isinstance(kind, types.BaseTuple):
        yield kind, source, pointer
        return
    for position, member in enumerate(kind):
        item = c.pyapi.tuple_getitem(source, position)
        yield from _leaves(c, member, item, cgutils.gep_inbounds(c.builder, pointer, 0, position))


def _borrow_array(c: Any, kind: Any, source: Any, pointer: Any) -> Any:
    """Describe the array `source` at `pointer`. Return whether its items have the wrong size, as Numba tests."""
    adaptor = cgutils.get_or_insert_function(c.builder.module, ADAPTOR, "numba_adapt_ndarray")
    c.builder.call(adaptor, [source, c.builder.bitcast(pointer, cgutils.voidptr_t)])
    # For anything but an array, this is still the 0 that the stack was filled with.
    itemsize = c.context.make_helper(c.builder, kind, ref=pointer).itemsize
    return c.builder.icmp_signed("!=", itemsize, itemsize.type(as_dtype(kind.dtype).itemsize))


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
    content = builder.load(address)
    # Without this promise, a loop would read the field again after every write to an array. It holds because only the
    # wrapper for Python writes this memory, and Numba never inlines a function into its wrapper. So compiled code must
    # never make a Reference itself.
    content.set_metadata("invariant.load", builder.module.add_metadata([]))
    return drop_owners(target, builder, field, content)


@box(Reference)
def _as_python_tuple(kind: Reference, value: Any, c: Any) -> Any:
    """A user's method may hand the oracle to Python, in a block of `numba.objmode`."""
    whole = c.builder.load(_typed_pointer(c.context, c.builder, kind, value))
    return c.box(kind.referent, drop_owners(c.context, c.builder, kind.referent, whole))


def _typed_pointer(target: Any, builder: Any, kind: Reference, value: Any) -> Any:
    return builder.bitcast(value, target.get_value_type(kind.referent).as_pointer())
