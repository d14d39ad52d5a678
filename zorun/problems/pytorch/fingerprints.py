"""Hashes of a model as it was built, by which the cache and `load_model` know it again."""

import hashlib
import itertools
from collections.abc import Iterable

import torch

from zorun.files import digest
from zorun.problems.pytorch.as_built import parts_of
from zorun.problems.pytorch.model import FlatModel


def of_model(model: FlatModel) -> str:
    """Return a hash of its tensors, its modes and its settings. Its device is left out, as the processor is."""
    built = model.as_built
    tensors = _checksum(model, map(built.values_of, built.devices))
    return digest([tensors, list(built.modes.values()), str(model.dtype), model.threads])


def of_earlier_results(model: FlatModel, log_rows: int, chunk_rows: int) -> list[str]:
    """Return the fingerprints that the problem may have in results that commit e07b440 stored."""
    built = model.as_built
    weights = (built.values_of(each).float() for each in model.trainable.values())
    others = (built.values_of(each).to_dense() for each in built.devices if each not in model.chosen)
    tensors = _checksum(model, itertools.chain(weights, others))
    return [digest([tensors, [log_rows, chunk_rows, keep_weights, model.threads]]) for keep_weights in (False, True)]


def _checksum(model: FlatModel, tensors: Iterable[torch.Tensor]) -> str:
    """Return a hash of which parameters of `model` are trainable, and of the values of `tensors`."""
    checksum = hashlib.sha256(repr([parameter in model.chosen for parameter in model.module.parameters()]).encode())
    for tensor in tensors:
        for part in parts_of(tensor):
            checksum.update(part.numpy().data)
    return checksum.hexdigest()[:20]
