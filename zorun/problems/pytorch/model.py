"""A PyTorch model that computes with the weights in any flat vector, and is unchanged afterwards."""

import hashlib
import itertools
import mmap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import torch
from torch.nn import Module

from zorun import large_arrays
from zorun.errors import InputError, OptionError
from zorun.methods.base import Vector

# PyTorch's matrix products round differently at different addresses, unless those are multiples of this.
ALIGNMENT = 64
# A message lists at most so many of a model's parameters.
MOST_NAMES = 8


class FlatModel:
    """The `module`, with the parameters that `patterns` name as one vector. It computes with so many `threads`.

    Attributes:
        trainable: Those parameters, each only once if it is tied.
        dim: The length of the vector.
    """

    def __init__(self, module: Module, patterns: Sequence[str] | None, threads: int) -> None:
        if not isinstance(module, Module):
            raise OptionError("model", f"it must be a torch.nn.Module, but it is a {type(module).__name__}")
        _check_tensors(module)
        self.module, self.threads = module, threads
        self.trainable = _select_parameters(module, patterns)
        self.sizes = [parameter.numel() for parameter in self.trainable]
        self.dim = sum(self.sizes)
        self.parameters, self.buffers = list(module.parameters()), list(module.buffers())
        self.modules = list(module.modules())
        self._buffers_by_place = {
            (owner, name): buffer
            for owner in self.modules
            for name, buffer in owner.named_buffers(recurse=False, remove_duplicate=False)
        }
        chosen = set(self.trainable)
        self.is_trainable = [parameter in chosen for parameter in self.parameters]
        self._own_weights = self._set_weights_aside()

    def own_weights(self) -> Vector:
        """Return a new vector with the weights that the model came with."""
        return aligned_copy(self._own_weights)

    @contextmanager
    def holding(self, x: Vector, tracks_gradients: bool = False) -> Iterator[None]:
        """Within the block, the model is in eval mode, and its trainable parameters are views of x.

        Afterwards it has its own weights, buffers and modes again. If the block writes to a parameter, that would
        change x or the model, and so raises an InputError.
        """
        tensors = [*self.trainable, *self.buffers]
        own_data = [tensor.data for tensor in tensors]
        own_modes = [module.training for module in self.modules]
        own_needs = [parameter.requires_grad for parameter in self.parameters]
        own_threads = torch.get_num_threads()
        versions = [parameter._version for parameter in self.parameters]
        try:
            _set_data(tensors, [*self._views_of(x), *(buffer.clone() for buffer in self.buffers)])
            self._configure([False] * len(self.modules), self.is_trainable, self.threads)
            with torch.set_grad_enabled(tracks_gradients):
                yield
        finally:
            _set_data(tensors, own_data)
            self._configure(own_modes, own_needs, own_threads)
            for (owner, name), buffer in self._buffers_by_place.items():
                if getattr(owner, name) is not buffer:
                    setattr(owner, name, buffer)
        self._refuse_changes_since(versions)

    def load(self, x: Vector) -> Module:
        """Make x the model's own weights, and return the model."""
        for parameter, part in zip(self.trainable, self._views_of(x), strict=True):
            parameter.data.copy_(part)
        return self.module

    def write_gradient(self, loss: torch.Tensor, g: Vector, adds: bool) -> None:
        """Write the gradient of `loss` into g, or with `adds` add it to g. The model must be `holding` a point."""
        parts = torch.autograd.grad(loss, self.trainable, allow_unused=True)
        for target, part in zip(torch.from_numpy(g).split(self.sizes), parts, strict=True):
            if not adds:
                target.zero_()
            if part is not None:
                target += part.to_dense().reshape(-1).to(target)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of its weights and buffers, and of which of them are trainable."""
        checksum = hashlib.sha256(repr(self.is_trainable).encode())
        frozen = [parameter for parameter, is_in in zip(self.parameters, self.is_trainable, strict=True) if not is_in]
        for array in itertools.chain([self._own_weights], map(_bytes_of, [*frozen, *self.buffers])):
            for piece in large_arrays.pieces_of(array):
                checksum.update(piece)
        return checksum.hexdigest()[:20]

    def bytes_of_copies(self) -> int:
        """Return the memory of the trainable parameters that cannot be views of x, and so are copies of it."""
        return sum(each.nbytes for each in self.trainable if each.is_cpu and each.dtype != torch.float32)

    def _views_of(self, x: Vector) -> list[torch.Tensor]:
        """Return the part of x for each trainable parameter. For another type or device, that is a copy."""
        if x.shape != (self.dim,):
            raise ValueError(f"a point must have the model's {self.dim} trainable weights, but its shape is {x.shape}")
        parts = torch.from_numpy(x if is_ready_for_torch(x) else aligned_copy(x)).split(self.sizes)
        return [part.view(each.shape).to(each) for part, each in zip(parts, self.trainable, strict=True)]

    def _refuse_changes_since(self, versions: list[int]) -> None:
        """PyTorch raises a tensor's version whenever it is changed in place."""
        for k, parameter in enumerate(self.parameters):
            if parameter._version != versions[k]:
                name, _ = list(self.module.named_parameters())[k]
                raise InputError(
                    f"your loss or metrics changed the parameter {name} in place, as an Embedding with max_norm does. "
                    "Only the method may change the weights"
                )

    def _configure(self, modes: Sequence[bool], needs_gradient: Sequence[bool], threads: int) -> None:
        for module, is_training in zip(self.modules, modes, strict=True):
            # `eval()` may do more than this. Some layers merge their adapters into their weights there.
            if module.training != is_training:
                module.training = is_training
        for parameter, is_needed in zip(self.parameters, needs_gradient, strict=True):
            parameter.requires_grad = is_needed
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)

    def _set_weights_aside(self) -> Vector:
        """Return a copy of the trainable weights. Large ones move to a file, so that only a run's x takes memory."""
        parts = (each.detach().to("cpu", torch.float32).reshape(-1).numpy() for each in self.trainable)
        if 4 * self.dim < large_arrays.LARGE:
            return np.concatenate(list(parts))
        with large_arrays.temporary_file(part.data for part in parts) as file:
            for_runs = np.frombuffer(large_arrays.mapped(file), np.float32)
            # The user may still change the model, which must reach neither the file nor the runs.
            for_model = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), np.float32)
        for parameter, part in zip(self.trainable, np.split(for_model, np.cumsum(self.sizes)[:-1]), strict=True):
            if parameter.is_cpu and parameter.dtype == torch.float32 and parameter.is_contiguous():
                # As views of one tensor, each parameter would take all the others with it into a pickle.
                parameter.data = torch.from_numpy(part).view(parameter.shape)
        return for_runs


def aligned_copy(x: Vector) -> Vector:
    """Return a copy of x that `is_ready_for_torch`."""
    room = np.empty(4 * x.size + ALIGNMENT, np.uint8)
    first = -room.ctypes.data % ALIGNMENT
    copy = room[first : first + 4 * x.size].view(np.float32)
    large_arrays.copy_into(copy, x)
    return copy


def is_ready_for_torch(x: Vector) -> bool:
    """Return whether a model's parameters can be views of x."""
    return x.dtype == np.float32 and x.flags.carray and x.ctypes.data % ALIGNMENT == 0


def _bytes_of(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().to_dense().cpu().contiguous().reshape(-1).view(torch.uint8).numpy()


def _set_data(tensors: Iterable[torch.Tensor], contents: Iterable[torch.Tensor]) -> None:
    for tensor, content in zip(tensors, contents, strict=True):
        tensor.data = content


def _select_parameters(module: Module, patterns: Sequence[str] | None) -> list[torch.nn.Parameter]:
    """Return the parameters that the `patterns` name, under any of their names, or else those with `requires_grad`."""
    named = dict(module.named_parameters(remove_duplicate=False))
    names = [name for name in named if named[name].requires_grad] if patterns is None else []
    for pattern in patterns or ():
        matches = [name for name in named if fnmatchcase(name, pattern)]
        if not matches:
            some = ", ".join([*named][:MOST_NAMES]) + (", …" if len(named) > MOST_NAMES else "")
            raise OptionError("trainable", f"'{pattern}' does not match the whole name of any parameter: {some}")
        names += matches
    for name in names:
        if not named[name].is_floating_point():
            raise OptionError("trainable", f"{name} holds {named[name].dtype}, but only real numbers can be optimised")
    chosen = {named[name] for name in names if named[name].numel()}
    if not chosen:
        raise OptionError("trainable", "the model has no trainable parameter")
    _refuse_shared_memory(module, chosen)
    return [parameter for parameter in module.parameters() if parameter in chosen]


def _check_tensors(module: Module) -> None:
    for name, tensor in itertools.chain(module.named_parameters(), module.named_buffers()):
        if torch.nn.parameter.is_lazy(tensor):
            raise OptionError("model", f"{name} has no shape yet, since its layer is lazy; call the model once first")
        if tensor.is_meta:
            raise OptionError("model", f"{name} is on the device 'meta', and so has no values; load the weights first")


def _refuse_shared_memory(module: Module, trainable: set[torch.nn.Parameter]) -> None:
    """Two tensors that only share their memory would be untied, since each trainable one gets its own part of x."""
    tensors = [*module.named_parameters(), *module.named_buffers()]
    dense = [(name, tensor) for name, tensor in tensors if tensor.layout == torch.strided and tensor.numel()]
    dense.sort(key=lambda pair: pair[1].data_ptr())
    for (name, first), (other_name, second) in itertools.pairwise(dense):
        overlaps = first.device == second.device and second.data_ptr() < first.data_ptr() + first.nbytes
        if overlaps and (first in trainable or second in trainable):
            raise OptionError(
                "model",
                f"{name} and {other_name} are two tensors that share their memory. To tie them, give both layers the "
                "same Parameter, as in `b.weight = a.weight`",
            )
