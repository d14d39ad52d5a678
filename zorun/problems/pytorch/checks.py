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
SHIFT = 0.01


def check_loss(loss: ModelLoss, x: Vector, n: int) -> list[str]:
    """Try `loss` near x, which this changes, on a few of its `n` rows. Return the warnings, or raise an InputError."""

    def value_on(rows: np.ndarray) -> float:
        with seeded(0):
            return loss.mean(x, [rows])

    name = name_of(loss.function)
    rows, other_rows = np.random.default_rng(0).integers(n, size=(2, 4))
    at_start = value_on(rows)
    SeededDirection(x.size, 0, tables().normal, 0, x.size).move(x, SHIFT)
    value = value_on(rows)
    if not (value and math.isfinite(value)):
        return []
    if not math.isclose(value_on(rows), value, rel_tol=1e-5):
        return [
            f"{name} gave two values for the same weights and rows, and such noise swamps a method's differences. "
            "Draw any random numbers from PyTorch's global generator, which gives the same ones throughout a step"
        ]
    if math.isclose(value_on(np.tile(rows, 2)), 2 * value, rel_tol=1e-3):
        raise InputError(f"{name} returns the sum of its rows' losses, but it must return their mean")
    found = []
    if value == at_start:
        found.append(f"{name} did not change with the trainable weights. Does it call the model that zorun was given?")
    if sorted(rows) != sorted(other_rows) and value_on(other_rows) == value:
        found.append(f"{name} gave the same value for other rows. If it ignores its rows, the counted costs are wrong")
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
