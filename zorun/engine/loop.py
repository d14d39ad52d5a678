"""The loop that takes a method's steps, and how a caller follows it. Numba compiles the loop, or Python runs it."""

import math
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import Literal, NamedTuple

import numpy as np

from zorun import jit
from zorun.methods.base import Iteration, Method, State, Vector
from zorun.methods.device_vector import DeviceVector, coordinates, elementwise
from zorun.methods.samplers.base import Sampler
from zorun.methods.schedules import Schedule
from zorun.methods.vectors import assign
from zorun.problems.base import GRADIENTS, QUERIES, CountingOracle
from zorun.usercode import Target

# The positions in `RunState.counters`. The first three say how far the run had come after its last whole step.
# The loop returns when it reaches the iteration or the cost in the other two.
ITERATION, QUERIES_DONE, GRADIENTS_DONE, STOP_ITERATION, STOP_COST = range(5)
# How often a compiled loop returns to Python, which can then show the progress and handle signals.
POLL_SECONDS = 0.1


class RunState(NamedTuple):
    """Everything that the loop works on. It changes the arrays and the generators in place."""

    # It may also be a `Solver`, and then the loop is not used.
    method: Method
    method_state: State
    oracle: CountingOracle
    sampler: Sampler
    schedule: Schedule
    x: Vector
    # The running mean of the iterates, or an empty array if the run does not average.
    mean: Vector
    # x before the present step, or an empty array if the budget cannot stop a step that has changed x.
    before: Vector
    counters: np.ndarray
    # QUERIES or GRADIENTS: the cost that STOP_COST refers to.
    budgeted_cost: int
    batch_rng: np.random.Generator
    method_rng: np.random.Generator


class Observer(NamedTuple):
    """What the caller of a run is told as it goes. An exception that a callback raises reaches the caller.

    Attributes:
        on_progress: Called now and then, when the run's counters are up to date.
        poll_seconds: About the longest time between two such calls.
        on_iterate: If given, it is called in place of `on_progress` after every step, with None. For a solver it is
            called after every call of f, with the least value so far.
        max_iterations: A limit besides the setup's budget.
        float_errors: What NumPy does about an overflow or a NaN. With None, the caller's own setting stays.
    """

    on_progress: Callable[[], None] = lambda: None
    poll_seconds: float = POLL_SECONDS
    on_iterate: Callable[[float | None], object] | None = None
    max_iterations: float = math.inf
    float_errors: Literal["ignore"] | None = "ignore"


UNOBSERVED = Observer()
Loop = Callable[[RunState], None]


def advance(run: RunState) -> None:
    """Take steps until the counters of `run` reach either of their stops, or the oracle raises BudgetSpent."""
    method, state, oracle, sampler, x = run.method, run.method_state, run.oracle, run.sampler, run.x
    batch = sampler.batch
    counters = jit.with_memoryviews(run.counters)
    spent = jit.with_memoryviews(oracle.meter.spent)
    stop_cost = counters[STOP_COST]
    averages, keeps_x = run.mean.size > 0, run.before.size > 0
    # With all the rows in the batch there is nothing to draw.
    draws = batch.rows.size < oracle.everything.rows.size
    for t in range(counters[ITERATION] + 1, counters[STOP_ITERATION] + 1):
        if spent[run.budgeted_cost] >= stop_cost:
            break
        if keeps_x:
            assign(run.before, x)
        moved = method.step(oracle, x, state, Iteration(t, run.schedule.step_size(t), batch, run.method_rng))
        if moved is not x:
            assign(x, moved)
        if draws:
            sampler.learn()
            sampler.draw(run.batch_rng)
        oracle.between_steps(x, sampler)
        if averages:
            _update_mean(run.mean, x, 1 / t)
        counters[ITERATION], counters[QUERIES_DONE], counters[GRADIENTS_DONE] = t, spent[QUERIES], spent[GRADIENTS]


@elementwise
def _update_mean(mean: Vector, x: Vector, share: float) -> None:
    for j in coordinates(x):
        mean[j] += share * (x[j] - mean[j])


def named_leaves(value: object, name: str = "") -> Iterator[tuple[str, object]]:
    """Yield all that the nested tuples and dicts of `value` hold, each with a path such as `sampler.batch.rows`."""
    if isinstance(value, tuple):
        # A plain tuple has numbers in place of the names of fields.
        value = dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    if not isinstance(value, dict):
        yield name, value
        return
    for key, item in value.items():
        yield from named_leaves(item, f"{name}.{key}" if name else str(key))


def is_plain(state: State) -> bool:
    """Return whether a method's `state` is only arrays and constants, so that it can be compiled and saved."""
    if isinstance(state, tuple):
        return all(map(is_plain, state))
    if isinstance(state, np.ndarray):
        return not state.dtype.hasobject
    return isinstance(state, int | float | str | Enum | np.generic | DeviceVector | None)


_compiled_loops: dict[object, tuple[Loop, str]] = {}


def compile_loop(run_state: RunState, code: Sequence[Target]) -> tuple[Loop, str]:
    """Compile `advance` for `run_state`, which brings this `code` of users with it.

    Returns:
        The compiled loop and an empty string, or if Numba cannot compile the users' code, `advance` and the reason.
    """
    if jit.DISABLED:
        return advance, ""
    if not is_plain(run_state.method_state):
        return advance, "its state holds other objects than arrays, numbers and tuples of them"
    key = (_type_of(run_state), *(target.identity for target in code))
    if key not in _compiled_loops:
        try:
            _compiled_loops[key] = jit.specialise(advance, run_state), ""
        except Exception as error:
            if not code:
                raise
            _compiled_loops[key] = advance, jit.innermost_cause(error)
    return _compiled_loops[key]


def _type_of(value: object) -> object:
    """Return all that Numba's type of `value` depends on. Numba's own typing takes longer than a tiny run."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple | list):
        return type(value), *map(_type_of, value)
    return type(value)
