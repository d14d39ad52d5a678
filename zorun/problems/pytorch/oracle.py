"""The oracle of a PyTorch model: values along a direction without a second vector, and gradients by autograd."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import torch

from zorun.methods.base import Vector
from zorun.methods.batches import BatchOrRows, checked_batch, is_everything
from zorun.methods.device_vector import for_storing
from zorun.methods.samplers.base import Sampler
from zorun.methods.seeded import SeededDirection
from zorun.problems.base import GRADIENTS, Meter, Problem
from zorun.problems.black_box.oracle import BlackBox
from zorun.problems.pytorch import state
from zorun.problems.pytorch.loss import Chunks, ModelLoss, shuffled_chunks
from zorun.problems.pytorch.vector import as_tensor, stored_copy

# Shifting x there and back leaves a rounding error in proportion to the shift. Beyond these, x comes back from a copy.
LARGEST_SHIFT, LARGEST_SHIFT_IN_HALF_PRECISION = 5.0, 0.05


class Moves(Protocol):
    """A direction s, of which the oracle needs only that it can shift a point."""

    def move(self, x: Vector, length: float, /) -> None:
        """Take the step x ← x + length·s, in place."""


class RunSettings(NamedTuple):
    """How the runs on a model go about their work.

    Attributes:
        chunk_rows: How many rows the loss gets at once, of a batch of all the rows.
        may_copy_x: Whether x is so short that a second copy of it does not matter.
        keep_weights: Whether a run stores its final weights.
    """

    chunk_rows: int
    may_copy_x: bool
    keep_weights: bool


class TorchOracle(BlackBox):
    """The oracle of `problem`, whose objective is `loss`.

    If the loss draws from PyTorch's generators, it draws the same numbers at every point of one step, as it gets the
    same rows. Their seed comes from `rng`.
    """

    rng: np.random.Generator

    def __init__(
        self,
        problem: Problem,
        loss: ModelLoss,
        settings: RunSettings,
        meter: Meter,
        rng: np.random.Generator,
        stores_weights: bool,
    ) -> None:
        super().__init__(problem, meter)
        self.loss, self.model, self.settings = loss, loss.model, settings
        self.rng, self.n, self.penalty = rng, problem.n, problem.penalty
        self.seed = np.array([rng.integers(2**32)])
        self.stores_weights = stores_weights
        self.has_drawn = np.zeros(1, bool)
        # The lowest score of a checkpoint so far, and the artifacts with the model's weights there.
        self.best_score = np.full(1, math.inf)
        self.best: dict[str, np.ndarray] = {}

    def blocks(self, x: Vector) -> list[tuple[str, torch.Tensor]]:
        """Return the name of each trainable parameter, with its part of x as a tensor that is a view of x."""
        return self.model.blocks(x)

    def is_exact(self, batch: BatchOrRows) -> bool:
        if not super().is_exact(batch) or self.has_drawn[0]:
            return False
        # A layer in training mode may change its buffers, and with them the function, as spectral norm does.
        return not any(module.training and module._buffers for module in self.model.module.modules())

    def value(self, x: Vector, batch: BatchOrRows) -> float:
        return self._value(x, self.charged_rows(batch, 1))

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        return [self._value(point, rows) for point in points]

    def evaluate_along(self, x: Vector, s: Vector, steps: tuple[float, ...], rows: np.ndarray) -> list[float]:
        return [self._value(x + step * s if step else x, rows) for step in steps]

    def probe(self, x: Vector, s: Moves, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        rows = self.charged_rows(batch, len(steps))
        is_copied = self.settings.may_copy_x or not self._is_small_shift(x, s, steps)
        values = (self._values_from_a_copy if is_copied else self._values_there_and_back)(x, s, steps, rows)
        self.compare(*values[:2])
        return tuple(values)

    def central_differences(self, x: Vector, mu: float, batch: BatchOrRows) -> Vector:
        rows = self.charged_rows(batch, 2 * x.size)
        ahead, behind = np.empty((2, x.size))
        for j, entry in enumerate(x):
            x[j] = entry + mu
            ahead[j] = self._value(x, rows)
            x[j] = entry - mu
            behind[j] = self._value(x, rows)
            x[j] = entry
        return self.checked_quotients(ahead, behind, mu).astype(np.float32)

    def gradient(self, x: Vector, batch: BatchOrRows) -> Vector:
        g = np.zeros_like(x)
        self.gradient_into(g, x, batch)
        return g

    def gradient_into(self, g: Vector, x: Vector, batch: BatchOrRows) -> None:
        """Write the gradient at x on `batch` into g."""
        rows = checked_batch(batch, self.n).rows
        self.charge(GRADIENTS, rows.size)
        with self._as_in_this_step(rows) as chunks:
            self.loss.write_gradient(g, x, chunks)

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        self.seed[0] = self.rng.integers(2**32)

    def keep_if_best(self, x: Vector, score: float) -> None:
        """Keep the model as it is at x, if no earlier checkpoint had such a low `score`."""
        if self.stores_weights and score < self.best_score[0]:
            self.best_score[0] = score
            self.best = self._weights("best", stored_copy(as_tensor(x)))

    def artifacts(self, x: Vector | None) -> dict[str, np.ndarray]:
        if x is None or not (self.stores_weights and self.settings.keep_weights):
            return self.best
        return self._weights("final", for_storing(x)) | self.best

    def changing(self) -> dict[str, object]:
        return super().changing() | {"seed": self.seed, "has_drawn": self.has_drawn, "best_score": self.best_score}

    def can_pause(self) -> bool:
        return state.can_be_saved(self.model)

    def save(self) -> dict[str, np.ndarray]:
        return {"model": state.saved(self.model), **self.best}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        state.load(self.model, saved["model"])
        self.best = {name: array for name, array in saved.items() if name.startswith("best")}

    def _weights(self, name: str, x: np.ndarray) -> dict[str, np.ndarray]:
        """Return the artifacts from which `load_model` makes the model as it is now, with the weights x."""
        changes = state.saved(self.model)
        return {name: x, f"{name}_state": changes} if changes.size else {name: x}

    def _is_small_shift(self, x: Vector, s: Moves, steps: Sequence[float]) -> bool:
        largest_entry = s.largest_entry(x) if isinstance(s, SeededDirection) else 1.0
        limit = LARGEST_SHIFT if as_tensor(x).element_size() > 2 else LARGEST_SHIFT_IN_HALF_PRECISION
        return all(abs(step) * largest_entry <= limit for step in steps)

    def _values_from_a_copy(self, x: Vector, s: Moves, steps: Sequence[float], rows: np.ndarray) -> list[float]:
        """Shift x to each point, and each time put it back exactly."""
        start, values = copy.copy(x), []
        for step in steps:
            try:
                if step:
                    s.move(x, step)
                values.append(self._value(x, rows))
            finally:
                x[:] = start
        return values

    def _values_there_and_back(self, x: Vector, s: Moves, steps: Sequence[float], rows: np.ndarray) -> list[float]:
        """Shift x from one point to the next, and then back, unless the method's own move will do that."""
        values, offset = [], 0.0
        try:
            for step in steps:
                if step != offset:
                    s.move(x, step - offset)
                offset = step
                values.append(self._value(x, rows))
        finally:
            if isinstance(s, SeededDirection) and s.is_followed_by_move:
                s.offset = offset
            elif offset:
                s.move(x, -offset)
        return values

    def _value(self, x: Vector, rows: np.ndarray) -> float:
        with self._as_in_this_step(rows) as chunks:
            return self.loss.value(x, chunks)

    @cached_property
    def _all_rows(self) -> Chunks:
        return shuffled_chunks(self.n, self.n, self.settings.chunk_rows)

    @contextmanager
    def _as_in_this_step(self, rows: np.ndarray) -> Iterator[Chunks]:
        """Within the block, the random numbers are the step's. Yield `rows` in chunks."""
        with self.loss.seeded(int(self.seed[0])):
            if not is_everything(rows, self.n):
                # A minibatch goes to the loss whole, since its size is the user's choice.
                yield [rows]
                return
            before = self.loss.random_states()
            yield self._all_rows
            self.has_drawn[0] |= not all(map(torch.equal, self.loss.random_states(), before))
