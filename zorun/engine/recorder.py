"""The checkpoints of one run. Sweeps, solvers, `minimize` and the dry run all record through this one class."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection
from contextlib import nullcontext

import numpy as np

from zorun.clock import clock
from zorun.engine.assembly import Assembly
from zorun.engine.isolation import Isolation
from zorun.engine.loop import GRADIENTS_DONE, ITERATION, QUERIES_DONE
from zorun.engine.setup import Setup
from zorun.engine.trace import BUDGET_SPENT, COSTS, DIVERGED, OK, PAUSED, StopReason
from zorun.jit import methods_of
from zorun.methods.base import Method, State, Vector, traits_of
from zorun.metrics import DISTANCE
from zorun.problems.base import Sampling
from zorun.problems.black_box.python import FunctionProblem
from zorun.problems.linear.model import LinearModel
from zorun.problems.own_metrics import call_metrics

# A run has diverged when f is not finite, or is this many times max(1, |f(x₀)|). Finite differences
# stall at huge values long before they overflow.
DIVERGENCE_FACTOR = 1e12
# A checkpoint waits for others until the steps have taken as long as so many passes over the rows. Waiting longer would
# save little, and delay the end of a run that has diverged.
PASSES_OF_DELAY = 20


class Recorder:
    """Keeps a run's table of checkpoints, the time that its method has taken, and how it ended.

    On a linear model a checkpoint may wait, to be measured with later ones. The table is whole after `catch_up`.
    """

    def __init__(self, setup: Setup, assembly: Assembly, isolation: Isolation | None = None) -> None:
        self.setup = setup
        self.state, self.oracle, self.hooks = assembly.state, assembly.oracle, assembly.hooks
        self.columns: list[str] = []
        self.rows: list[list[float]] = []
        # It is PAUSED until the run is over, and then OK or DIVERGED.
        self.status = PAUSED
        self.stop_reason = StopReason(BUDGET_SPENT)
        # The method's time so far. Checkpoints and compiling do not count.
        self.seconds = 0.0
        self.checkpoints_passed = 0
        # f at the last checkpoint, even if that was left out of the table for having diverged.
        self.last_objective = math.nan
        self._timer_started = 0.0
        self._logs_variance = traits_of(self.state.method).gradients and setup.problem.offers.rows
        self._methods_metrics = metrics_function(self.state.method)
        # An objective with one value at each point cannot be disturbed, and isolating it would cost more than it does.
        problem = setup.problem
        is_plain = isinstance(problem, FunctionProblem) and not (problem.objective.noisy or problem.own_metrics)
        has_metrics = setup.added_metrics or self._methods_metrics
        self._isolation = isolation if has_metrics or (setup.problem_code and not is_plain) else None
        self._backlog = problem.backlog() if isinstance(problem, LinearModel) and not problem.why_uncompiled else None
        # The costs of each checkpoint in the backlog, and those of its metrics that are not the problem's.
        self._waiting: list[tuple[list[float], dict[str, float]]] = []
        # The names of the problem's metrics and the time that they take, once a checkpoint has been measured alone.
        self._problems_metrics: list[str] = []
        self._pass_seconds = 0.0

    @property
    def point(self) -> Vector:
        """The point that the log follows: the iterate, or the mean of the iterates."""
        point = self.state.mean if self.setup.average else self.state.x
        if self.setup.problem.box.is_bounded:
            # A mean may round out of the box.
            point = point.copy()
            self.setup.problem.box.confine(point)
        return point

    @property
    def iteration(self) -> int:
        """The number of whole steps so far."""
        return int(self.state.counters[ITERATION])

    @property
    def position(self) -> int:
        """How much of the budget is spent, in the unit of `Setup.total`."""
        counter = QUERIES_DONE + self.state.budgeted_cost if self.setup.budget.counts_cost else ITERATION
        return int(self.state.counters[counter])

    @property
    def fraction(self) -> float:
        """The share of the budget that is spent."""
        return self.position / self.setup.total

    @property
    def next_position(self) -> float:
        """The position at which the next checkpoint is due. It is infinite after the last."""
        positions = self.setup.checkpoint_positions
        return positions[self.checkpoints_passed] if self.checkpoints_passed < len(positions) else math.inf

    @property
    def first_objective(self) -> float:
        """f(x₀)."""
        return self.rows[0][self.columns.index("objective")]

    def start_timer(self) -> None:
        """Count the time from now on as the method's."""
        self._timer_started = clock.now() - self.hooks.logging_seconds

    def read_timer(self) -> float:
        """Add to `seconds`, and return, the method's time since the timer was last started or read."""
        started = self._timer_started
        self.start_timer()
        elapsed = self._timer_started - started
        self.seconds += elapsed
        return elapsed

    def record(self) -> None:
        """Take a checkpoint, unless this iteration has one. If the run has diverged, end it, now or in `catch_up`."""
        self.checkpoints_passed = bisect_right(self.setup.checkpoint_positions, self.position, self.checkpoints_passed)
        costs = [*self.state.counters[: GRADIENTS_DONE + 1].tolist(), self.seconds]
        if self.rows and (self._waiting[-1][0] if self._waiting else self.rows[-1])[ITERATION] == self.iteration:
            return
        point, started = self.point, clock.now()
        with self._isolation.measuring(self.iteration, self.hooks) if self._isolation else nullcontext():
            if self._backlog and self._problems_metrics and math.isfinite(point @ point):
                self._backlog.add(point, self.state.sampler.batch, self._sampling())
                self._waiting.append((costs, others := dict[str, float]()))
                # These come last, so that if they fail because f is not finite here, `catch_up` finds that out.
                others |= self._other_metrics(point, self._problems_metrics, is_finite=True)
                delay = self.seconds - self.rows[-1][COSTS.index("seconds")]
                if self._backlog.is_full or delay > PASSES_OF_DELAY * self._pass_seconds:
                    self.catch_up()
            elif not self.catch_up():
                self._enter(costs, self.measure())
                self._pass_seconds = clock.now() - started

    def catch_up(self) -> bool:
        """Measure the checkpoints that are waiting, and return whether the run has diverged at one of them."""
        waiting, self._waiting = self._waiting, []
        if not (self._backlog and waiting):
            return False
        for (costs, others), metrics in zip(waiting, self._backlog.measure(), strict=True):
            self._enter(costs, metrics | others)
            if self.status == DIVERGED:
                return True
        return False

    def record_again(self) -> None:
        """Take a checkpoint in place of any that this iteration has. That of the start always stays."""
        if self.catch_up():
            return
        if len(self.rows) > 1 and self.rows[-1][ITERATION] == self.iteration:
            self.rows.pop()
        self.record()

    def finish(self, reason: StopReason) -> None:
        """End the run for this `reason`, unless it has diverged."""
        self.catch_up()
        if self.status == PAUSED:
            self.status, self.stop_reason = OK, reason

    def measure(self) -> dict[str, float]:
        """Return the metrics of the present point, and then those of the method."""
        point = self.point
        metrics = self.setup.problem.measure(self.oracle, point, self.state.sampler.batch, self._sampling())
        self._problems_metrics = list(metrics)
        return metrics | self._other_metrics(point, metrics, math.isfinite(metrics["objective"]))

    def _sampling(self) -> Sampling | None:
        state = self.state
        if not self._logs_variance:
            return None
        return Sampling(state.sampler.probabilities(), state.method_state, state.x, state.sampler.hindsight)

    def _other_metrics(self, point: Vector, taken: Collection[str], is_finite: bool) -> dict[str, float]:
        """Return the metrics that the spec adds, the distance, and the method's. `taken` has the problem's names."""
        setup = self.setup
        metrics = setup.added_metrics.make().at(point, taken) if setup.added_metrics and is_finite else {}
        if setup.minimiser is not None:
            difference = point - setup.minimiser
            metrics[DISTANCE.name] = math.sqrt(difference @ difference)
        if self._methods_metrics:
            metrics |= call_metrics(self._methods_metrics, self.state.method_state, [*taken, *metrics])
        return metrics

    def _enter(self, costs: list[float], metrics: dict[str, float]) -> None:
        """Add a checkpoint to the table, or if it shows that the run has diverged, end that."""
        self.last_objective = metrics["objective"]
        limit = DIVERGENCE_FACTOR * max(1, abs(self.first_objective)) if self.rows else math.inf
        if not -math.inf < self.last_objective < limit:
            self.status = DIVERGED
            if self.rows:
                return
        # A user's metrics may come and go. Where one is missing it is NaN.
        if self.columns[len(COSTS) :] != list(metrics):
            self.columns = list(dict.fromkeys([*COSTS, *self.columns, *metrics]))
            self.rows = [row + [np.nan] * (len(self.columns) - len(row)) for row in self.rows]
        self.rows.append(costs + [metrics.get(name, np.nan) for name in self.columns[len(COSTS) :]])


def metrics_function(method: Method) -> Callable[[State], object] | None:
    """Return the `metrics(state)` of `method`, if it has one.

    An option of that name is something else, and so is a helper that the method calls itself.
    """
    if not callable(getattr(type(method), "metrics", None)):
        return None
    others = [member for name, member in methods_of(type(method)).items() if name != "metrics"]
    is_helper = any("metrics" in member.__code__.co_names for member in others)
    return None if is_helper else method.metrics  # type: ignore[attr-defined]
