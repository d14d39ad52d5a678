"""Running a solver, which owns its loop. The function that it minimises counts the calls and takes the checkpoints."""

import math
import time
from collections.abc import Mapping
from itertools import chain
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from zorun.engine.loop import ITERATION, QUERIES_DONE, Observer
from zorun.engine.recorder import Recorder
from zorun.engine.trace import BUDGET_SPENT, CONVERGED, GAVE_UP, PAUSED, StopReason
from zorun.errors import InputError
from zorun.methods.base import Converged, Iteration, Solver, SolverResult, Vector
from zorun.methods.zeroth_order.safeguards import LEAST_SLOPE, STEPS
from zorun.problems.base import QUERIES, BudgetSpent
from zorun.problems.black_box.oracle import BlackBox
from zorun.problems.black_box.python_oracle import FunctionOracle

# If a library goes on after so many exceptions, it is taken to catch every Exception.
MOST_REFUSALS = 20
# A solver's last steps are so many times d + 1 calls, which is what one gradient takes.
LAST_STEPS = 4
SLANTED_STEPS = 20


class _ForcedExit(BaseException):
    """Gets out of a library that swallows BudgetSpent."""


class CountedObjective:
    """The `Objective` that a solver gets. Each call is one iteration, and the run's point is the best so far."""

    def __init__(self, recorder: Recorder, observer: Observer) -> None:
        setup, box, dim = recorder.setup, recorder.setup.problem.box, recorder.state.x.size
        self.recorder, self.state, self.observer = recorder, recorder.state, observer
        # Every call needs these, and Python is slow to look them up again.
        self._value, self._batch, self._dim = self.state.oracle.value, self.state.sampler.batch, dim
        self.is_bounded = box.is_bounded
        # A user's function may be expensive, so its oracle tells the log the values that it has seen.
        self.remembering = recorder.oracle if isinstance(recorder.oracle, FunctionOracle) else None
        self.lower, self.upper = box.limits(dim)
        self.cost_of_a_call = setup.tau if setup.budget.counts_cost else 1
        self.budget = int(min(setup.total // self.cost_of_a_call, observer.max_iterations))
        self.is_full_batch = setup.tau == setup.problem.n
        # On minibatches, each call has rows of its own.
        self.takes_many = bool(self.remembering and self.remembering.takes_many and self.is_full_batch)
        # A value on a minibatch cannot be compared with f(x₀).
        self.least = recorder.last_objective if self.is_full_batch else math.inf
        self.calls = self.refusals = 0
        # The number of the last call whose value was infinite or NaN.
        self.last_not_finite = -math.inf
        # Whether every value so far has been f(x₀), infinite or NaN, and whether one of them was at another point.
        self.is_flat, self.has_left_start = True, False
        self.checkpoint_call = recorder.next_position / self.cost_of_a_call
        self.next_poll = time.perf_counter() + observer.poll_seconds
        # Why the run must end. It is kept in case the library swallows it.
        self.ending: BaseException | None = None

    def __call__(self, x: Vector) -> float:
        if self.ending or self.calls >= self.budget:
            self.ending = self.ending or BudgetSpent("the run's budget is spent")
            self.refusals += 1
            raise _ForcedExit if self.refusals > MOST_REFUSALS else self.ending
        try:
            return self._query(x)
        except BaseException as error:
            self.ending = error
            raise

    def values(self, points: ArrayLike) -> Vector:
        """Return what a call gives at each of the `points` in turn. The oracle may evaluate them at once."""
        matrix = np.array(points, float)
        if matrix.size and matrix.shape[1:] != (self._dim,):
            raise InputError(f"solve gave f.values an array of shape {matrix.shape}, but it needs k × {self._dim}")
        affordable = matrix[: self.budget - self.calls]
        if self.remembering and self.takes_many and affordable.size and not self.ending:
            try:
                self.remembering.evaluate_ahead(affordable)
            except BaseException as error:
                self.ending = error
                raise
        return np.array([self(point) for point in matrix])

    def checkpoint(self) -> None:
        """Record the best point so far."""
        self._update_costs()
        self.recorder.record()
        self.recorder.start_timer()
        self.checkpoint_call = self.recorder.next_position / self.cost_of_a_call
        if self.recorder.status != PAUSED:
            self.ending = BudgetSpent("the run has diverged")

    def _query(self, x: Vector) -> float:
        state, point = self.state, np.array(x, float)
        if point.size != self._dim:
            raise InputError(f"solve called f with {point.size} numbers, but the problem has d = {self._dim}")
        if point.ndim != 1:
            point = point.ravel()
        value = float(self._value(point, self._batch))
        self.calls += 1
        if not self.is_full_batch:
            state.sampler.draw(state.batch_rng)
        if self.is_flat:
            self.is_flat = value == self.least or not value < math.inf
            # Memory views compare by value, and on a short vector ten times as fast as arrays do.
            self.has_left_start = self.has_left_start or point.data != state.x.data
        if value < self.least:
            self._improve(point, value)
        elif not value < math.inf:
            self.last_not_finite = self.calls
        if self.observer.on_iterate:
            self._update_costs()
            self.observer.on_iterate(self.least)
        if self.calls >= self.checkpoint_call:
            self.checkpoint()
        if (now := time.perf_counter()) > self.next_poll:
            self.next_poll = now + self.observer.poll_seconds
            self._update_costs()
            self.observer.on_progress()
        return value

    def _improve(self, point: Vector, value: float) -> None:
        state = self.state
        self.least, state.x[:] = value, point
        if self.is_bounded or isinstance(state.oracle, BlackBox):
            state.oracle.between_steps(state.x, state.sampler)
        if self.is_full_batch and self.remembering:
            self.remembering.remember_last_value(state.x)

    def _update_costs(self) -> None:
        self.state.counters[ITERATION] = self.calls
        self.state.counters[QUERIES_DONE] = self.state.oracle.meter.spent[QUERIES]
        self.recorder.read_timer()


def solve(recorder: Recorder, observer: Observer) -> None:
    """Take the run of `recorder` from its first checkpoint to its end, and tell `observer` as it goes."""
    state, f, result = recorder.state, CountedObjective(recorder, observer), None
    if f.remembering:
        f.remembering.remember_last_value(state.x)
    at = Iteration(0, recorder.setup.alpha or np.nan, state.sampler.batch, state.method_rng)
    recorder.start_timer()
    try:
        result = cast(Solver, state.method).solve(f, state.x.astype(float), at)
        if f.ending is None and f.calls < f.budget and _is_held_by_infinity(f, result):
            result = SolverResult(False, "It stopped where f was infinite or NaN.")
    except Converged as signal:
        result = SolverResult(True, str(signal))
    except _ForcedExit:
        pass
    except Exception:
        # A library may have wrapped our exception in one of its own.
        if f.ending is None:
            raise
    if f.ending and not isinstance(f.ending, BudgetSpent | Converged):
        raise f.ending
    if not f.calls and f.budget:
        raise InputError("solve ended without calling f")
    f.checkpoint()
    recorder.finish(_stop_reason(f, result))


def _is_held_by_infinity(f: CountedObjective, result: object) -> bool:
    """Return whether a solver has stopped at a value that is not finite, and not at a minimum.

    A library may call that success. So if it met such a value in its last steps, this looks for a way down.
    """
    success, x = _said(result, "success"), f.state.x.astype(float)
    if success is None and f.last_not_finite == f.calls:
        return True
    if (success is not None and not success) or f.calls - f.last_not_finite > LAST_STEPS * (x.size + 1):
        return False
    # The way down may run along a wall that no axis follows.
    slanted = np.random.default_rng(0).standard_normal((SLANTED_STEPS, x.size))
    axes = (np.eye(1, x.size, j)[0] for j in range(x.size))
    steps = (STEPS[0] * np.maximum(1, np.abs(x)) * s / np.linalg.norm(s) for s in chain(axes, slanted))
    enough = f.least - LEAST_SLOPE * min(1, abs(f.least)) * STEPS[0]
    return any(f(np.clip(x + sign * step, f.lower, f.upper)) < enough for step in steps for sign in (1, -1))


def _said(result: object, name: str) -> object:
    return result.get(name) if isinstance(result, Mapping) else getattr(result, name, None)


def _stop_reason(f: CountedObjective, result: object) -> StopReason:
    """Return why a solver stopped, from how it called `f` and from the `result` that it returned."""
    success, message = _said(result, "success"), _said(result, "message")
    # A solver that keeps to `f.budget` returns by itself when that is spent.
    if isinstance(f.ending, BudgetSpent) or (f.calls >= f.budget and not success):
        return StopReason(BUDGET_SPENT)
    words = " ".join(str(message or "").split())
    if success is not None and not success:
        return StopReason(GAVE_UP, words)
    if f.is_flat and f.has_left_start:
        return StopReason(GAVE_UP, "f had no other finite value than f(x₀) at any point that it tried.")
    return StopReason(CONVERGED, words)
