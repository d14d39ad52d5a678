"""A run of a method that owns its loop. The function that the method calls takes the checkpoints."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from zorun.engine.loop import ITERATION, QUERIES_DONE
from zorun.engine.trace import OK, PAUSED
from zorun.errors import InputError
from zorun.methods.base import Converged, Iteration, Vector
from zorun.problems.base import QUERIES, BudgetSpent
from zorun.problems.black_box.oracle import BlackBox

if TYPE_CHECKING:
    from zorun.engine.run import Run

REPORT_SECONDS = 0.1
# After so many refusals, the library is taken to catch every Exception.
PATIENCE = 20


class Unwind(BaseException):
    """Gets out of a library that swallows BudgetSpent."""


class CountedObjective:
    """What `solve` gets as `f`. Each call is one iteration, and the run's point is the best that has been seen."""

    def __init__(
        self,
        run: "Run",
        report: Callable[[float], None],
        most_calls: float = np.inf,
        on_improvement: Callable[[], None] | None = None,
    ) -> None:
        setup, machine, box = run.setup, run.machine, run.setup.problem.box
        self.run, self.report, self.on_improvement = run, report, on_improvement
        self.oracle, self.sampler, self.point = machine.oracle, machine.sampler, machine.x
        self.is_bounded = bool(box.lower.size)
        self.lower = box.lower.copy() if self.is_bounded else np.full(self.point.size, -np.inf)
        self.upper = box.upper.copy() if self.is_bounded else np.full(self.point.size, np.inf)
        self.unit = setup.tau if setup.budget.counts_cost else 1
        self.budget = int(min(setup.total // self.unit, most_calls))
        self.is_full_batch = setup.tau == setup.problem.n
        # A value on a minibatch cannot be set against f(x₀).
        self.least = run.last_objective if self.is_full_batch else np.inf
        self.calls = self.refusals = 0
        self.next_checkpoint = self._next_checkpoint()
        # Why the run must end, kept in case the library swallows it.
        self.ending: BaseException | None = None
        self.started = self.reported = time.perf_counter()

    def __call__(self, x: Vector) -> float:
        if self.ending or self.calls >= self.budget:
            self.ending = self.ending or BudgetSpent("the run's budget is spent")
            self.refusals += 1
            raise Unwind if self.refusals > PATIENCE else self.ending
        try:
            return self._query(x)
        except BaseException as error:
            self.ending = error
            raise

    def _query(self, x: Vector) -> float:
        point = np.array(x, dtype=float).ravel()
        if point.size != self.point.size:
            raise InputError(f"solve called f with {point.size} numbers, but the problem has d = {self.point.size}")
        value = float(self.oracle.value(point, self.sampler.batch))
        self.calls += 1
        if not self.is_full_batch:
            self.sampler.draw(self.run.machine.batch_rng)
        if value < self.least:
            self._improve(point, value)
        if self.calls >= self.next_checkpoint:
            self.checkpoint()
        if (now := time.perf_counter()) > self.reported + REPORT_SECONDS:
            self.reported = now
            self._tell_clock()
            self.report(self.calls / self.budget)
        return value

    def _improve(self, point: Vector, value: float) -> None:
        self.least, self.point[:] = value, point
        if isinstance(self.oracle, BlackBox) or self.is_bounded:
            self.oracle.between_steps(self.point, self.sampler)
        if isinstance(self.oracle, BlackBox) and self.is_full_batch:
            self.oracle.hold(self.point)
        if self.on_improvement:
            self._tell_clock()
            self.on_improvement()

    def _tell_clock(self) -> None:
        clock = self.run.machine.clock
        clock[ITERATION], clock[QUERIES_DONE] = self.calls, self.oracle.meter.spent[QUERIES]
        self.run.seconds = time.perf_counter() - self.started - getattr(self.oracle, "logging_seconds", 0.0)

    def checkpoint(self) -> None:
        self._tell_clock()
        paused = time.perf_counter()
        self.run.checkpoint()
        self.run.pass_marks()
        self.next_checkpoint = self._next_checkpoint()
        self.started += time.perf_counter() - paused
        if self.run.is_over:
            self.ending = BudgetSpent("the run has diverged")

    def _next_checkpoint(self) -> float:
        marks, position = self.run.setup.marks, self.run.next_mark
        return marks[position] / self.unit if position < len(marks) else np.inf


def solve(run: "Run", f: CountedObjective) -> Any:
    """Take a run from its first checkpoint to its end. Returns what the method's `solve` did, if it returned."""
    machine, outcome = run.machine, None
    if isinstance(machine.oracle, BlackBox):
        machine.oracle.hold(machine.x)
    at = Iteration(0, run.setup.alpha or np.nan, machine.sampler.batch, machine.method_rng)
    try:
        outcome = machine.method.solve(f, machine.x.copy(), at)
    except (Converged, Unwind):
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
    if run.status == PAUSED:
        run.status, run.has_converged = OK, not isinstance(f.ending, BudgetSpent)
        if isinstance(machine.oracle, BlackBox) and machine.oracle.release():
            run.measure_again()
    return outcome
