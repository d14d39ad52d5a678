"""The oracle of a function that Numba has compiled: a test function, or a user's own."""

from typing import NamedTuple, Protocol

import numpy as np

from zorun.errors import InputError
from zorun.jit import (
    address_of,
    as_floats,
    by_reference,
    call_address,
    compilable,
    compiled_form_of,
    outlined,
    replaced,
)
from zorun.methods.base import Batch, Direction, Vector
from zorun.methods.batches import BatchOrRows, as_batch, checked_batch, is_everything
from zorun.methods.prox import Penalty
from zorun.methods.samplers.base import Sampler
from zorun.methods.vectors import assign, assign_moved
from zorun.problems.base import GRADIENTS, QUERIES, Meter, OracleHooks, Problem
from zorun.problems.black_box.noise import Noise
from zorun.problems.black_box.python_oracle import UserFunction
from zorun.problems.box import Box
from zorun.problems.records import BestSoFar


class CompiledFunction(Protocol):
    """A NamedTuple whose methods Numba can compile. If its problem offers gradients, it also has `gradient(x, g)`."""

    def value(self, x: Vector, rows: np.ndarray) -> float:
        """Return the mean of fᵢ over `rows` at x. The function may change x."""


class _Fields(NamedTuple):
    function: CompiledFunction
    box: Box
    is_noisy: bool
    # The noise that is added to what the method sees, and the generator that draws it.
    noise: Noise
    rng: np.random.Generator
    best_so_far: BestSoFar
    meter: Meter
    everything: Batch
    penalty: Penalty
    # Room for the point of one query.
    point: Vector
    log_calls: np.ndarray


@by_reference
@compilable
class CompiledOracle(_Fields, OracleHooks):  # type: ignore[misc]
    """The `Oracle` of a `CompiledFunction`, which also gives gradients if the function does."""

    @staticmethod
    def of(
        problem: Problem,
        function: CompiledFunction,
        is_noisy: bool,
        noise: Noise,
        meter: Meter,
        rng: np.random.Generator,
    ) -> "CompiledOracle":
        """Make an oracle for `problem`. `is_noisy` says whether `function` is so even without the added `noise`."""
        return CompiledOracle(
            function=function,
            box=problem.box,
            is_noisy=is_noisy or noise.is_on(),
            noise=noise,
            rng=rng,
            best_so_far=BestSoFar.empty(),
            meter=meter,
            everything=Batch.of(np.arange(problem.n)),
            penalty=problem.penalty,
            point=np.empty(problem.dim),
            log_calls=np.zeros(1, np.int64),
        )

    def for_the_log(self, x: Vector, rows: np.ndarray) -> float:
        """Return the true value at x on `rows`, without charging it."""
        self.log_calls[0] += 1
        return self.function.value(x.copy(), rows)

    def is_exact(self, batch: BatchOrRows) -> bool:
        return is_everything(as_batch(batch).rows, self.everything.rows.size) and not self.is_noisy

    def charged_rows(self, batch: BatchOrRows, points: int) -> np.ndarray:
        """Return the rows of `batch`, after checking them and charging their queries at so many `points`."""
        rows = checked_batch(batch, self.everything.rows.size).rows
        self.meter.charge(QUERIES, points * rows.size)
        return rows

    # A query can be as short as a call, but inlining it in every caller would add seconds to a first command.
    @outlined
    def query(self, x: Vector, s: Vector, step: float, rows: np.ndarray) -> float:
        """Return what the method sees at x + step·s on `rows`."""
        return self.inlined_query(x, s, step, rows)

    def inlined_query(self, x: Vector, s: Vector, step: float, rows: np.ndarray) -> float:
        """Do `query` inline. This is for `gradient_into`, where a call would slow a step as short as SGD's."""
        if x.size != self.point.size or s.size != x.size:
            raise ValueError("the method gave the oracle a vector of the wrong length")
        if step:
            assign_moved(self.point, x, step, s)
        else:
            assign(self.point, x)
        self.box.confine(self.point)
        value = self.function.value(self.point, rows)
        self.best_so_far.see(value)
        return self.noise.added_to(value, self.rng)

    def value(self, x: Vector, batch: BatchOrRows) -> float:
        rows = self.charged_rows(batch, 1)
        return self.query(x, x, 0.0, rows)

    def values(self, points: np.ndarray, batch: BatchOrRows) -> Vector:
        rows = self.charged_rows(batch, len(points))
        out = np.empty(len(points))
        for k in range(len(points)):
            out[k] = self.query(points[k], points[k], 0.0, rows)
        return out

    def along(self, x: Vector, s: Vector, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        rows = self.charged_rows(batch, len(steps))
        values = as_floats(steps)
        for p in range(len(values)):
            values = replaced(values, p, self.query(x, s, values[p], rows))
        return values

    def probe(self, x: Vector, s: Direction, steps: tuple[float, ...], batch: BatchOrRows) -> tuple[float, ...]:
        return self.along(x, s.vector, steps, batch)

    def central_differences(self, x: Vector, mu: float, batch: BatchOrRows) -> Vector:
        rows = self.charged_rows(batch, 2 * x.size)
        g, axis = np.empty(x.size), np.zeros(x.size)
        for j in range(x.size):
            axis[j] = 1.0
            g[j] = (self.query(x, axis, mu, rows) - self.query(x, axis, -mu, rows)) / (2 * mu)
            axis[j] = 0.0
        return g

    def gradient(self, x: Vector, batch: BatchOrRows) -> Vector:
        g = np.empty(x.size)
        self.gradient_into(g, x, batch)
        return g

    def gradient_into(self, g: Vector, x: Vector, batch: BatchOrRows) -> None:
        if g.size != x.size:
            raise ValueError("the method gave the oracle a vector of the wrong length")
        self.meter.charge(GRADIENTS, 1)
        # The point counts for `best`.
        self.inlined_query(x, x, 0.0, checked_batch(batch, self.everything.rows.size).rows)
        self.function.gradient(self.point, g)  # type: ignore[attr-defined]
        self.noise.add_to_each(g, self.rng)

    def between_steps(self, x: Vector, sampler: Sampler) -> None:
        self.box.confine(x)

    def changing(self) -> dict[str, object]:
        return {"best_so_far": self.best_so_far, "log_calls": self.log_calls, "rng": self.rng}


# Each function, by the address of its entry point.
_functions: dict[int, UserFunction] = {}


@compilable
class NumbaFunction(NamedTuple):
    """A user's Numba function as a `CompiledFunction`, which the loop calls without going through Python."""

    address: int

    @staticmethod
    def of(objective: UserFunction) -> "NumbaFunction | None":
        """Wrap `objective`, or return None if it cannot be called by its address."""
        address = address_of(objective.function, objective.takes_batch)
        if address is None:
            return None
        _functions[address] = objective
        return NumbaFunction(address)

    def value(self, x: Vector, rows: np.ndarray) -> float:
        """Return its value at x on `rows`."""
        return _call(self.address, x, rows)

    def gradient(self, x: Vector, g: Vector) -> None:
        """Refuse. A method whose traits ask for gradients gets an oracle that calls the user's gradient from Python."""
        raise InputError("the method asked for a gradient, so its traits() must return Traits(gradients=True)")


def _call(address: int, x: Vector, rows: np.ndarray) -> float:
    """From Python, call the function itself, so that an exception keeps its type and its message."""
    return _functions[address].value_at(x, rows)


compiled_form_of(_call)(call_address)
