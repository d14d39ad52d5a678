"""Finding the usual mistakes in a user's loss before any run starts. None of them would raise an exception."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import torch

from zorun.errors import InputError
from zorun.methods.base import Vector
from zorun.problems.pytorch.entries import slices_of
from zorun.problems.pytorch.loss import ModelLoss
from zorun.problems.pytorch.parameters import listed
from zorun.problems.user_functions import name_of

# The loss is tried this far from the start in each weight. At the start, a layer of zeros may hide all the others.
SHIFT, FAR_SHIFT = 0.01, 1.0
# A loss with few values, such as an error rate, may look wrong on one batch by chance. A mistake shows on them all.
BATCHES, ROWS = 8, 4


def check_loss(loss: ModelLoss, x: Vector, n: int) -> list[str]:
    """Try `loss` near x, which this changes, on a few of its `n` rows. Return the warnings, or raise an InputError."""

    def value_on(rows: np.ndarray) -> float:
        return loss.logged_value(x, [rows])

    def is_a_sum_on(rows: np.ndarray) -> bool:
        return math.isclose(value_on(np.tile(rows, 2)), 2 * value_on(rows), rel_tol=1e-3)

    name, every_name = name_of(loss.function), list(loss.model.trainable)
    batches = np.random.default_rng(0).integers(n, size=(BATCHES, ROWS))
    at_start = value_on(batches[0])
    _shift(loss, x, every_name, SHIFT)
    value = value_on(batches[0])
    if not (value and math.isfinite(value)):
        return []
    if not math.isclose(value_on(batches[0]), value, rel_tol=1e-5):
        return [
            f"{name} gave two values for the same weights and rows, and such noise swamps a method's differences. "
            "Draw any random numbers from PyTorch's global generator, which gives the same ones throughout a step"
        ]
    if all(map(is_a_sum_on, batches)):
        raise InputError(f"{name} returns the sum of its rows' losses, but it must return their mean")
    found = []
    if n > 1 and all(value_on(rows) == value for rows in batches[1:]):
        found.append(f"{name} gave the same value for other rows. If it ignores its rows, the counted costs are wrong")
    # Without a graph, a loss with few values could not show the effect of only some weights.
    suspects = _outside_the_graph(loss, x, batches) or (every_name if value == at_start else [])
    if suspects and not _have_an_effect(loss, x, suspects, batches):
        if suspects == every_name:
            found.append(
                f"{name} did not change with the trainable weights ({listed(suspects)}). Does it call the model that "
                "zorun got?"
            )
        else:
            found.append(
                f"these trainable weights have no effect on {name}, on the {batches.size} rows that zorun tried: "
                f"{listed(suspects)}. Is their layer unused, or an adapter that eval() has merged?"
            )
    return found


def _outside_the_graph(loss: ModelLoss, x: Vector, batches: np.ndarray) -> list[str]:
    """Return the trainable parameters that autograd finds in the loss of none of the `batches`, if it has a graph."""
    unseen = {parameter: name for name, parameter in loss.model.trainable.items()}
    # A loss for zeroth-order methods need not work with autograd, nor leave it the memory.
    with suppress(RuntimeError, InputError), loss.seeded(0), loss.model.computing_at(x, tracks_gradients=True):
        for rows in batches:
            for leaf in _leaves_of(loss.with_graph(rows)) if unseen else ():
                unseen.pop(leaf, None)
        return list(unseen.values())
    return []


def _leaves_of(result: torch.Tensor) -> Iterator[torch.Tensor]:
    """Yield the tensors that a backward pass from `result` would reach. The pass itself would double their memory."""
    waiting, seen = [result.grad_fn], set()
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen.add(node)
            waiting += [earlier for earlier, _ in node.next_functions]
            if hasattr(node, "variable"):
                yield node.variable


def _have_an_effect(loss: ModelLoss, x: Vector, names: list[str], batches: np.ndarray) -> bool:
    """Return whether a step's values change with the parameters of these `names`. Autograd cannot see past argmax."""

    def values() -> list[float]:
        with loss.seeded(0):
            return [loss.value(x, [rows]) for rows in batches]

    near = values()
    _shift(loss, x, names, FAR_SHIFT)
    return values() != near


def _shift(loss: ModelLoss, x: Vector, names: list[str], length: float) -> None:
    blocks = dict(loss.model.blocks(x))
    with loss.seeded(1):
        for name in names:
            weights = blocks[name].view(-1)
            for piece in slices_of(weights):
                weights[piece] += length * torch.randn_like(weights[piece])
