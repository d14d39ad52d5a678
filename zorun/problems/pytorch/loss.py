"""Calling a user's loss: on rows in chunks, and with given random numbers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch

from zorun.errors import InputError
from zorun.methods.base import Vector
from zorun.problems.pytorch.model import FlatModel
from zorun.problems.pytorch.parameters import listed
from zorun.problems.user_functions import name_of, one_number

# Rows that the loss gets one array at a time.
Chunks = list[np.ndarray]


def shuffled_chunks(n: int, rows: int, chunk_rows: int) -> Chunks:
    """Return so many `rows` of n in chunks that are the same each time.

    The data may be sorted by its label. A mean that weights its rows, or that is over their tokens, is then near the
    mean of the chunks' means only if the chunks are alike. They are equally long, as batch norm refuses one row.
    """
    chosen = np.random.default_rng(0).permutation(n)[:rows]
    return [np.sort(chunk) for chunk in np.array_split(chosen, -(-chosen.size // chunk_rows))]


class ModelLoss(NamedTuple):
    """A user's `function`, which takes an array of row indices and returns their mean loss, with its `model`."""

    model: FlatModel
    function: Callable[[np.ndarray], torch.Tensor]

    def value(self, x: Vector, chunks: Chunks) -> float:
        """Return the mean loss at x of the rows in `chunks`, as a step sees it."""
        with self.model.computing_at(x):
            return self._mean(chunks)

    def logged_value(self, x: Vector, chunks: Chunks) -> float:
        """Return it as the log sees it: in eval mode, and always with the same random numbers."""
        with self.seeded(0), self.model.evaluating_at(x):
            return self._mean(chunks)

    def write_gradient(self, g: Vector, x: Vector, chunks: Chunks) -> None:
        """Write the gradient of `value` into g."""
        with self.model.computing_at(x, tracks_gradients=True):
            for k, (rows, share) in enumerate(zip(chunks, _shares_of(chunks), strict=True)):
                self.model.write_gradient(share * self.with_graph(rows), g, adds=k > 0)

    def with_graph(self, rows: np.ndarray) -> torch.Tensor:
        """Return the loss of `rows` as a tensor that autograd can differentiate, or raise an InputError."""
        loss, name = self.function(rows.copy()), name_of(self.function)
        one_number(loss, name)
        if not (isinstance(loss, torch.Tensor) and loss.requires_grad):
            raise InputError(
                f"a first-order method needs the gradient of {name}, but autograd cannot trace its result to any "
                f"trainable parameter ({listed(self.model.trainable)}). Return the tensor itself, without item(), "
                "detach() or no_grad()"
            )
        return loss

    @contextmanager
    def seeded(self, seed: int) -> Iterator[None]:
        """Give PyTorch's generators this `seed` within the block. They are then put back, so that a run can pause."""
        outer_states = self.random_states()
        try:
            self._set_random_states([torch.Generator(each).manual_seed(seed).get_state() for each in self._devices()])
            yield
        finally:
            self._set_random_states(outer_states)

    def random_states(self) -> list[torch.Tensor]:
        """Return the states of the generators of the CPU and of the model's other devices."""
        others = (torch.get_device_module(device).get_rng_state(device) for device in self.model.accelerators)
        return [torch.get_rng_state(), *others]

    def _set_random_states(self, states: list[torch.Tensor]) -> None:
        torch.set_rng_state(states[0])
        for device, state in zip(self.model.accelerators, states[1:], strict=True):
            torch.get_device_module(device).set_rng_state(state, device)

    def _devices(self) -> list[torch.device]:
        return [torch.device("cpu"), *self.model.accelerators]

    def _mean(self, chunks: Chunks) -> float:
        values = [one_number(self.function(rows.copy()), name_of(self.function)) for rows in chunks]
        return float(np.dot(values, _shares_of(chunks))) if len(values) > 1 else values[0]


def _shares_of(chunks: Chunks) -> list[float]:
    total = sum(rows.size for rows in chunks)
    return [rows.size / total for rows in chunks]
