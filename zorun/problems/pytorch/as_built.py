"""A model as `build` left it, so that every run can start from there."""

import mmap
import weakref
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import torch
from torch.nn import Module
from torch.utils.weak import WeakIdKeyDictionary

from zorun import large_arrays

# PyTorch's matrix products round differently at different addresses, unless those are multiples of this.
ALIGNMENT = 64

# The device of each tensor that waits on the host. Two problems may share a model, and the second must know it too.
_devices: WeakIdKeyDictionary = WeakIdKeyDictionary()


def _device_of(tensor: torch.Tensor) -> torch.device:
    """Return the device on which the user has put `tensor`."""
    return _devices.get(tensor, tensor.device) if tensor.is_cpu else tensor.device


class Attributes:
    """What the modules of `module` hold now, apart from the values of their tensors.

    Attributes:
        containers: The dicts, lists and sets with their attributes, buffers and hooks, each beside a copy of it.
    """

    def __init__(self, module: Module) -> None:
        held = (value for each in module.modules() for value in (vars(each), *vars(each).values()))
        self.containers = [(each, each.copy()) for each in held if type(each) in (dict, OrderedDict, list, set)]

    def restore(self) -> None:
        """Give each container the content that it had."""
        for container, content in self.containers:
            if not has_the_same_objects(container, content):
                container.clear()
                (container.extend if isinstance(container, list) else container.update)(content)


class AsBuilt:
    """The parameters, buffers, modes and attributes that `module` has now. The tensors' values are kept on the host.

    Attributes:
        devices: The device of each parameter and buffer.
        modes: Whether each module is in training mode.
        attributes: All else that its modules hold.
    """

    def __init__(self, module: Module) -> None:
        self.devices = {tensor: _device_of(tensor) for tensor in (*module.parameters(), *module.buffers())}
        self._needs_gradient = {parameter: parameter.requires_grad for parameter in module.parameters()}
        self.modes = {each: each.training for each in module.modules()}
        self.attributes = Attributes(module)
        self._places: dict[torch.Tensor, tuple[int, torch.dtype, torch.Size]] = {}
        # A second copy of a large model must not take the memory in which that model computes.
        dense = [each for each, device in self.devices.items() if device.type == "cpu" and _is_one_block(each)]
        if sum(each.nbytes for each in dense) >= large_arrays.LARGE:
            self._file = large_arrays.temporary_file(self._laid_out(dense))
            weakref.finalize(self, self._file.close)
        others = (each for each in self.devices if each not in self._places)
        self._copies = {each: each.detach().to("cpu", copy=True) for each in others}

    def values_of(self, tensor: torch.Tensor) -> torch.Tensor:
        """Return the values that `tensor` had, on the host and only for reading."""
        return self._copies[tensor] if tensor in self._copies else self._within(self._private_mapping(), tensor)

    def restore(self, on_the_host: Collection[torch.Tensor]) -> None:
        """Make the model as it was, except that the tensors `on_the_host` do not go back to their GPU."""
        self.attributes.restore()
        for module, is_training in self.modes.items():
            # TorchScript keeps this outside the module's attributes.
            if module.training != is_training:
                module.training = is_training
        mapping = self._private_mapping() if self._places else None
        # All leave the GPU before any returns, so that it never holds the model twice.
        for tensor, device in self.devices.items():
            if mapping and tensor in self._places:
                tensor.data = self._within(mapping, tensor)
            else:
                tensor.data = self._copies[tensor].to(copy=device.type == "cpu")
        for tensor, device in self.devices.items():
            if tensor in on_the_host:
                _devices[tensor] = device
            else:
                _devices.pop(tensor, None)
                tensor.data = tensor.data.to(device)
        for parameter, is_needed in self._needs_gradient.items():
            parameter.requires_grad = is_needed

    def _laid_out(self, tensors: Iterable[torch.Tensor]) -> Iterator[bytes | memoryview]:
        offset = 0
        for tensor in tensors:
            padding = -tensor.nbytes % ALIGNMENT
            yield from (parts_of(tensor)[0].numpy().data, bytes(padding))
            self._places[tensor] = offset, tensor.dtype, tensor.shape
            offset += tensor.nbytes + padding

    def _private_mapping(self) -> mmap.mmap:
        """It takes memory only where it is read, and a write to it does not reach the file."""
        return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_COPY)

    def _within(self, mapping: mmap.mmap, tensor: torch.Tensor) -> torch.Tensor:
        offset, dtype, shape = self._places[tensor]
        return torch.frombuffer(mapping, dtype=dtype, count=shape.numel(), offset=offset).view(shape)


def has_the_same_objects(first: Any, second: Any) -> bool:
    """Return whether two dicts, lists or sets hold the very same objects. Comparing tensors by value would raise."""
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(value is second[key] for key, value in first.items())
    return first == second if isinstance(first, set) else list(map(id, first)) == list(map(id, second))


def parts_of(tensor: torch.Tensor) -> list[torch.Tensor]:
    """Return the bytes of `tensor` on the host: its values, and if it is sparse, their indices."""
    parts = [tensor.detach()]
    if tensor.layout != torch.strided:
        coordinates = tensor.detach().to_sparse_coo().coalesce()
        parts = [coordinates.indices(), coordinates.values()]
    return [part.cpu().contiguous().view(-1).view(torch.uint8) for part in parts]


def _is_one_block(tensor: torch.Tensor) -> bool:
    return tensor.layout == torch.strided and tensor.is_contiguous() and tensor.numel() > 0
