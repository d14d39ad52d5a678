"""Using arrays that someone else keeps alive, without counting references to them.

Counting every array of a tuple up and down in each call would cost more than a step.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype


@intrinsic
def without_owners(context: Any, kind: Any) -> Any:
    """In compiled code, return the argument without reference counts for its arrays. The caller keeps them alive."""
    return kind(kind), lambda target, builder, signature, args: drop_owners(target, builder, kind, args[0])


def drop_owners(target: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit the code of `without_owners` for an LLVM `value` of the Numba type `kind`."""

    def drop_owner(kind: Any, value: Any) -> Any:
        if not isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
            target.nrt.incref(builder, kind, value)
            return value
        position = target.data_model_manager[kind].get_field_position
        fields = {"meminfo": cgutils.get_null_value(value.type.elements[position("meminfo")])}
        if _is_contiguous_vector(kind):
            # These follow from its type and its shape, so they need not be loaded, or kept in registers.
            itemsize = cgutils.intp_t(as_dtype(kind.dtype).itemsize)
            fields["itemsize"], fields["strides"] = itemsize, ir.Constant.literal_array([itemsize])
            fields["nitems"] = builder.extract_value(value, [position("shape"), 0])
        for name, field in fields.items():
            value = builder.insert_value(value, field, position(name))
        return value

    return _map_leaves(builder, kind, value, drop_owner)


def lend(target: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return `value` for a callee that begins with `without_owners`.

    The fields that it derives are left undefined, so that passing them costs nothing. The owner is passed as it is,
    because the callee may count a reference to it first.
    """

    def strip(kind: Any, value: Any) -> Any:
        if _is_contiguous_vector(kind):
            for name in ("itemsize", "strides", "nitems"):
                position = target.data_model_manager[kind].get_field_position(name)
                value = builder.insert_value(value, value.type.elements[position](ir.Undefined), position)
        return value

    return _map_leaves(builder, kind, value, strip)


def _is_contiguous_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C"


def _map_leaves(builder: Any, kind: Any, value: Any, change: Callable[[Any, Any], Any]) -> Any:
    """Return `value` after a `change` of everything within its nested tuples that is not itself one."""
    if not isinstance(kind, types.BaseTuple):
        return change(kind, value)
    for position, member in enumerate(kind):
        item = _map_leaves(builder, member, builder.extract_value(value, position), change)
        value = builder.insert_value(value, item, position)
    return value
