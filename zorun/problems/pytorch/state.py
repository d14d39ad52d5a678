"""What a run has changed in a model besides x, such as the statistics of batch norm, as bytes that can be stored."""

import io
import operator
from typing import Any

import numpy as np
import torch

from zorun.problems.pytorch.as_built import has_the_same_objects, parts_of
from zorun.problems.pytorch.model import FlatModel

# An attribute of one of these types can be saved, and is loaded without running any code.
SAVED_TYPES = (torch.Tensor, bool, int, float, str, type(None))


def saved(model: FlatModel) -> np.ndarray:
    """Return what has changed in `model`, in PyTorch's own format. It is empty if nothing has."""
    tensors, attributes, file = _changed_tensors(model), _changed_attributes(model) or {}, io.BytesIO()
    if tensors or attributes:
        torch.save({"tensors": tensors, "attributes": attributes}, file)
    return np.frombuffer(file.getvalue(), np.uint8)


def can_be_saved(model: FlatModel) -> bool:
    """Return whether `saved` has all the changes. Otherwise it has only those of the buffers and the parameters."""
    return _changed_attributes(model) is not None


def load(model: FlatModel, content: np.ndarray) -> None:
    """Make the changes in `content`, which came from `saved`, to `model`."""
    if not content.size:
        return
    # The run may have been on a GPU that this machine lacks.
    changes = torch.load(io.BytesIO(content.data), "cpu" if model.device.type == "cpu" else None, weights_only=True)
    for path, values in changes["tensors"].items():
        owner, name = _owner_of(model, path)
        if (tensor := getattr(owner, name, None)) is not None:
            tensor.data = values.to(tensor.device)
        else:
            owner.register_buffer(name, values)
    for path, value in changes["attributes"].items():
        setattr(*_owner_of(model, path), value)


def _changed_tensors(model: FlatModel) -> dict[str, torch.Tensor]:
    """Return the buffers and the frozen parameters that differ from those that `model` was built with, by name."""
    built = model.as_built

    def is_changed(tensor: torch.Tensor) -> bool:
        # Writing to `tensor.data` leaves no trace but in the values.
        return tensor not in built.devices or not all(
            map(torch.equal, parts_of(tensor), parts_of(built.values_of(tensor)))
        )

    named = (*model.module.named_parameters(), *model.module.named_buffers())
    return {name: tensor.detach() for name, tensor in named if tensor not in model.chosen and is_changed(tensor)}


def _changed_attributes(model: FlatModel) -> dict[str, Any] | None:
    """Return the attributes that its modules have set since `build`, by name, or None if any cannot be saved."""
    paths = {id(vars(module)): path for path, module in model.module.named_modules()}
    buffers = {id(module._buffers) for module in model.module.modules()}
    changed: dict[str, Any] = {}
    for now, then in model.as_built.attributes.containers:
        if id(now) in buffers or has_the_same_objects(now, then):
            continue
        if id(now) not in paths or then.keys() - now.keys():
            return None
        new = {name: value for name, value in now.items() if name not in then or value is not then[name]}
        changed |= {f"{paths[id(now)]}.{name}": value for name, value in new.items()}
    if any(type(value) not in SAVED_TYPES for value in changed.values()):
        return None
    return {name: value.detach() if torch.is_tensor(value) else value for name, value in changed.items()}


def _owner_of(model: FlatModel, path: str) -> tuple[torch.nn.Module, str]:
    owner, _, name = path.rpartition(".")
    return operator.attrgetter(owner)(model.module) if owner else model.module, name
