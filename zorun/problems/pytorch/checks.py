"""Finding the usual mistakes in a user's loss before any run starts. None of them would raise an exception."""

import math

import numpy as np

from zorun.errors import InputError
from zorun.methods.base import Vector
from zorun.methods.seeded import SeededDirection, tables
from zorun.problems.pytorch.model import FlatModel
from zorun.problems.pytorch.oracle import ModelLoss, seeded
from zorun.problems.user_functions import name_of

# The loss is tried this far from the start in each weight. At the start, a layer of zeros may hide all the others.
SHIFT, FAR_SHIFT = 0.01, 1.0
# A loss with few values, such as an error rate, may look wrong on one batch by chance. A mistake shows on them all.
BATCHES, ROWS = 8, 4


def check_loss(loss: ModelLoss, x: Vector, n: int) -> list[str]:
    """Try `loss` near x, which this changes, on a few of its `n` rows. Return the warnings, or raise an InputError."""

    def value_on(rows: np.ndarray) -> float:
        with seeded(0):
            return loss.mean(x, [rows])

    def is_a_sum_on(rows: np.ndarray) -> bool:
        return math.isclose(value_on(np.tile(rows, 2)), 2 * value_on(rows), rel_tol=1e-3)

    name = name_of(loss.function)
    batches = np.random.default_rng(0).integers(n, size=(BATCHES, ROWS))
    direction = SeededDirection(x.size, 0, tables().normal, 0, x.size)
    at_start = value_on(batches[0])
    direction.move(x, SHIFT)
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
    if value == at_start:
        near = list(map(value_on, batches))
        direction.move(x, FAR_SHIFT)
        if list(map(value_on, batches)) == near:
            found.append(f"{name} did not change with the trainable weights. Does it call the model that zorun got?")
    return found


def check_mode(model: FlatModel) -> list[str]:
    """Return a warning if `model` has layers in training mode that compute differently in eval mode."""
    # A module of TorchScript has the name of its source under `original_name`.
    kinds = {getattr(each, "original_name", type(each).__name__) for each in model.modules if each.training}
    layers = ", ".join(sorted(kind for kind in kinds if "Dropout" in kind or "BatchNorm" in kind))
    warning = (
        f"the model has layers in training mode ({layers}), but zorun puts it into eval mode before each call. Unless "
        "your loss calls model.train(), dropout is off and batch norm uses its stored statistics. Call model.eval() "
        "in `build` to accept that"
    )
    return [warning] if layers else []
