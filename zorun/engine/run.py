"""One run: taking it from checkpoint to checkpoint, pausing it, and resuming it."""

import math
import time

import numpy as np

from zorun.engine.assembly import assemble
from zorun.engine.loop import (
    GRADIENTS_DONE,
    ITERATION,
    QUERIES_DONE,
    STOP_COST,
    STOP_ITERATION,
    Loop,
    advance,
    compile_loop,
    is_plain,
    leaves,
)
from zorun.engine.observer import Observer
from zorun.engine.recorder import Recorder
from zorun.engine.setup import Setup
from zorun.engine.solving import solve
from zorun.engine.streams import BATCH_STREAM, METHOD_STREAM, NOISE_STREAM, generator
from zorun.engine.trace import (
    BUDGET_SPENT,
    CONVERGED,
    DIVERGED,
    IGNORES_SEED,
    IMPROVEMENTS,
    OK,
    PAUSED,
    Notes,
    StopReason,
    Trace,
)
from zorun.errors import InputError
from zorun.large_arrays import copy_into
from zorun.methods.base import Converged, Vector, owns_its_loop
from zorun.methods.device_vector import DeviceVector, for_storing
from zorun.methods.first_order.lazy import write_iterate
from zorun.methods.schedules import Table
from zorun.metrics import BEST
from zorun.problems.base import UNLIMITED, BudgetSpent

# A method that takes this many steps without a query would never spend its budget.
MOST_FREE_STEPS = 1_000_000


class Run:
    """One seed of one setup. How often it returns to Python, or is paused, never changes its numbers.

    Args:
        setup: What to run.
        seed: The seed of all its random streams.
        compiled: Whether to compile the loop, where that is possible.
    """

    def __init__(self, setup: Setup, seed: int, *, compiled: bool = True) -> None:
        self.has_own_instance = setup.problem.varies_by_seed
        setup = setup.for_seed(seed)
        assembly = assemble(setup, seed, compiled)
        self.setup, self.seed, self.state, self.hooks = setup, seed, assembly.state, assembly.hooks
        self.recorder = Recorder(setup, assembly)
        self.loop: Loop = advance
        self.why_uncompiled = setup.problem.why_uncompiled
        if compiled and self.hooks.is_compilable and not self.why_uncompiled and not owns_its_loop(self.state.method):
            self.loop, self.why_uncompiled = compile_loop(self.state, setup.code)
        # Whether a solver's final value differed when it was evaluated again, although nobody said that f is noisy.
        self.is_noisy_after_all = False
        self._last_scheduled = 0

    @property
    def point(self) -> Vector:
        """The point that the log follows."""
        return self.recorder.point

    @property
    def status(self) -> str:
        """PAUSED until the run is over, and then OK or DIVERGED."""
        return self.recorder.status

    @property
    def is_over(self) -> bool:
        """Whether it has ended, well or by diverging."""
        return self.recorder.status != PAUSED

    @property
    def is_resumable(self) -> bool:
        """Whether it can be paused and saved. It cannot if the method or the oracle keeps objects that are unknown."""
        return self.hooks.is_resumable and is_plain(self.state.method_state)

    def start(self) -> None:
        """Take the checkpoint at x₀, and no step."""
        self.go(observer=Observer(max_iterations=0))

    def go(self, seconds: float = math.inf, observer: Observer = Observer()) -> None:
        """Run to the end, or pause after about `seconds`. A solver cannot be paused once it has started.

        The `observer` is told of the progress, and can stop the run by raising an exception.
        """
        deadline = time.perf_counter() + seconds if self.is_resumable else math.inf
        with np.errstate(all=observer.float_errors):
            if not self.recorder.rows:
                self.recorder.record()
            if not owns_its_loop(self.state.method):
                self._step_until(deadline, observer)
            elif seconds > 0 and observer.max_iterations > 0 and not self.is_over:
                self.is_noisy_after_all = solve(self.recorder, observer)

    def _step_until(self, deadline: float, observer: Observer) -> None:
        recorder, stride = self.recorder, 1
        while not self.is_over and (first := recorder.iteration) < observer.max_iterations:
            is_late = time.perf_counter() > deadline
            if is_late and self.hooks.can_pause():
                return
            elapsed = self.take_steps(1 if is_late or observer.on_iterate else stride)
            steps = recorder.iteration - first
            if not observer.on_iterate:
                # Aim at the next poll, but grow with care, since the first steps may be untypically quick.
                steps_to_poll = max(steps, 1) * observer.poll_seconds / max(elapsed, 1e-9)
                stride = max(int(min(steps_to_poll, 64 * stride, 1e9)), 1)
                observer.on_progress(recorder.position / self.setup.total)
            elif steps:
                observer.on_iterate(None)

    def take_steps(self, most: int) -> float:
        """Take at `most` so many steps, stopping at the next checkpoint and recording it. Return the method's time."""
        recorder, counters = self.recorder, self.state.counters
        due = recorder.next_position
        most = min(most, self._scheduled_steps())
        if self.setup.budget.counts_cost:
            counters[STOP_ITERATION], counters[STOP_COST] = recorder.iteration + most, due
        else:
            counters[STOP_ITERATION], counters[STOP_COST] = min(recorder.iteration + most, due), UNLIMITED

        is_spent, convergence = False, None
        recorder.start_timer()
        try:
            self.loop(self.state)
        except BudgetSpent:
            is_spent = True
            self._refuse_a_step_that_is_a_whole_loop()
        except Converged as signal:
            convergence = StopReason(CONVERGED, str(signal))
        write_iterate(self.state.method_state, self.state.x)
        elapsed = recorder.read_timer()

        if recorder.iteration > recorder.position + MOST_FREE_STEPS:
            raise InputError(f"the method spends no {self.setup.budget.unit}; give its budget in iterations")
        if convergence:
            self._count_the_last_step()
            recorder.record_again()
            recorder.finish(convergence)
        elif is_spent or recorder.position >= due:
            recorder.record()
            if is_spent or recorder.next_position == math.inf:
                recorder.finish(StopReason(BUDGET_SPENT))
        return elapsed

    def _scheduled_steps(self) -> int:
        """Return for how many more steps the schedule is ready, after filling its table if that is used up."""
        formula, schedule, done = self.setup.formula, self.state.schedule, self.recorder.iteration
        if not (formula and isinstance(schedule, Table)):
            return UNLIMITED
        if done >= self._last_scheduled:
            self._last_scheduled = formula.fill(schedule, self.setup.alpha or np.nan, done + 1)
        return self._last_scheduled - done

    def _refuse_a_step_that_is_a_whole_loop(self) -> None:
        in_last_step = self.state.oracle.meter.spent[self.state.budgeted_cost] - self.recorder.position
        if self.setup.method.code and in_last_step > self.setup.total / 2:
            raise InputError(
                f"one step of {self.setup.method.name} spent the budget. An optimiser that owns its loop needs "
                "solve(self, f, x, at) in place of step; otherwise give it a larger budget"
            )

    def _count_the_last_step(self) -> None:
        """The step that raised Converged counts as an iteration if it spent anything."""
        counters, spent = self.state.counters, self.state.oracle.meter.spent
        if (counters[QUERIES_DONE : GRADIENTS_DONE + 1] != spent).any():
            counters[ITERATION] += 1
            counters[QUERIES_DONE : GRADIENTS_DONE + 1] = spent

    def trace(self) -> Trace:
        """Return the checkpoints so far, with the final point, or with all that is needed to `resume`."""
        recorder, arrays = self.recorder, {}
        notes: Notes = {"uncompiled": self.why_uncompiled} if self.why_uncompiled else {}
        if self.status == OK:
            notes["stop_reason"] = list(recorder.stop_reason)
            arrays = {"final": self.point} if self.setup.problem.stores_points else {}
            arrays |= self.hooks.artifacts(self.point)
        if self.status == DIVERGED:
            arrays = dict(self.hooks.artifacts_before_diverging())
        if self.is_over and self._ignores_its_seed():
            notes[IGNORES_SEED] = True
        if self.is_over and BEST.name in recorder.columns and (history := self.hooks.improvements()) is not None:
            arrays[IMPROVEMENTS] = history
        if self.status == PAUSED:
            arrays = {f"state {k}": for_storing(array) for k, array in enumerate(self._changing_arrays())}
            arrays |= self.hooks.save()
            notes["streams"] = [rng.bit_generator.state for rng in self._generators()]
            notes["seconds"] = recorder.seconds
            # The names of the notes are part of the stored format.
            notes["next_mark"] = recorder.passed
            notes["fraction"] = recorder.position / self.setup.total
        return Trace(self.status, recorder.columns, np.array(recorder.rows, dtype=float), arrays, notes)

    def resume(self, paused: Trace) -> None:
        """Take up the state of the same run from its `paused` trace."""
        for k, array in enumerate(self._changing_arrays()):
            copy_into(array, paused.arrays[f"state {k}"])
        self.hooks.restore(paused.arrays)
        for rng, state in zip(self._generators(), paused.notes["streams"], strict=True):
            rng.bit_generator.state = state
        recorder = self.recorder
        recorder.columns, recorder.rows = paused.columns, paused.table.tolist()
        recorder.seconds, recorder.passed = paused.notes["seconds"], paused.notes["next_mark"]

    def _ignores_its_seed(self) -> bool:
        """Return whether this is the run of a built-in solver in which no random number has been drawn.

        Users' code is left out, since it may have other sources of randomness. So are the methods that take steps,
        since claims compare their timings, for which each seed must be a measurement of its own.
        """
        has_own_start_or_problem = self.setup.x0 == "gaussian" or self.has_own_instance
        if self.setup.code or not owns_its_loop(self.state.method) or has_own_start_or_problem:
            return False
        unused = [
            generator(self.seed, each).bit_generator.state for each in (BATCH_STREAM, METHOD_STREAM, NOISE_STREAM)
        ]
        return all(rng.bit_generator.state in unused for rng in self._generators())

    def _generators(self) -> list[np.random.Generator]:
        return [self.state.batch_rng, self.state.method_rng, *self.hooks.generators()]

    def _changing_arrays(self) -> list[np.ndarray]:
        """Their order is part of the stored format of a paused run."""
        state = self.state
        of_oracle = (state.oracle.meter, self.hooks.counters())
        parts = leaves((state.x, state.mean, state.counters, of_oracle, state.sampler, state.method_state))
        return [part for part in parts if _is_changeable(part)]  # type: ignore[misc]


def _is_changeable(value: object) -> bool:
    return isinstance(value, DeviceVector) or (isinstance(value, np.ndarray) and value.flags.writeable)
