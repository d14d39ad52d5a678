"""A NumPy generator that is cheap to pass to compiled code, and quick to draw from there."""

import ctypes
from functools import cached_property
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, overload_method, register_model, typeof_impl, unbox
from numba.np.random.generator_core import NumPyRandomGeneratorTypeModel

from zorun._numba.functions import INLINED
from zorun._numba.pcg64 import has_known_layout, next_uniform

# The fields of Numba's model of a bit generator, in the order of `FastGenerator.addresses`.
FIELDS = ("state_address", "state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")


class FastGenerator(np.random.Generator):
    """A Generator on a PCG64 that enters compiled code quickly.

    Numba looks a plain one's addresses up through ctypes at each call, which takes longer than a small checkpoint.
    """

    @cached_property
    def addresses(self) -> tuple[int, ...]:
        """The addresses of its state and its functions, in the order of `FIELDS`."""
        if type(self.bit_generator) is not np.random.PCG64:
            raise TypeError("compiled code can only draw from a FastGenerator whose bit generator is a PCG64")
        interface = self.bit_generator.ctypes
        functions = interface.next_uint64, interface.next_uint32, interface.next_double
        pointers = [ctypes.c_void_p.from_buffer(function).value or 0 for function in functions]
        return interface.state_address, interface.state.value, *pointers


class FastGeneratorType(types.NumPyRandomGeneratorType):
    """Numba's type of a `FastGenerator`."""


register_model(FastGeneratorType)(NumPyRandomGeneratorTypeModel)
# Otherwise Numba takes it for a plain Generator, which gives the same numbers more slowly.
if has_known_layout():
    typeof_impl.register(FastGenerator)(lambda value, context: FastGeneratorType("FastGenerator"))


@unbox(FastGeneratorType)
def _unbox(kind: Any, source: Any, c: Any) -> NativeValue:
    """The caller keeps the generator alive, so nothing here owns it."""
    found = c.pyapi.object_getattr_string(source, "addresses")
    addresses = c.unbox(types.UniTuple(types.uintp, len(FIELDS)), found)
    c.pyapi.decref(found)
    bits = cgutils.create_struct_proxy(types.NumPyRandomBitGeneratorType("bit_generator"))(c.context, c.builder)
    for position, field in enumerate(FIELDS):
        setattr(bits, field, c.builder.extract_value(addresses.value, position))
    generator = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    generator.bit_generator, generator.parent = bits._getvalue(), source
    return NativeValue(generator._getvalue(), is_error=addresses.is_error)


@overload_method(FastGeneratorType, "random", jit_options=INLINED, strict=False)
def _random(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    """Draw a single number without a call, and leave any other request to Numba."""
    if is_left_out(size) and is_left_out(dtype):
        return lambda rng, size=None, dtype=np.float64: next_uniform(rng)
    return lambda rng, size=None, dtype=np.float64: as_plain_generator(rng).random(size, dtype)


def is_left_out(argument: Any) -> bool:
    """Return whether a call did not give this `argument` of an overload. Numba then passes its default, and no type."""
    return isinstance(argument, types.Omitted) or not isinstance(argument, types.Type)


@intrinsic
def as_plain_generator(context: Any, rng: Any) -> Any:
    """In compiled code, return the `FastGenerator` `rng` with Numba's own type, and so with Numba's own methods."""
    return types.npy_rng(rng), lambda target, builder, signature, args: args[0]
