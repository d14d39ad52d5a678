"""The oracle of a PyTorch model: values along a direction without a second vector, and gradients by autograd."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch

from zorun.errors import InputError
from zorun.methods.base import Direction, Vector
from zorun.methods.batches import BatchOrRows, checked_batch, is_everything
from zorun.methods.samplers.base import Sampler
from zorun.methods.seeded import SeededDirection
from zorun.problems.base import GRADIENTS, Meter, Problem
from zorun.problems.black_box.oracle import BlackBox
from zorun.problems.pytorch.model import FlatModel, aligned_copy, is_ready_for_torch
from zorun.problems.user_functions import name_of, one_number

# Shifting x there and back leaves a rounding error of about 1e-7 times the shift. For a larger shift x is copied.
LARGEST_SHIFT_IN_PLACE = 5.0


class ModelLoss(NamedTuple):
    """A user's loss, with the model that it calls.

    Attributes:
        model: The model.
        function: It takes an array of row indices, and returns their mean loss.
        chunk_rows: How many rows it gets at once, when many are needed.
        shifts_in_place: Whether x is too large for a second copy of it.
        keeps_weights: Whether the user wants each run's final x, however large it is.
    """

    model: FlatModel
    function: Callable[[np.ndarray], torch.Tensor]
    chunk_rows: int
    shifts_in_place: bool
    keeps_weights: bool

    def chunks_of(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split `rows` into equal chunks, so that none is left with a single row, which batch norm may refuse."""
        return np.array_split(rows, -(-rows.size // self.chunk_rows))

    def mean(self, x: Vector, chunks: list[np.ndarray]) -> float:
        """Return the mean loss at x of the rows in `chunks`."""
        with self.model.holding(x):
            values = [one_number(self.function(rows.copy()), name_of(self.function)) for rows in chunks]
        return float(np.dot(values, _shares_of(chunks))) if len(values) > 1 else values[0]

    def write_gradient(self, g: Vector, x: Vector, chunks: list[np.ndarray]) -> None:
        """Write the gradient of that mean into g."""
        with self.model.holding(x, tracks_gradients=True):
            for k, (rows, share) in enumerate(zip(chunks, _shares_of(chunks), strict=True)):
                self.model.write_gradient(share * self.with_graph(rows), g, adds=k > 0)

    def with_graph(self, rows: np.ndarray) -> torch.Tensor:
        """Return the loss of `rows` as a tensor that autograd can differentiate, or raise an InputError."""
        loss, name = self.function(rows.copy()), name_of(self.function)
        one_number(loss, name)
        if not (isinstance(loss, torch.Tensor) and loss.requires_grad):
            raise InputError(
                f"a first-order method needs the gradient of {name}, but autograd cannot trace its result to any "
                "trainable parameter. Return the tensor itself, without item(), detach() or no_grad()"
            )
        return loss


class TorchOracle(BlackBox):
    """The oracle of `problem`, whose objective is `loss`.

    If the loss draws from PyTorch's generator, it draws the same numbers at every point of one step, as it gets the
    same rows. Their seed comes from `rng`.
    """

    rng: np.random.Generator

    def __init__(self, problem: Problem, loss: ModelLoss, meter: Meter, rng: np.random.Generator) -> None:
        super().__init__(problem, meter)
        self.loss, self.rng, self.n, self.penalty = loss, rng, problem.n, problem.penalty
        self.seed = np.array([rng.integers(2**32)])
        self.has_drawn = np.zeros(1, bool)

    def is_exact(self, batch: BatchOrRows) -> bool:
        return super().is_exact(batch) and not self.has_drawn[0]

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        return [self._value(point, rows) for point in points]

    def evaluate_along(self, x: Vector, s: Vector, steps: tuple[float, ...], rows: np.ndarray) -> list[float]:
        return [self._value(x + step * s if step else x, rows) for step in steps]

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        rows = self.charged_rows(batch, len(steps))
        if isinstance(s, SeededDirection) and self._may_shift(x, s, steps):
            values = self._values_in_place(x, s, steps, rows)
        else:
            values = [self._value(_moved_copy(x, s, step), rows) for step in steps]
        self.compare(*values[:2])
        return tuple(values)

    def central_differences(self, x: Vector, mu: float, batch: BatchOrRows) -> Vector:
        rows = self.charged_rows(batch, 2 * x.size)
        point, (ahead, behind) = aligned_copy(x), np.empty((2, x.size))
        for j in range(x.size):
            point[j] = x[j] + mu
            ahead[j] = self._value(point, rows)
            point[j] = x[j] - mu
            behind[j] = self._value(point, rows)
            point[j] = x[j]
        return self.checked_quotients(ahead, behind, mu).astype(np.float32)

    def gradient(self, x: Vector, batch: BatchOrRows) -> Vector:
        g = np.empty(x.size, np.float32)
        self.gradient_into(g, x, batch)
        return g

    def gradient_into(self, g: Vector, x: Vector, batch: BatchOrRows) -> None:
        """Write the gradient at x on `batch` into g."""
        rows = checked_batch(batch, self.n).rows
        self.charge(GRADIENTS, rows.size)
        with self._random_numbers_of_the_step():
            self.loss.write_gradient(g, x, self._chunks_of(rows))

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        self.seed[0] = self.rng.integers(2**32)

    def counters(self) -> tuple[object, ...]:
        return self.differences, self.seed, self.has_drawn

    def artifacts(self, x: Vector) -> dict[str, np.ndarray]:
        return {"final": x} if self.loss.keeps_weights else {}

    def _may_shift(self, x: Vector, s: SeededDirection, steps: tuple[float, ...]) -> bool:
        if not (self.loss.shifts_in_place and is_ready_for_torch(x)):
            return False
        return bool(np.abs(steps).max() * s.largest_entry() <= LARGEST_SHIFT_IN_PLACE)

    def _values_in_place(self, x: Vector, s: SeededDirection, steps: Sequence[float], rows: np.ndarray) -> list[float]:
        """Shift x itself from one point to the next, and then back, unless the method's own move will do that."""
        values = []
        try:
            for step in steps:
                s.visit(x, step)
                values.append(self._value(x, rows))
        finally:
            if not s.is_followed_by_move:
                s.move(x, 0.0)
        return values

    def _value(self, x: Vector, rows: np.ndarray) -> float:
        with self._random_numbers_of_the_step():
            return self.loss.mean(x, self._chunks_of(rows))

    def _chunks_of(self, rows: np.ndarray) -> list[np.ndarray]:
        """A minibatch goes to the loss whole, since its size is the user's choice."""
        return self.loss.chunks_of(rows) if is_everything(rows, self.n) else [rows]

    @contextmanager
    def _random_numbers_of_the_step(self) -> Iterator[None]:
        with seeded(int(self.seed[0])) as generator:
            before = generator.get_state()
            yield
            self.has_drawn[0] |= not torch.equal(generator.get_state(), before)


@contextmanager
def seeded(seed: int) -> Iterator[torch.Generator]:
    """Give PyTorch's generator this `seed` within the block. Afterwards it is as it was, so that a run can pause."""
    generator = torch.default_generator
    outer_state = generator.get_state()
    try:
        yield generator.manual_seed(seed)
    finally:
        generator.set_state(outer_state)


def _moved_copy(x: Vector, s: Direction, length: float) -> Vector:
    point = aligned_copy(x)
    s.move(point, length)
    return point


def _shares_of(chunks: list[np.ndarray]) -> list[float]:
    total = sum(rows.size for rows in chunks)
    return [rows.size / total for rows in chunks]
