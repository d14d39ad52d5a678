"""One run: taking it from checkpoint to checkpoint, pausing it, and resuming it."""

import math
import time
from typing import Any

import numpy as np

from zorun.engine.assembly import assemble, may_be_cut_short
from zorun.engine.calls import Calls
from zorun.engine.isolation import Isolation
from zorun.engine.loop import (
    GRADIENTS_DONE,
    ITERATION,
    QUERIES_DONE,
    STOP_COST,
    STOP_ITERATION,
    UNOBSERVED,
    Loop,
    Observer,
    advance,
    compile_loop,
    is_plain,
    named_leaves,
)
from zorun.engine.recorder import Recorder
from zorun.engine.setup import Setup
from zorun.engine.solving import solve
from zorun.engine.streams import BATCH_STREAM, METHOD_STREAM, NOISE_STREAM, generator
from zorun.engine.trace import BUDGET_SPENT, CONVERGED, DIVERGED, IGNORES_SEED, PAUSED, Notes, StopReason, Trace
from zorun.errors import InputError
from zorun.large_arrays import copy_into
from zorun.methods.base import Converged, Vector, owns_its_loop
from zorun.methods.device_vector import DeviceVector, for_storing
from zorun.methods.schedules import Table
from zorun.metrics import BEST
from zorun.problems.base import UNLIMITED, BudgetSpent, OracleHooks
from zorun.problems.linear.lazy import write_iterate
from zorun.problems.pytorch.interface import is_model

# A method that takes this many steps without a query would never spend its budget.
MOST_FREE_STEPS = 1_000_000
# The fields of a `RunState` that a pause must save, besides what the oracle changes.
CHANGING = ("x", "mean", "counters", "sampler", "method_state", "batch_rng", "method_rng")


class Run:
    """One seed of one setup. How often it returns to Python, or is paused, never changes its numbers.

    Args:
        setup: What to run.
        seed: The seed of all its random streams.
        compiled: Whether to compile the loop, where that is possible.
        isolation: What keeps the checkpoints from changing the state of users' code.
        calls: What calls a user's objective, if the oracle is not to do that itself.
    """

    def __init__(
        self,
        setup: Setup,
        seed: int,
        *,
        compiled: bool = True,
        isolation: Isolation | None = None,
        calls: Calls | None = None,
    ) -> None:
        self.seed, self.has_own_instance = seed, setup.problem.varies_by_seed
        setup = setup.for_seed(seed)
        assembly = assemble(setup, seed, compiled, calls)
        self.setup, self.state, self.hooks = setup, assembly.state, assembly.hooks
        self.recorder = Recorder(setup, assembly, isolation)
        self.loop: Loop = advance
        self.why_uncompiled = assembly.why_uncompiled
        can_compile = isinstance(self.state.oracle, tuple) and not owns_its_loop(self.state.method)
        if compiled and can_compile and not self.why_uncompiled:
            self.loop, self.why_uncompiled = compile_loop(self.state, setup.code)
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
        return isinstance(self.state.oracle, OracleHooks) and is_plain(self.state.method_state)

    def start(self) -> None:
        """Take the checkpoint at x₀, and no step."""
        self.go(observer=Observer(max_iterations=0))

    def go(self, seconds: float = math.inf, observer: Observer = UNOBSERVED) -> None:
        """Run to the end, or pause after about `seconds`. A solver cannot be paused once it has started.

        The `observer` is told of the progress, and can stop the run by raising an exception.
        """
        deadline = time.perf_counter() + seconds if self.is_resumable else math.inf
        with np.errstate(all=observer.float_errors):
            if not self.recorder.rows:
                self.recorder.record()
                observer.on_progress()
            try:
                if not owns_its_loop(self.state.method):
                    self._step_until(deadline, observer)
                elif seconds > 0 and observer.max_iterations > 0 and not self.is_over:
                    solve(self.recorder, observer)
            except Exception:
                # If the run had diverged before, it would not have come as far as this error.
                if not self.recorder.catch_up():
                    raise
            self.recorder.catch_up()

    def _step_until(self, deadline: float, observer: Observer) -> None:
        recorder, stride = self.recorder, 1
        while not self.is_over and (first := recorder.iteration) < observer.max_iterations:
            is_late = time.perf_counter() > deadline
            if is_late and self.hooks.can_pause():
                return
            most = 1 if is_late or observer.on_iterate else int(min(stride, observer.max_iterations - first))
            elapsed = self.take_steps(most)
            steps = recorder.iteration - first
            if not observer.on_iterate:
                # Aim at the next poll, but grow with care, since the first steps may be untypically quick.
                steps_to_poll = max(steps, 1) * observer.poll_seconds / max(elapsed, 1e-9)
                stride = max(int(min(steps_to_poll, 64 * stride, 1e9)), 1)
                observer.on_progress()
            elif steps:
                observer.on_iterate(None)

    def take_steps(self, most: int) -> float:
        """Take at `most` so many steps, stopping at the next checkpoint and recording it. Return the method's time."""
        recorder, counters = self.recorder, self.state.counters
        due = recorder.next_position
        most = min(most, self._scheduled_steps())
        # A large model has no room for a copy of x, so it starts no step that the rest of the budget may not pay for.
        if may_be_cut_short(self.setup) and not self.state.before.size:
            most = 1
            if (self.setup.total - recorder.position) * recorder.iteration < recorder.position:
                recorder.record()
                recorder.finish(StopReason(BUDGET_SPENT))
                return 0.0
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
            if self.state.before.size:
                self.state.x[:] = self.state.before
            self._refuse_a_step_that_is_a_whole_loop()
        except Converged as signal:
            convergence = StopReason(CONVERGED, str(signal))
        write_iterate(self.state.method_state, self.state.x)
        elapsed = recorder.read_timer()

        if recorder.iteration > recorder.position + MOST_FREE_STEPS:
            raise InputError(f"the method spends no {self.setup.budget.unit}; give its budget in iterations")
        if convergence:
            self.count_the_last_step()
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

    def count_the_last_step(self) -> None:
        """Count a step that an exception has ended, such as Converged, as an iteration if it spent anything."""
        counters, spent = self.state.counters, self.state.oracle.meter.spent
        if (counters[QUERIES_DONE : GRADIENTS_DONE + 1] != spent).any():
            counters[ITERATION] += 1
            counters[QUERIES_DONE : GRADIENTS_DONE + 1] = spent

    def trace(self) -> Trace:
        """Return the checkpoints so far, with the final point, or with all that is needed to `resume`."""
        recorder, hooks = self.recorder, self.hooks
        notes: Notes = {"uncompiled": self.why_uncompiled} if self.why_uncompiled else {}
        trace = Trace(self.status, recorder.columns, np.array(recorder.rows, dtype=float), notes)
        if self.status == PAUSED:
            arrays, generators = self._changing()
            notes["generators"] = {name: rng.bit_generator.state for name, rng in generators.items()}
            notes["seconds"], notes["checkpoints_passed"] = recorder.seconds, recorder.checkpoints_passed
            notes["fraction"] = recorder.fraction
            return trace._replace(state={name: for_storing(array) for name, array in arrays.items()} | hooks.save())
        if self._ignores_its_seed():
            notes[IGNORES_SEED] = True
        if BEST.name in recorder.columns and hooks.best_so_far:
            trace = trace._replace(improvements=hooks.best_so_far.history())
        if self.status == DIVERGED:
            return trace._replace(artifacts=hooks.artifacts(None))
        notes["stop_reason"] = list(recorder.stop_reason)
        # The weights of a model are among its artifacts, if they are wanted at all.
        final_point = None if is_model(self.setup.problem) else self.point
        return trace._replace(final_point=final_point, artifacts=hooks.artifacts(self.point))

    def _ignores_its_seed(self) -> bool:
        """Return whether this is the run of a built-in solver in which no random number has been drawn.

        Users' code may have other sources of randomness. The methods that take steps are left out too, since claims
        compare their timings, for which each seed must be a measurement of its own.
        """
        setup = self.setup
        if setup.code or not owns_its_loop(self.state.method) or setup.x0 == "gaussian" or self.has_own_instance:
            return False
        streams = (BATCH_STREAM, METHOD_STREAM, NOISE_STREAM)
        unused = [generator(self.seed, stream).bit_generator.state for stream in streams]
        return all(rng.bit_generator.state in unused for rng in self._changing()[1].values())

    def resume(self, paused: Trace) -> None:
        """Take up the state of the same run from its `paused` trace."""
        arrays, generators = self._changing()
        for name, array in arrays.items():
            copy_into(array, paused.state[name])
        self.hooks.restore(paused.state)
        for name, rng in generators.items():
            rng.bit_generator.state = paused.notes["generators"][name]
        recorder = self.recorder
        recorder.columns, recorder.rows = paused.columns, paused.table.tolist()
        recorder.seconds, recorder.checkpoints_passed = paused.notes["seconds"], paused.notes["checkpoints_passed"]

    def _changing(self) -> tuple[dict[str, Any], dict[str, np.random.Generator]]:
        """Return the arrays and the generators that the run changes, by names such as `sampler.order`."""
        state = self.state
        parts = {name: getattr(state, name) for name in CHANGING}
        parts |= {"meter": state.oracle.meter, "oracle": self.hooks.changing()}
        leaves = dict(named_leaves(parts))
        arrays = {name: leaf for name, leaf in leaves.items() if _is_changeable(leaf)}
        return arrays, {name: leaf for name, leaf in leaves.items() if isinstance(leaf, np.random.Generator)}


def _is_changeable(value: object) -> bool:
    return isinstance(value, DeviceVector) or (isinstance(value, np.ndarray) and value.flags.writeable)
