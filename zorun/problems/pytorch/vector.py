"""x on a GPU, or in another type than float32: a flat tensor that behaves as a NumPy array.

Arithmetic among such vectors and numbers, slices and `zeros_like` stay on the device. They give at least float32, so
that a method's sums are rounded to half precision only when they are written to x. All else works by copying x to
the host.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import torch
from numpy.lib.mixins import NDArrayOperatorsMixin

from zorun import large_arrays
from zorun.methods.base import Vector
from zorun.methods.device_vector import DeviceVector
from zorun.problems.pytorch import entries as seeded_entries
from zorun.problems.pytorch.entries import slices_of

ARITHMETIC: dict[np.ufunc, Callable[..., torch.Tensor]] = {
    np.add: torch.add,
    np.subtract: torch.sub,
    np.multiply: torch.mul,
    np.divide: torch.div,
    np.negative: torch.neg,
    np.power: torch.pow,
    np.sqrt: torch.sqrt,
    np.absolute: torch.abs,
    np.maximum: torch.maximum,
    np.minimum: torch.minimum,
}


def as_vector(tensor: torch.Tensor) -> Vector:
    """Return the flat `tensor` as methods get it, which is a NumPy array if it has float32 on the CPU."""
    return tensor.numpy() if tensor.is_cpu and tensor.dtype == torch.float32 else cast(Vector, TensorVector(tensor))


def as_tensor(x: Any) -> torch.Tensor:
    """Return a tensor that shares the memory of x. If x cannot be written to or is scattered, it is a copy."""
    return x.tensor if isinstance(x, TensorVector) else torch.from_numpy(np.require(x, requirements=["C", "W"]))


def stored_copy(tensor: torch.Tensor) -> np.ndarray:
    """Return an exact copy of the flat `tensor` on the host. A large one is kept in a file, and takes no memory."""
    kind = torch.float32 if tensor.dtype == torch.bfloat16 else tensor.dtype
    if tensor.nbytes < large_arrays.LARGE:
        return tensor.to("cpu", kind, copy=True).numpy()
    pieces = (tensor[piece].to("cpu", kind).numpy().data for piece in slices_of(tensor))
    return np.frombuffer(large_arrays.spilled(pieces), _numpy_type(kind))


class TensorVector(DeviceVector, NDArrayOperatorsMixin):
    """A `DeviceVector` around the flat `tensor`. Its `dtype` is that of its arithmetic, since NumPy lacks bfloat16."""

    ndim = 1

    def __init__(self, tensor: torch.Tensor) -> None:
        self.tensor = tensor
        self.size, self.shape, self.nbytes = len(tensor), (len(tensor),), tensor.nbytes
        self._precision = torch.promote_types(tensor.dtype, torch.float32)
        self.dtype = _numpy_type(self._precision)

    def pieces(self) -> list[slice]:
        return slices_of(self.tensor)

    def add_entries(self, length: float, seed: int, signs: bool) -> None:
        seeded_entries.add_entries(self.tensor, length, seed, signs)

    def sum_of_squares(self, seed: int) -> float:
        return seeded_entries.sum_of_squares(self.tensor, seed)

    def for_storing(self) -> np.ndarray:
        return stored_copy(self.tensor)

    def __copy__(self) -> "TensorVector":
        return TensorVector(self.tensor.clone())

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[float]:
        return iter(np.asarray(self))

    def __getitem__(self, index: Any) -> Any:
        if _is_forward_slice(index):
            return TensorVector(self.tensor[index])
        if isinstance(index, int | np.integer):
            return self.dtype.type(self.tensor[index].item())
        return _on_the_host(np.ndarray.__getitem__, self, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        if _is_forward_slice(index) or isinstance(index, int | np.integer):
            self.tensor[index] = as_tensor(value)
        else:
            _on_the_host(np.ndarray.__setitem__, self, index, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"x has no attribute '{name}'. For its tensors, use oracle.blocks(x)")
        member = getattr(np.ndarray, name)
        return partial(_on_the_host, member, self) if callable(member) else getattr(np.asarray(self), name)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        array = self.tensor.to("cpu", self._precision, copy=True).numpy()
        # Whoever has not asked for a copy may write to it, and expect x to change.
        if not copy:
            array.flags.writeable = False
        return array

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = (), **options: Any) -> Any:
        has_no_array = all(isinstance(each, TensorVector | int | float | np.floating) for each in (*inputs, *out))
        is_alike = len({each.size for each in (*inputs, *out) if isinstance(each, TensorVector)}) == 1
        if not (ufunc in ARITHMETIC and method == "__call__" and has_no_array and is_alike and not options):
            operands = (*inputs, *out) if method == "__call__" else inputs
            options |= {"out": out[0]} if out and method != "__call__" else {}
            return _on_the_host(getattr(ufunc, method), *operands, **options)
        if not out:
            return TensorVector(ARITHMETIC[ufunc](*(_operand(each, slice(None)) for each in inputs)))
        is_overlapping = any(_is_shifted_view(each, out[0]) for each in inputs)
        for piece in [slice(None)] if is_overlapping else out[0].pieces():
            out[0].tensor[piece] = ARITHMETIC[ufunc](*(_operand(each, piece) for each in inputs))
        return out[0]

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.zeros_like and len(arguments) == 1 and not keywords:
            return TensorVector(torch.zeros_like(self.tensor, dtype=self._precision))
        if function is np.shape:
            return self.shape

        def plain(*arguments: Any, **keywords: Any) -> Any:
            """NumPy's own code, which does not ask the vectors again that a list among the arguments may hold."""
            return np.empty(0).__array_function__(function, (np.ndarray,), arguments, keywords)

        return _on_the_host(plain, *arguments, **keywords)


def _on_the_host(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call `function` with a copy of each `TensorVector` among its arguments, and write back any that it changes."""
    vectors = {id(each): each for each in (*arguments, *keywords.values()) if isinstance(each, TensorVector)}
    before = {key: np.asarray(vector) for key, vector in vectors.items()}
    copies = {key: array.copy() for key, array in before.items()}
    keywords = {name: copies.get(id(each), each) for name, each in keywords.items()}
    result = function(*(copies.get(id(each), each) for each in arguments), **keywords)
    for key, copy in copies.items():
        if not np.array_equal(copy, before[key]):
            vectors[key][:] = copy
        if result is copy:
            return vectors[key]
    # Writing to a view of a copy would be lost, so it is refused.
    for array in result if isinstance(result, list | tuple) else [result]:
        if isinstance(array, np.ndarray) and any(np.may_share_memory(array, copy) for copy in copies.values()):
            array.flags.writeable = False
    return result


def _operand(value: Any, piece: slice) -> torch.Tensor:
    if isinstance(value, TensorVector):
        return value.tensor[piece].to(value._precision)
    return torch.tensor(float(value), dtype=torch.float64, device="cpu")


def _is_shifted_view(value: object, vector: TensorVector) -> bool:
    """Return whether `value` is another part of the memory that `vector` is a part of."""
    if not isinstance(value, TensorVector) or value.tensor.is_set_to(vector.tensor):
        return False
    return value.tensor.untyped_storage().data_ptr() == vector.tensor.untyped_storage().data_ptr()


def _is_forward_slice(index: object) -> bool:
    return index is ... or (isinstance(index, slice) and (index.step or 1) > 0)


def _numpy_type(kind: torch.dtype) -> np.dtype:
    return np.dtype(str(kind).removeprefix("torch."))
