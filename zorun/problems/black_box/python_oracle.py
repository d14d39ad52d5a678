"""The oracle of a Python function. It may be expensive, so the log and the method share their calls where they can."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from zorun.errors import InputError
from zorun.jit import with_memoryviews
from zorun.methods.base import Vector
from zorun.methods.batches import BatchOrRows, checked_batch, is_everything
from zorun.methods.samplers.base import Sampler
from zorun.problems.base import GRADIENTS, Meter, Problem
from zorun.problems.black_box.noise import Noise
from zorun.problems.black_box.oracle import BlackBox
from zorun.problems.records import BestSoFar
from zorun.problems.user_functions import name_of, one_number, one_vector

# An objective that takes several points at once gets at most so many numbers of `central_differences` at a time.
BLOCK_OF_A_STEP = 2**24


class Caller(Protocol):
    """What calls a user's objective for an oracle. The simplest is the `UserFunction` itself."""

    def value_at(self, x: Vector, rows: np.ndarray) -> float:
        """Return the value at x on `rows`. It may change x."""

    def values_at(self, points: np.ndarray, rows: np.ndarray) -> Vector:
        """Return the value at each of the `points` on `rows`. It leaves them as they are."""


class UserFunction(NamedTuple):
    """A user's objective, with what they have said about it."""

    function: Callable[..., Any]
    # Whether it is called as function(x, rows), and not as function(x).
    takes_batch: bool
    # Whether two calls at one point may differ, or None if nobody has said so and no difference has been found.
    noisy: bool | None
    # What is added to the values that the method sees.
    noise: Noise
    artifacts: Callable[[Vector], Mapping[str, ArrayLike]] | None
    # It takes the same arguments as the function.
    gradient: Callable[..., ArrayLike] | None = None
    # Whether the function takes a matrix with a point in each row, and returns a value for each.
    vectorized: bool = False
    # How many processes evaluate the points of a step.
    workers: int = 1

    @property
    def takes_many(self) -> bool:
        """Whether it gains by getting all the points of a step at once."""
        return self.vectorized or self.workers > 1

    @property
    def is_exact(self) -> bool:
        """Whether a method may reuse a value. For a plain function, only the user can allow that."""
        return self.noisy is False or (self.noisy is None and self.takes_batch)

    # Python calls a named method more quickly than `__call__`.
    def value_at(self, x: Vector, rows: np.ndarray) -> float:
        """Return its value at x on `rows`. The function may change its arguments, so x must be a copy."""
        if self.vectorized:
            return float(self.values_at(x[None], rows)[0])
        result = self.function(x, rows.copy()) if self.takes_batch else self.function(x)
        return float(result) if isinstance(result, float) else one_number(result, name_of(self.function))

    def values_at(self, points: np.ndarray, rows: np.ndarray) -> Vector:
        """Return its value at each of the `points` on `rows`."""
        if not self.vectorized:
            return np.array([self.value_at(point.copy(), rows) for point in points])
        result = self.function(points.copy(), rows.copy()) if self.takes_batch else self.function(points.copy())
        return one_vector(result, len(points), f"{name_of(self.function)}, which is vectorized,").astype(float)

    def gradient_at(self, x: Vector, rows: np.ndarray) -> Vector:
        """Return its gradient at x on `rows`. x must be a copy, and the result may be the user's own array."""
        assert self.gradient is not None
        result = self.gradient(x, rows.copy()) if self.takes_batch else self.gradient(x)
        return one_vector(result, x.size, name_of(self.gradient))


class FunctionOracle(BlackBox):
    """Calls `objective` within the box of `problem`, and draws any noise from `rng`."""

    rng: np.random.Generator
    best_so_far: BestSoFar
    # A `caller` that gives each call a seed keeps its generator here, so that a paused run saves it.
    seeds: np.random.Generator | None = None

    def __init__(self, problem: Problem, objective: UserFunction, meter: Meter, rng: np.random.Generator) -> None:
        super().__init__(problem, meter)
        self.objective, self.rng, self.n = objective, rng, problem.n
        self.caller: Caller = objective
        self.takes_many = objective.takes_many
        # The true values of the next queries, if they have been evaluated together.
        self.ahead: deque[float] = deque()
        self.box = problem.box if problem.box.is_bounded else None
        self.noise, self.penalty = objective.noise if objective.noise.is_on() else None, problem.penalty
        self.noisy = not objective.is_exact or objective.noise.is_on()
        self.best_so_far = BestSoFar.empty()
        # Values on different minibatches cannot be compared.
        self.see = None if objective.takes_batch else with_memoryviews(self.best_so_far).see
        # The log's values, by point and rows. Unless f is noisy, the method may take over each of them once.
        self.spare: dict[bytes, float] = {}
        # The method's values. The log may take them over only if they hold no noise, as the method picks the luckiest.
        self.known: dict[bytes, float] = {}
        self.remembers = objective.is_exact
        self.log_calls = np.zeros(1, np.int64)
        # The last value, without the added noise.
        self.last_value = np.nan

    def query(self, x: Vector, rows: np.ndarray) -> float:
        """Return the value at x on `rows` as the method sees it. x may be changed."""
        if self.box:
            self.box.confine(x)
        key = self._key(x, rows) if self.spare or self.remembers else b""
        if self.ahead:
            value = self.ahead.popleft()
        elif key in self.spare:
            value = self._take_over(key)
        else:
            value = self.caller.value_at(x, rows)
        if self.remembers:
            self.known[key] = value
        if self.see:
            self.see(value)
        self.last_value = value
        return self.noise.added_to(value, self.rng) if self.noise else value

    def _take_over(self, key: bytes) -> float:
        self.log_calls[0] -= 1
        return self.spare.pop(key)

    def _true_values(self, points: np.ndarray, rows: np.ndarray) -> Vector:
        """Return the values at the `points` without any added noise, from one evaluation of those that are new."""
        if not self.spare:
            return self.caller.values_at(points, rows)
        values, is_new = np.empty(len(points)), np.ones(len(points), bool)
        for k, point in enumerate(points):
            if self.spare and (key := self._key(point, rows)) in self.spare:
                values[k], is_new[k] = self._take_over(key), False
        if is_new.any():
            values[is_new] = self.caller.values_at(points[is_new], rows)
        return values

    def _in_the_box(self, points: np.ndarray) -> np.ndarray:
        return np.clip(points, *self.box) if self.box else np.asarray(points, float)

    def evaluate_ahead(self, points: np.ndarray) -> None:
        """Evaluate at once, on all the rows, the `points` that the next calls of `value` will ask for in turn."""
        self.ahead = deque(self._true_values(self._in_the_box(points), self.everything.rows).tolist())

    def for_the_log(self, x: Vector, rows: np.ndarray) -> float:
        """Return the true value at x on `rows`, without charging it."""
        if self.objective.noisy:
            self.log_calls[0] += 1
            return self.caller.value_at(x.copy(), rows)
        key = self._key(x, rows)
        if key in self.known:
            return self.known[key]
        if key not in self.spare:
            self.spare[key] = self.caller.value_at(x.copy(), rows)
            self.log_calls[0] += 1
        if self.objective.is_exact:
            self.known[key] = self.spare[key]
        if rows.size == self.n:
            self.last_value = self.spare[key]
        return self.spare[key]

    def _key(self, x: Vector, rows: np.ndarray) -> bytes:
        return x.tobytes() if is_everything(rows, self.n) else x.tobytes() + rows.tobytes()

    def value(self, x: Vector, batch: BatchOrRows) -> float:
        return self.query(np.array(x, float), self.charged_rows(batch, 1))

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        if not self.takes_many:
            return [self.query(np.array(point, float), rows) for point in points]
        points = self._in_the_box(points)
        values = self._true_values(points, rows).tolist()
        if self.remembers:
            self.known.update(zip([self._key(point, rows) for point in points], values, strict=True))
        if self.see:
            for value in values:
                self.see(value)
        return [self.noise.added_to(value, self.rng) for value in values] if self.noise else values

    def axes_in_a_block(self, dim: int, rows: int) -> int:
        return BLOCK_OF_A_STEP // (2 * dim) if self.takes_many else super().axes_in_a_block(dim, rows)

    def evaluate_along(self, x: Vector, s: Vector, steps: tuple[float, ...], rows: np.ndarray) -> list[float]:
        if self.takes_many:
            return self.evaluate(np.array([x + step * s if step else x for step in steps]), rows)
        # For two or three steps, a loop is quicker than a comprehension.
        values, last, shift = [], 0.0, s
        for step in steps:
            if not step:
                point = x.copy()
            elif step == -last:
                point = x - shift
            else:
                last, shift = step, step * s
                point = x + shift
            values.append(self.query(point, rows))
        return values

    def gradient(self, x: Vector, batch: BatchOrRows) -> Vector:
        if self.objective.gradient is None:
            return super().gradient(x, batch)
        rows = checked_batch(batch, self.n).rows
        self.charge(GRADIENTS, rows.size)
        point = np.array(x, float)
        if self.box:
            self.box.confine(point)
        g = self.objective.gradient_at(point, rows).astype(float)
        if self.noise:
            self.noise.add_to_gradient(g, self.rng)
        return g

    def gradient_into(self, g: Vector, x: Vector, batch: BatchOrRows) -> None:
        """Write the gradient at x on `batch` into g."""
        g[:] = self.gradient(x, batch)

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        if self.box:
            self.box.confine(x)
        self.spare.clear()
        if self.known:
            key = x.tobytes()
            self.known = {key: self.known[key]} if key in self.known else {}

    def remember_last_value(self, x: Vector) -> None:
        """Note that its last value was f(x), so that the log need not evaluate a solver's best point again."""
        self.remembers = False
        self.known = {} if self.objective.noisy else {x.tobytes(): self.last_value}

    def forget_the_logs_calls(self) -> None:
        self.spare.clear()

    def changing(self) -> dict[str, object]:
        own = {"best_so_far": self.best_so_far, "log_calls": self.log_calls, "seeds": self.seeds}
        return super().changing() | own

    def save(self) -> dict[str, np.ndarray]:
        """Return each remembered value as an array of bytes: the value's eight, and then its key."""
        saved = {}
        for name, values in (("spare", self.spare), ("known", self.known)):
            for k, (key, value) in enumerate(values.items()):
                saved[f"{name} {k}"] = np.frombuffer(np.float64(value).tobytes() + key, np.uint8)
        return saved

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        for name, content in saved.items():
            if name.startswith(("spare ", "known ")):
                values = self.spare if name.startswith("spare") else self.known
                values[content[8:].tobytes()] = float(content[:8].view(np.float64)[0])

    def artifacts(self, x: Vector | None) -> dict[str, np.ndarray]:
        found = self.objective.artifacts(x.copy()) if self.objective.artifacts and x is not None else {}
        arrays = {str(name): np.array(array) for name, array in found.items()}
        for name, array in arrays.items():
            if array.dtype.kind not in "biufcSU":
                raise InputError(f"the artifact '{name}' must be an array of numbers or of text, not of {array.dtype}")
        return arrays
