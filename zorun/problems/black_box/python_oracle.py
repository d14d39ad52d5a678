"""The oracle of a Python function, which may be dear: the log and the method share their calls where they can."""

from typing import Any

import numpy as np

from zorun.errors import InputError
from zorun.jit import with_memoryviews
from zorun.methods.base import Batch, Vector
from zorun.problems.base import QUERIES, Meter
from zorun.problems.black_box.best_so_far import BestSoFar
from zorun.problems.black_box.oracle import BlackBox


class FunctionOracle(BlackBox):
    def __init__(self, problem: Any, meter: Meter, rng: np.random.Generator) -> None:
        super().__init__(problem, meter)
        self.problem, self.rng = problem, rng
        self.function, self.name, self.takes_batch = problem.function, name_of(problem.function), problem.takes_batch
        self.box = problem.box if problem.box.lower.size else None
        self.noise = problem.noise
        self.noisy = problem.noisy is not False or self.noise > 0
        self.best_so_far = None if self.takes_batch else BestSoFar.empty()
        self.count = self.best_so_far and with_memoryviews(self.best_so_far).see
        # By the point and the rows. The method may take over each of the log's calls once, as a fresh sample.
        self.spare: dict[bytes, float] = {}
        # The log may take over the method's calls only if they hold no noise: the method has picked the luckiest.
        self.known: dict[bytes, float] = {}
        self.remembers = problem.noisy is False
        self.log_calls = np.zeros(1, np.int64)
        self.true_value, self.has_trusted = np.nan, False

    def call(self, x: Vector, rows: np.ndarray) -> float:
        """The function may change its arguments, so `x` must be a copy."""
        result = self.function(x, rows.copy()) if self.takes_batch else self.function(x)
        return float(result) if isinstance(result, float) else one_number(result, self.name)

    def query(self, x: Vector, rows: np.ndarray) -> float:
        """One value as the method sees it. `x` is used up."""
        if self.box:
            self.box.confine(x)
        key = self._key(x, rows) if self.spare or self.remembers else b""
        if key in self.spare:
            value = self.spare.pop(key)
            self.log_calls[0] -= 1
        else:
            value = self.call(x, rows)
        if self.remembers:
            self.known[key] = value
        if self.count:
            self.count(value)
        self.true_value = value
        return value + self.noise * self.rng.standard_normal() if self.noise else value

    def for_the_log(self, x: Vector, rows: np.ndarray) -> float:
        key = self._key(x, rows)
        if key in self.known:
            self.has_trusted = self.problem.noisy is None
            return self.known[key]
        if key not in self.spare:
            self.spare[key] = self.call(x.copy(), rows)
            self.log_calls[0] += 1
        if self.problem.noisy is False:
            self.known[key] = self.spare[key]
        if rows.size == self.problem.n:
            self.true_value = self.spare[key]
        return self.spare[key]

    def hold(self, x: Vector) -> None:
        self.remembers = False
        self.known = {} if self.problem.noisy else {x.tobytes(): self.true_value}

    def release(self) -> bool:
        self.known, self.spare = {}, {}
        return self.has_trusted

    def _key(self, x: Vector, rows: np.ndarray) -> bytes:
        return x.tobytes() if rows.size == self.problem.n else x.tobytes() + rows.tobytes()

    def value(self, x: Vector, batch: Batch) -> float:
        self.charge(QUERIES, batch.rows.size)
        return self.query(np.array(x, dtype=float), batch.rows)

    def evaluate(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        return [self.query(np.array(point, dtype=float), rows) for point in points]

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: Batch) -> tuple[float, ...]:
        rows, values = batch.rows, []
        self.charge(QUERIES, len(steps) * rows.size)
        for step in steps:
            values.append(self.query(x + step * s if step else x.copy(), rows))
        self.compare(*values[:2])
        return tuple(values)

    def between_steps(self, x: Vector, sampler: Any) -> None:
        if self.box:
            self.box.confine(x)
        self.spare.clear()
        if self.known:
            key = x.tobytes()
            self.known = {key: self.known[key]} if key in self.known else {}

    def save(self) -> dict[str, np.ndarray]:
        saved = {}
        for name in ("spare", "known"):
            for k, (key, value) in enumerate(getattr(self, name).items()):
                saved[f"{name} {k}"] = np.frombuffer(np.float64(value).tobytes() + key, np.uint8)
        return saved

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        for name, content in saved.items():
            if name.startswith(("spare ", "known ")):
                getattr(self, name.split()[0])[content[8:].tobytes()] = float(content[:8].view(np.float64)[0])

    def artifacts(self, x: Vector) -> dict[str, np.ndarray]:
        found = self.problem.artifacts(x.copy()) if self.problem.artifacts else {}
        return {name: np.asarray(array) for name, array in found.items()}


def name_of(function: Any) -> str:
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def one_number(result: Any, name: str) -> float:
    if isinstance(result, tuple | list) and len(result) != 1:
        raise InputError(f"{name} must return one number, but it returned a {type(result).__name__} of {len(result)}")
    # A tensor that tracks gradients cannot be read as an array.
    value = np.asarray(result.detach() if hasattr(result, "detach") else result)
    if value.size != 1 or value.dtype.kind not in "fiu":
        got = f"an array of shape {value.shape}" if value.size != 1 else repr(result)
        raise InputError(f"{name} must return one number, but it returned {got}")
    return float(value.item())
