"""Choosing the parameters of a model that make up x, and refusing a model whose tensors cannot."""

import itertools
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import torch
from torch.nn import Module

from zorun.errors import OptionError

# A message lists at most so many of a model's parameters.
MOST_NAMES = 8


def listed(names: Iterable[str]) -> str:
    """Return the first few of the `names` of parameters, for a message."""
    every = list(names)
    return ", ".join(every[:MOST_NAMES]) + (f" and {len(every) - MOST_NAMES} more" if len(every) > MOST_NAMES else "")


def trainable_parameters(module: Module, patterns: Sequence[str] | None) -> dict[str, torch.nn.Parameter]:
    """Return the parameters that the `patterns` name, under any of their names, or else those with `requires_grad`.

    A tied parameter is there once, under its first name.
    """
    if not isinstance(module, Module):
        raise OptionError("model", f"it must be a torch.nn.Module, but it is a {type(module).__name__}")
    _check_tensors(module)
    named = dict(module.named_parameters(remove_duplicate=False))
    names = [name for name in named if named[name].requires_grad] if patterns is None else []
    for pattern in patterns or ():
        matches = [name for name in named if fnmatchcase(name, pattern)]
        if not matches:
            some = listed(named)
            raise OptionError("trainable", f"'{pattern}' does not match the whole name of any parameter: {some}")
        names += matches
    for name in names:
        if not named[name].is_floating_point():
            raise OptionError("trainable", f"{name} holds {named[name].dtype}, but only real numbers can be optimised")
    chosen = {named[name] for name in names if named[name].numel()}
    if not chosen:
        raise OptionError("trainable", "the model has no trainable parameter")
    _refuse_shared_memory(module, chosen)
    return {name: parameter for name, parameter in module.named_parameters() if parameter in chosen}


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
