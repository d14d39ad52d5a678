"""One run: its checkpoints, its divergence, and its pauses."""

import time
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from zorun.engine.assembly import assemble
from zorun.engine.loop import (
    GRADIENTS_DONE,
    ITERATION,
    QUERIES_DONE,
    STOP_COST,
    STOP_ITERATION,
    RunState,
    advance,
    compile_loop,
    is_plain,
    leaves,
)
from zorun.engine.setup import Setup
from zorun.engine.solving import CountedObjective, solve
from zorun.engine.trace import DIVERGED, IMPROVEMENTS, OK, PAUSED, Trace
from zorun.errors import InputError
from zorun.methods.base import Converged, Vector, owns_its_loop, traits_of
from zorun.methods.first_order.lazy import lazy_part
from zorun.metrics import BEST
from zorun.problems.base import UNLIMITED, BudgetSpent, Sampling
from zorun.problems.black_box.oracle import BlackBox

# A run has diverged when f is not finite, or is this many times max(1, |f(x₀)|). Finite differences
# stall at huge values long before they overflow.
BLOW_UP = 1e12
# The driver returns to Python about this often, for progress and signals.
POLL_SECONDS = 0.1
# A method that makes this many steps without a query would never spend its budget.
MOST_FREE_STEPS = 1_000_000
COSTS = ("iteration", "queries", "gradients", "seconds")


class Run:
    """Takes a machine from checkpoint to checkpoint. How it is cut into stretches never changes its numbers."""

    def __init__(self, setup: Setup, seed: int, *, compiled: bool = True) -> None:
        self.setup, self.machine = setup, assemble(setup, seed, compiled)
        self.driver: Callable[[RunState], None] = advance
        self.why_uncompiled = setup.problem.why_uncompiled
        if compiled and not self.why_uncompiled and not owns_its_loop(self.machine.method):
            self.driver, self.why_uncompiled = compile_loop(self.machine, setup.code)
        self.uses_gradients = traits_of(self.machine.method).gradients
        self.columns: list[str] = []
        self.rows: list[list[float]] = []
        self.seconds, self.next_mark, self.stride = 0.0, 0, 1
        self.status, self.last_objective = PAUSED, np.nan
        self.has_converged = self.is_noisy_after_all = False

    @property
    def point(self) -> Vector:
        point = self.machine.mean if self.setup.average else self.machine.x
        if self.setup.problem.box.lower.size:
            # A mean may round out of the box, and a step that was cut short may have left it.
            point = point.copy()
            self.setup.problem.box.confine(point)
        return point

    @property
    def is_over(self) -> bool:
        return self.status != PAUSED

    @property
    def iteration(self) -> int:
        return int(self.machine.clock[ITERATION])

    @property
    def position(self) -> int:
        """How much of the budget is spent, in its unit."""
        place = QUERIES_DONE + self.machine.budgeted_cost if self.setup.budget.counts_cost else ITERATION
        return int(self.machine.clock[place])

    def go(self, seconds: float = np.inf, report: Callable[[float], None] = lambda fraction: None) -> None:
        """Run to the end, or pause after about `seconds`. A method that owns its loop cannot pause once it starts."""
        deadline = time.perf_counter() + seconds if is_plain(self.machine.state) else np.inf
        oracle = self.machine.oracle
        with np.errstate(all="ignore"):
            if not self.rows:
                self.checkpoint()
            if owns_its_loop(self.machine.method):
                if seconds > 0 and not self.is_over:
                    solve(self, CountedObjective(self, report))
                return
            while not self.is_over:
                is_late = time.perf_counter() > deadline
                if is_late and (not isinstance(oracle, BlackBox) or oracle.can_pause()):
                    return
                self.stretch(1 if is_late else self.stride)
                report(self.position / self.setup.total)

    def stretch(self, most_steps: int) -> None:
        """Advance by at most so many steps, and not past the next checkpoint."""
        clock, marks, counts_cost = self.machine.clock, self.setup.marks, self.setup.budget.counts_cost
        first, mark = int(clock[ITERATION]), marks[self.next_mark]
        clock[STOP_ITERATION] = first + most_steps if counts_cost else min(first + most_steps, mark)
        clock[STOP_COST] = mark if counts_cost else UNLIMITED
        started, is_spent = self._method_clock(), False
        try:
            self.driver(self.machine)
        except BudgetSpent:
            is_spent = True
            self._refuse_a_step_that_is_a_whole_loop()
        except Converged:
            self.has_converged = True
        if lazy := lazy_part(self.machine.state):
            lazy.write(self.machine.x)
        elapsed = self._method_clock() - started
        self.seconds += elapsed
        steps = max(int(clock[ITERATION]) - first, 1)
        self.stride = max(int(min(steps * POLL_SECONDS / max(elapsed, 1e-9), 64 * self.stride, 1e9)), 1)
        position = self.position
        if clock[ITERATION] > position + MOST_FREE_STEPS:
            raise InputError(f"the method spends no {self.setup.budget.unit}; give its budget in iterations")
        if self.has_converged:
            self._end_early()
        elif position >= mark or is_spent:
            self.checkpoint()
            self.pass_marks()
            if self.status == PAUSED and (is_spent or self.next_mark == len(marks)):
                self.status = OK

    def pass_marks(self) -> None:
        self.next_mark = bisect_right(self.setup.marks, self.position, self.next_mark)

    def _refuse_a_step_that_is_a_whole_loop(self) -> None:
        in_last_step = self.machine.oracle.meter.spent[self.machine.budgeted_cost] - self.position
        if self.setup.method.code and in_last_step > self.setup.total / 2:
            raise InputError(
                f"one step of {self.setup.method.name} spent the budget. An optimiser that owns its loop needs "
                "solve(self, f, x, at) in place of step; otherwise give it a larger budget"
            )

    def _end_early(self) -> None:
        """The step that raised Converged counts if it spent anything, and what it did to x counts anyway."""
        clock, spent = self.machine.clock, self.machine.oracle.meter.spent
        clock[ITERATION] += (clock[QUERIES_DONE : GRADIENTS_DONE + 1] != spent).any()
        clock[QUERIES_DONE : GRADIENTS_DONE + 1] = spent
        if len(self.rows) > 1 and self.rows[-1][0] == self.iteration:
            self.rows.pop()
        self.checkpoint()
        self.status = OK if self.status == PAUSED else self.status

    def measure_again(self) -> None:
        """Replace the last checkpoint, whose value was taken on trust."""
        if len(self.rows) > 1:
            trusted = self.rows.pop()[self.columns.index("objective")]
            self.checkpoint()
            self.is_noisy_after_all = self.last_objective != trusted

    def _method_clock(self) -> float:
        return time.perf_counter() - getattr(self.machine.oracle, "logging_seconds", 0.0)

    def checkpoint(self) -> None:
        counters = self.machine.clock[: GRADIENTS_DONE + 1].tolist()
        if self.rows and self.rows[-1][0] == counters[0]:
            return
        metrics = self.measure()
        self.last_objective = metrics["objective"]
        limit = BLOW_UP * max(1, abs(self.rows[0][self.columns.index("objective")])) if self.rows else np.inf
        if not -np.inf < self.last_objective < limit:
            self.status = DIVERGED
        if self.status != DIVERGED or not self.rows:
            self._add_row([*counters, self.seconds], metrics)

    def _add_row(self, costs: list[float], metrics: dict[str, float]) -> None:
        """A user's metrics may come and go. Where one is missing it is NaN."""
        if self.columns[len(COSTS) :] != list(metrics):
            self.columns = list(dict.fromkeys([*COSTS, *self.columns, *metrics]))
            self.rows = [row + [np.nan] * (len(self.columns) - len(row)) for row in self.rows]
        self.rows.append(costs + [metrics.get(name, np.nan) for name in self.columns[len(COSTS) :]])

    def measure(self) -> dict[str, float]:
        problem, machine, sampling = self.setup.problem, self.machine, None
        if self.uses_gradients and problem.offers.rows:
            sampling = Sampling(machine.sampler.probabilities(), machine.state, machine.x, machine.sampler.hindsight)
        return problem.measure(machine.oracle, self.point, machine.sampler.batch, sampling)

    def trace(self) -> Trace:
        machine, arrays = self.machine, {}
        notes: dict[str, Any] = {"uncompiled": self.why_uncompiled} if self.why_uncompiled else {}
        if self.has_converged and self.status == OK:
            notes["converged"] = True
        oracle = machine.oracle if isinstance(machine.oracle, BlackBox) else None
        if self.status == OK:
            arrays = {"final": self.point, **(oracle.artifacts(self.point) if oracle else {})}
        if self.is_over and BEST.name in self.columns:
            arrays[IMPROVEMENTS] = machine.oracle.best_so_far.history()
        if self.status == PAUSED:
            arrays = {f"state {k}": array for k, array in enumerate(self._changing_arrays())}
            arrays |= oracle.save() if oracle else {}
            notes |= {
                "streams": [rng.bit_generator.state for rng in self._streams()],
                "seconds": self.seconds,
                "next_mark": self.next_mark,
                "fraction": self.position / self.setup.total,
            }
        return Trace(self.status, self.columns, np.array(self.rows, dtype=float), arrays, notes)

    def resume(self, paused: Trace) -> None:
        machine, notes = self.machine, paused.notes
        for k, array in enumerate(self._changing_arrays()):
            array[...] = paused.arrays[f"state {k}"]
        if isinstance(machine.oracle, BlackBox):
            machine.oracle.restore(paused.arrays)
        for rng, state in zip(self._streams(), notes["streams"], strict=True):
            rng.bit_generator.state = state
        self.columns, self.rows = paused.columns, paused.table.tolist()
        self.seconds, self.next_mark = notes["seconds"], notes["next_mark"]

    def _streams(self) -> list[np.random.Generator]:
        machine = self.machine
        return [machine.batch_rng, machine.method_rng] + (
            [machine.oracle.rng] if hasattr(machine.oracle, "rng") else []
        )

    def _changing_arrays(self) -> list[np.ndarray]:
        m = self.machine
        counters = tuple(getattr(m.oracle, name, None) for name in ("meter", "differences", "best_so_far", "log_calls"))
        parts = leaves((m.x, m.mean, m.clock, counters, m.sampler, m.state))
        return [part for part in parts if isinstance(part, np.ndarray) and part.flags.writeable]
