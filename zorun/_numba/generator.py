"""A NumPy generator that is cheap to pass to compiled code."""

import ctypes
from functools import cached_property
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, overload_method, register_model, typeof_impl, unbox
from numba.np.random.generator_core import NumPyRandomGeneratorTypeModel

from zorun._numba.functions import INLINED
from zorun._numba.gaussian import fill_normal

# The fields of Numba's model of a bit generator, in the order of `FastGenerator.addresses`.
FIELDS = ("state_address", "state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")


class FastGenerator(np.random.Generator):
    """A Generator that enters compiled code quickly.

    Numba looks a plain one's addresses up through ctypes at each call, which takes longer than a small checkpoint.
    """

    @cached_property
    def addresses(self) -> tuple[int, ...]:
        """The addresses of its state and its functions, in the order of `FIELDS`."""
        interface = self.bit_generator.ctypes
        functions = interface.next_uint64, interface.next_uint32, interface.next_double
        pointers = [ctypes.c_void_p.from_buffer(function).value or 0 for function in functions]
        return interface.state_address, interface.state.value, *pointers


class _FastGeneratorType(types.NumPyRandomGeneratorType):
    pass


register_model(_FastGeneratorType)(NumPyRandomGeneratorTypeModel)
typeof_impl.register(FastGenerator)(lambda value, context: _FastGeneratorType("FastGenerator"))


@unbox(_FastGeneratorType)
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


@overload_method(_FastGeneratorType, "standard_normal", jit_options=INLINED, strict=False)
def _standard_normal(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    """Let a user's method have the quicker `fill_normal` for a vector, and leave any other call to Numba."""

    def vector(rng: Any, size: Any = None, dtype: Any = np.float64) -> np.ndarray:
        out = np.empty(size)
        fill_normal(rng, out)
        return out

    has_default_dtype = dtype is np.float64 or isinstance(dtype, types.Omitted)
    if isinstance(size, types.Integer) and has_default_dtype:
        return vector
    return lambda rng, size=None, dtype=np.float64: _as_plain_generator(rng).standard_normal(size, dtype)


@intrinsic
def _as_plain_generator(context: Any, rng: Any) -> Any:
    return types.npy_rng(rng), lambda target, builder, signature, args: args[0]
